"""Streams a log past any number of policies."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from pydantic import BaseModel, Field

from cbmr.errors import Conflict, Invalid
from cbmr.evaluation.replay.breakdown import Breakdown, Part, Step
from cbmr.evaluation.replay.estimators import Scored, Sums
from cbmr.evaluation.replay.learner import Learner
from cbmr.evaluation.replay.requests import CatalogHistory, ReplayedRequest
from cbmr.evaluation.replay.rewards import Forecast
from cbmr.evaluation.replay.verdicts import PolicyResult, judge, unsupported
from cbmr.experiments.results import Interval
from cbmr.learning import uniform
from cbmr.learning.counters import HALF_LIFE_DAYS, Counters
from cbmr.learning.policy import Odds, Policy
from cbmr.learning.shelf import can_be_shown
from cbmr.ledger.money import Currency
from cbmr.protocol.decision_log import ItemChange, Log, LoggedOrder, LoggedRule

TOO_RECENT = "too recent"
_PINS_LEFT_OUT = "Pinned products and their sales are in none of these figures, since every policy would show them."
ASSUMPTIONS = [
    "Slots do not affect each other: an item sells as well whatever stands beside it.",
    "Partners answer, and ask, as they did.",
    "A policy starts from nothing, and learns from the logged slates rather than from its own.",
]
_CERTAIN = 1 - 1e-9


class Candidate(NamedTuple):
    name: str
    policy: Policy
    half_life_days: float = HALF_LIFE_DAYS


class Logged(Interval):
    policies: dict[str, int] = Field(description="How many events each policy logged.")
    total: float
    own_shoppers: float
    partners_shoppers: float


class Replay(BaseModel):
    format: str
    unit: str = Field(description="Of a value: the currency, or `reward`.")
    events: int
    start: datetime
    end: datetime
    wait_seconds: float
    clip: float | None
    left_out: dict[str, int]
    notes: list[str]
    assumptions: list[str]
    logged: Logged
    policies: list[PolicyResult]
    by_partner: dict[str, Part]
    by_phase: dict[str, Part]
    over_time: list[Step]


def replayed_requests(
    log: Log, learners: Sequence[Learner], wait: int, spared: str | None = None
) -> Iterator[ReplayedRequest]:
    """The decisions that can be used. Meanwhile the learners get the catalog's changes and the orders.

    Decisions of the `spared` policy are never too recent.
    """
    catalogs = CatalogHistory()
    for record in log.records:
        if isinstance(record, ItemChange):
            if catalogs.take(record):
                for learner in learners:
                    learner.take_stock_change(record.id, can_be_shown(record), record.at)
        elif isinstance(record, LoggedRule):
            catalogs.take_rule(record.rule)
        elif isinstance(record, LoggedOrder):
            for learner in learners:
                learner.take_order(record)
        elif record.at > log.header.as_of - wait and record.policy != spared:
            log.left_out[TOO_RECENT] += 1
        elif record.request.holdout:
            log.left_out["in the holdout"] += 1
        elif record.request.erased:
            log.left_out["of an erased shopper"] += 1
        elif (replayed := catalogs.request_of(record)) is None:
            log.left_out["with an arm that their catalog or filters rule out"] += 1
        else:
            if replayed.request.pinned and _PINS_LEFT_OUT not in log.notes:
                log.notes.append(_PINS_LEFT_OUT)
            yield replayed


def replay(
    log: Log, candidates: Sequence[Candidate], *, wait: int | None = None, clip: float | None = None, seed: int = 0
) -> Replay:
    wait = log.header.purchase_delay if wait is None else wait
    currency = log.header.currency
    per_unit = 1 if currency is None else 10 ** Currency.named(currency).decimals
    learners = [Learner(each.policy, each.half_life_days, log, seed) for each in candidates]
    sums, as_logged = [Sums(clip, seed) for _ in candidates], Sums(None, seed)
    failures: dict[int, str] = {}
    rewards, breakdown = Counters(), Breakdown(1 / per_unit)
    for replayed in replayed_requests(log, learners, wait):
        forecast, estimates = Forecast(replayed, rewards), [0.0] * len(learners)
        for number, learner in enumerate(learners):
            if number in failures:
                continue
            try:
                scored = _scored(replayed, learner.follow(replayed), forecast, per_unit, log.sequential)
            except Conflict as error:
                failures[number] = f"{error}."
                continue
            sums[number].add(scored)
            estimates[number] = sum(
                each.forecast_of_policy + min(each.weight, clip or each.weight) * (each.reward - each.forecast_of_arm)
                for each in scored
            )
        as_logged.add([Scored(True, slot.reward / per_unit, 1, 0, 0, 0) for slot in replayed.decision.slots])
        breakdown.add(replayed.decision, estimates)
        forecast.learn()
    if breakdown.first_at is None:
        raise Invalid(nothing_left(log.left_out))

    for each in (*sums, as_logged):
        each.flush()
    lumps = breakdown.lumps
    logged = as_logged.logged(lumps)
    least = breakdown.least_probability if breakdown.policies.keys() <= {"adaptive", "random"} else None
    results = [
        unsupported(PolicyResult(policy=candidate.name), failures[number])
        if number in failures
        else judge(candidate.name, sums[number], logged.value, lumps, least)
        for number, candidate in enumerate(candidates)
    ]
    return Replay(
        format=log.format,
        unit=currency or "reward",
        events=as_logged.events,
        start=datetime.fromtimestamp(breakdown.first_at / 1000, UTC),
        end=datetime.fromtimestamp(breakdown.steps[-1].until / 1000, UTC),
        wait_seconds=wait / 1000,
        clip=clip,
        left_out=log.left_out,
        notes=log.notes,
        assumptions=ASSUMPTIONS,
        logged=Logged(
            value=logged.value,
            low=logged.low if lumps.loss else max(logged.low, 0),
            high=logged.high,
            policies=breakdown.policies,
            total=(breakdown.own_shoppers + breakdown.partners_shoppers) / per_unit,
            own_shoppers=breakdown.own_shoppers / per_unit,
            partners_shoppers=breakdown.partners_shoppers / per_unit,
        ),
        policies=results,
        by_partner=dict(sorted(breakdown.by_partner.items())),
        by_phase=dict(sorted(breakdown.by_phase.items())),
        over_time=breakdown.steps,
    )


def nothing_left(left_out: Counter[str]) -> str:
    if not left_out:
        return "the log holds no decisions in that period"
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in left_out.items())
    return f"no decision is left ({reasons})" + "; --wait 0 includes the recent ones" * (TOO_RECENT in left_out)


def _scored(replayed: ReplayedRequest, odds: Odds, forecast: Forecast, per_unit: int, sequential: bool) -> list[Scored]:
    scored = []
    for slot, arm in zip(replayed.decision.slots, replayed.arms, strict=True):
        place = slot.slot
        drawn = [slate[place] for slate in odds.slates if place < len(slate)]
        chance = (1 - odds.uniform_share) * drawn.count(arm) / max(len(odds.slates), 1)
        if odds.uniform_share:
            chance += odds.uniform_share * uniform.probability(replayed.request, arm, place, shuffled=odds.shuffled)
        if sequential and place:
            first = replayed.arms[: place + 1]
            chance = (
                (1 - odds.uniform_share)
                * sum(list(slate[: place + 1]) == first for slate in odds.slates)
                / max(len(odds.slates), 1)
            )
            chance += odds.uniform_share / math.perm(len(replayed.request.eligible), place + 1)
        filled = bool(drawn or odds.uniform_share)
        scored.append(
            Scored(
                filled=filled,
                reward=slot.reward / per_unit,
                weight=chance / slot.probability,
                forecast_of_arm=forecast.of_arm(arm) / per_unit,
                forecast_of_policy=forecast.of_policy(odds, place) / per_unit,
                impossible=filled - chance if slot.probability >= _CERTAIN else 0.0,
            )
        )
    return scored
