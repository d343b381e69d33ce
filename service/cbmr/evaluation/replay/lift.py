"""The lift over the holdout in a log, by what slates sold. Shoppers are assigned, so shoppers are the units."""

import math
from collections import defaultdict

import numpy as np
from pydantic import BaseModel, Field

from cbmr.errors import Invalid
from cbmr.evaluation.replay.estimators import Z
from cbmr.evaluation.replay.walk import TOO_RECENT, nothing_left
from cbmr.experiments.results import Verdict
from cbmr.experiments.statistics import LEAST_BUYERS, Interval
from cbmr.ledger.money import Currency
from cbmr.protocol.decision_log import Log, LoggedDecision


class Group(BaseModel):
    shoppers: int
    buyers: int
    revenue_per_shopper: float


class Lift(BaseModel):
    currency: str
    share: float
    policy: Group
    holdout: Group
    lift: Interval | None = Field(description="0.1 is 10% more revenue per shopper. Null while buyers are too few.")
    verdict: Verdict
    left_out: dict[str, int]


def lift(log: Log, wait: int | None) -> Lift:
    wait = log.header.purchase_delay if wait is None else wait
    share, decisions = None, 0
    groups: tuple[defaultdict[str, float], ...] = ()
    for record in log.records:
        if not isinstance(record, LoggedDecision) or record.asker is not None:
            continue
        if record.at > log.header.as_of - wait:
            log.left_out[TOO_RECENT] += 1
        elif record.shopper is None or not record.request.holdout_share:
            log.left_out["without a user_id, or with the holdout off"] += 1
        else:
            if record.request.holdout_share != share:
                # Another share moves shoppers between the groups.
                log.left_out["under an earlier share"] += decisions
                share, decisions, groups = record.request.holdout_share, 0, (defaultdict(float), defaultdict(float))
            decisions += 1
            groups[record.request.holdout][record.shopper] += sum(slot.reward for slot in record.slots)
    if share is None or log.header.currency is None:
        raise Invalid(f"{nothing_left(+log.left_out)}; a holdout needs CBMR_HOLDOUT, and requests with a user_id")

    currency = Currency.named(log.header.currency)
    revenues = [np.fromiter(group.values(), float) / 10**currency.decimals for group in groups]
    treated, held = (
        Group(shoppers=len(each), buyers=np.count_nonzero(each), revenue_per_shopper=each.sum() / max(len(each), 1))
        for each in revenues
    )
    found = None
    if min(treated.buyers, held.buyers) >= LEAST_BUYERS:
        ratio = treated.revenue_per_shopper / held.revenue_per_shopper
        reach = math.exp(Z * math.sqrt(sum(each.var(ddof=1) / len(each) / each.mean() ** 2 for each in revenues)))
        found = Interval(value=ratio - 1, low=ratio / reach - 1, high=ratio * reach - 1)
    return Lift(
        currency=currency.code,
        share=share,
        policy=treated,
        holdout=held,
        lift=found,
        verdict="better" if found and found.low > 0 else "worse" if found and found.high < 0 else "cannot tell",
        left_out=+log.left_out,
    )
