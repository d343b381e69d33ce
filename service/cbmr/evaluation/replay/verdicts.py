"""What a policy's sums allow one to say, and when to say nothing."""

import math
from statistics import NormalDist
from typing import Literal

from pydantic import BaseModel, Field

from cbmr.evaluation.replay.estimators import RewardSizes, Sums, Z
from cbmr.experiments.statistics import Interval

ESTIMATORS = {"rejection": "rejection replay", "ips": "IPS", "snips": "SNIPS", "dr": "doubly robust"}

_MOST_IMPOSSIBLE = 0.05
_MOST_UNCOVERED = 0.5
_LEAST_HOLE = 0.01
_MOST_SURPLUS = 0.1
_LEAST_FOR_A_NUMBER = 3
_LEAST_ACCEPTED = 10
_LEAST_EFFECTIVE = 30
# The advised traffic has 80% power to find the estimated difference, clipped to these shares of the logged value.
_LEAST_GAP, _MOST_GAP = 0.1, 0.3
_POWER = 0.8416
_FALSE_VERDICTS = 0.05
# More traffic is advised only up to this multiple of the log, clipped to these numbers of events.
_MOST_TIMES_THE_LOG, _ALWAYS_WITHIN_REACH, _NEVER_WITHIN_REACH = 100, 10**6, 10**8


class PolicyResult(BaseModel):
    policy: str
    estimates: dict[str, Interval] = Field(default_factory=dict)
    unsupported: dict[str, str] = Field(default_factory=dict, description="Why an estimator gives no number.")
    effective_sample_size: float = 0
    largest_weight: float = 0
    uncovered: float = 1
    clipped: int = 0
    difference: Interval | None = Field(
        None, description="Doubly robust, less the logged policy. All policies' intervals hold together at 95%."
    )
    verdict: Literal["better", "worse", "cannot tell"] = "cannot tell"
    reason: str = ""
    events_needed: int | None = Field(None, description="For a verdict. Null if a shop could hardly log so many.")


def unsupported(result: PolicyResult, reason: str) -> PolicyResult:
    result.unsupported, result.reason = dict.fromkeys(ESTIMATORS, reason), reason
    return result


