"""What a policy's sums allow one to say, and when to say nothing."""

import math
from typing import Literal

from pydantic import BaseModel, Field

from cbmr.evaluation.replay.estimators import Interval, Lumps, Sums, Z

ESTIMATORS = {"rejection": "rejection replay", "ips": "IPS", "snips": "SNIPS", "dr": "doubly robust"}

_MOST_IMPOSSIBLE = 0.05
_MOST_UNCOVERED = 0.5
_LEAST_ACCEPTED = 10
_LEAST_EFFECTIVE = 30
# Traffic is reckoned to find the estimated difference four times in five, as a share of the logged value within these.
_LEAST_GAP, _MOST_GAP = 0.1, 0.3
_POWER = 0.8416


class PolicyResult(BaseModel):
    policy: str
    estimates: dict[str, Interval] = Field(default_factory=dict)
    unsupported: dict[str, str] = Field(default_factory=dict, description="Why an estimator gives no number.")
    effective_sample_size: float = 0
    largest_weight: float = 0
    uncovered: float = 1
    clipped: int = 0
    difference: Interval | None = Field(None, description="Doubly robust, less the logged policy.")
    verdict: Literal["better", "worse", "cannot tell"] = "cannot tell"
    reason: str = ""
    events_needed: int | None = None


def unsupported(result: PolicyResult, reason: str) -> PolicyResult:
    result.unsupported, result.reason = dict.fromkeys(ESTIMATORS, reason), reason
    return result


def judge(name: str, sums: Sums, logged: float, lumps: Lumps, least_probability: float) -> PolicyResult:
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
    noise = abs(logged) * max(lumps)
    if sums.uncovered > _MOST_UNCOVERED:
        if not sums.clipped:
            result.events_needed = _needed(noise / least_probability, _LEAST_GAP * abs(logged), sums.events)
        cause = "Clipping cuts away" if sums.clipped else "The log does not cover"
        return unsupported(result, f"{cause} {sums.uncovered:.0%} of this policy's choices. {_traffic(result)}".strip())

    if sums.accepted >= _LEAST_ACCEPTED:
        result.estimates["rejection"] = sums.rejection(lumps)
    else:
        result.unsupported["rejection"] = f"It accepts {sums.accepted} slots, and needs {_LEAST_ACCEPTED}."
    result.estimates |= {"ips": sums.ips(lumps), "snips": sums.snips(lumps), "dr": sums.doubly_robust(lumps)}
    for each in result.estimates.values():
        if not lumps.loss:
            each.low = max(each.low, min(each.value, 0))
    result.difference = gap = sums.difference(lumps)
    if sums.effective_size >= _LEAST_EFFECTIVE and (gap.low > 0 or gap.high < 0):
        result.verdict = "better" if gap.low > 0 else "worse"
        if logged > 0:
            result.reason = f"{gap.value / logged:+.0%} ({gap.low / logged:+.0%} to {gap.high / logged:+.0%})."
        return result
    wanted = min(max(abs(gap.value), _LEAST_GAP * abs(logged)), _MOST_GAP * abs(logged))
    variance = max(((gap.high - gap.low) / 2 / Z) ** 2, noise / max(sums.effective_size, 1e-9)) * sums.events
    result.events_needed = _needed(variance, wanted, sums.events * max(_LEAST_EFFECTIVE / sums.effective_size, 1))
    result.reason = _traffic(result, wanted / abs(logged) if logged else _LEAST_GAP) or "The log holds no reward yet."
    return result


def _needed(variance: float, gap: float, at_least: float) -> int | None:
    if not gap:
        return None
    events = max((Z + _POWER) ** 2 * variance / gap**2, 2 * at_least)
    step = 10 ** math.floor(math.log10(events))
    return int(math.ceil(events / step) * step)


def _traffic(result: PolicyResult, gap: float = _LEAST_GAP) -> str:
    if result.events_needed is None:
        return ""
    advice = ", and fewer if the log explored more" if not 0 < result.largest_weight < 10 else ""
    return f"Roughly {result.events_needed:,} events would show a difference of {gap:.0%}{advice}."