def judge(
    name: str,
    full: Sums,
    without_rare: Sums | None,
    logged: float,
    reward_sizes: RewardSizes,
    least_probability: float | None,
    policies: int,
) -> PolicyResult:
    """`least_probability` is given where every arm is known to have had a chance. `policies` are tried in all.

    The doubly robust estimate and the verdict rest on `without_rare`, if that covers most of the policy's choices.
    """
    sums = without_rare if without_rare is not None and without_rare.uncovered <= _MOST_UNCOVERED else full
    result = PolicyResult(
        policy=name,
        effective_sample_size=sums.effective_size,
        largest_weight=sums.largest_weight,
        uncovered=sums.uncovered,
        clipped=sums.clipped,
    )
    if sums.impossible > _MOST_IMPOSSIBLE:
        return unsupported(
            result,
            f"The logging policy was deterministic, and could never have made {sums.impossible:.0%} of this policy's "
            "choices. No amount of such traffic would tell; log with adaptive.",
        )
    # A reward's mean square is its mean times its typical size.
    noise = abs(logged) * max(reward_sizes)
    if sums.surplus > _MOST_SURPLUS:
        return unsupported(
            result, f"The weights average {1 + sums.surplus:.2f}, not 1: the logged probabilities are wrong."
        )
    hole = None
    if sums.surplus < -_LEAST_HOLE or sums.uncovered > _MOST_UNCOVERED:
        hole = (
            f"{'Clipping cuts away' if sums.clipped else 'The log does not cover'} {sums.uncovered:.0%} of its choices."
        )
        if sums is without_rare and not sums.clipped:
            hole += " The ranker's own estimate stands in for those. A live experiment can tell more."
        elif least_probability is None:
            hole += " More traffic helps only if the logging policy ever tries them." * (not sums.clipped)
        elif not sums.clipped:
            needed = _needed(noise / least_probability, _LEAST_GAP * abs(logged), sums.events)
            hole = f"{hole} {_advise_traffic(result, needed, sums.events)}".strip()
    if hole and sums.uncovered > _MOST_UNCOVERED:
        return unsupported(result, hole)
    if sums.effective_size < min(_LEAST_FOR_A_NUMBER, sums.events / 2):
        needed = _needed(noise * sums.largest_weight, _LEAST_GAP * abs(logged), sums.events)
        advice = _advise_traffic(result, needed, sums.events)
        return unsupported(result, f"The estimate would rest on one or two events. {advice}".strip())

    if full.accepted >= _LEAST_ACCEPTED:
        result.estimates["rejection"] = full.rejection(reward_sizes)
    else:
        result.unsupported["rejection"] = f"It needs {_LEAST_ACCEPTED} accepted slots, and has {full.accepted}."
    result.estimates |= {
        "ips": full.ips(reward_sizes),
        "snips": full.snips(reward_sizes),
        "dr": sums.doubly_robust(reward_sizes),
    }
    for estimate in result.estimates.values():
        if not reward_sizes.loss:
            estimate.low, estimate.value, estimate.high = (
                max(bound, 0) for bound in (estimate.low, estimate.value, estimate.high)
            )
    result.difference = gap = one_among(policies, sums.difference(reward_sizes))
    if sums.effective_size >= _LEAST_EFFECTIVE and (gap.low > 0 or gap.high < 0):
        result.verdict = "better" if gap.low > 0 else "worse"
        if logged > 0:
            result.reason = f"{gap.value / logged:+.0%} ({gap.low / logged:+.0%} to {gap.high / logged:+.0%})."
        return result
    if hole:
        result.reason = hole
        return result
    wanted = min(max(abs(gap.value), _LEAST_GAP * abs(logged)), _MOST_GAP * abs(logged))
    variance = max(((gap.high - gap.low) / 2 / Z) ** 2, noise / max(sums.effective_size, 1e-9)) * sums.events
    needed = _needed(variance, wanted, sums.events * max(_LEAST_EFFECTIVE / sums.effective_size, 1))
    advice = _advise_traffic(result, needed, sums.events, wanted / abs(logged) if logged else _LEAST_GAP)
    result.reason = advice or "The log holds no reward yet."
    return result


def one_among(policies: int, alone: Interval) -> Interval:
    """Bonferroni's correction, so that trying more policies does not make a false verdict likelier."""
    if policies == 1:
        return alone
    times, value = NormalDist().inv_cdf(1 - _FALSE_VERDICTS / 2 / policies) / Z, alone.value
    return Interval(value=value, low=value - times * (value - alone.low), high=value + times * (alone.high - value))


def _needed(variance: float, gap: float, at_least: float) -> int | None:
    if not gap:
        return None
    events = max((Z + _POWER) ** 2 * variance / gap**2, 2 * at_least)
    step = 10 ** math.floor(math.log10(events))
    return int(math.ceil(events / step) * step)


def _advise_traffic(result: PolicyResult, needed: int | None, events: int, gap: float = _LEAST_GAP) -> str:
    """Sets the result's `events_needed`, if so many are within reach."""
    if needed is None:
        return ""
    if needed > min(max(_MOST_TIMES_THE_LOG * events, _ALWAYS_WITHIN_REACH), _NEVER_WITHIN_REACH):
        return "A longer log would hardly help. A live experiment can tell: see `cbmr experiment start`."
    result.events_needed = needed
    advice = (
        ", and fewer if the log explored more" if result.largest_weight >= 10 or result.uncovered > _LEAST_GAP else ""
    )
    return f"Roughly {result.events_needed:,} events would show a difference of {gap:.0%}{advice}."
