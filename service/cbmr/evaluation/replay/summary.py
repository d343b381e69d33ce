"""A replay's answer in a shop's words. The estimators come after it."""

import math
from typing import NamedTuple

from cbmr.evaluation.replay.verdicts import PolicyResult
from cbmr.evaluation.replay.whole_orders import Predicted, WholeOrders
from cbmr.experiments.results import more_or_less, verdict_of
from cbmr.money.goal import Goal
from cbmr.plurals import counted


class Answer(NamedTuple):
    """What one measure says."""

    lines: list[str]
    clear: int = 0
    """Of the policies that were tried, how many it finds better or worse."""
    measured: int = 0
    """For how many policies it has a number."""


def in_turn(of_log: Answer, of_orders: Answer) -> list[str]:
    """Puts first the measure that has an answer. If both have one, the estimate from the log's slates leads."""
    orders_lead = not of_log.clear and (of_orders.clear or not of_log.measured)
    first, second = (of_orders, of_log) if orders_lead else (of_log, of_orders)
    return first.lines + second.lines


def _named(policy: str, current: str | None) -> str:
    if policy != current:
        return policy
    return "your current settings" if policy == "current" else f"{policy} (your current settings)"


def of_log(
    events: int, total: float, currency: str | None, goal: Goal, policies: list[PolicyResult], current: str | None
) -> Answer:
    if not events:
        return Answer(["The log has no recommendations to replay, so it cannot say what else would have earned."])
    earned = f"a reward of {total:,.6g}" if currency is None else f"{total:,.2f} {currency} in {goal.name}"
    lead = f"In {counted(events, 'request')}, the recommendations that were shown earned {earned}. In their place:"
    tried = [policy for policy in policies if policy.policy != current]
    return Answer(
        [
            lead,
            *(f"- {_named(policy.policy, current)} {_in_their_place(policy, total / events)}." for policy in policies),
        ],
        clear=sum(policy.verdict != "cannot tell" for policy in tried),
        measured=sum(policy.difference is not None for policy in tried or policies),
    )


def _in_their_place(result: PolicyResult, logged: float) -> str:
    if (gap := result.difference) is None and not result.largest_weight:
        return f"cannot be judged. {result.reason.removesuffix('.')}"
    if gap is None:
        return "cannot be judged from this log, which shows too little of what it would choose"
    if logged <= 0:
        return "cannot be judged yet" if result.verdict == "cannot tell" else f"would have done {result.verdict}"
    # Unless some sale made a loss, a policy cannot earn more than 100% less.
    least = -1 if result.estimates["dr"].low >= 0 else -math.inf
    span = f"between {more_or_less(max(gap.low / logged, least))} and {more_or_less(gap.high / logged)}"
    if result.verdict == "cannot tell":
        return f"would have earned {span}, so there is no clear difference"
    return f"would have earned about {more_or_less(max(gap.value / logged, least))} ({span})"


def of_orders(found: WholeOrders | None, goal: Goal, current: str | None) -> Answer:
    if found is None:
        return Answer([])
    weight = "profit" if goal.name == "profit" else "price"
    lead = (
        f"Prediction, not persuasion: in {counted(found.orders, 'order')} of several products, how much of the rest of "
        f"the order, by {weight}, would {counted(found.slots, 'recommendation')} beside one of them have shown?"
    )
    ranked = sorted(found.policies, key=lambda policy: -policy.value_shown.value)
    differences = [policy.difference for policy in ranked if policy.difference is not None]
    return Answer(
        [lead, *(f"- {_named(policy.policy, current)}: {_shown_in_words(policy)}" for policy in ranked)],
        clear=sum(verdict_of(difference) != "cannot tell" for difference in differences),
        measured=len(ranked),
    )


def _shown_in_words(found: Predicted) -> str:
    share, gap = found.value_shown, found.difference
    said = f"{share.value:.1%} ({share.low:.1%} to {share.high:.1%})"
    if gap is None:
        return said
    span = f"{100 * gap.low:+.1f} to {100 * gap.high:+.1f}"
    if verdict_of(gap) == "cannot tell":
        return f"{said}, with no clear difference from your current settings ({span} points)"
    side = "above" if gap.value > 0 else "below"
    return f"{said}, which is {abs(100 * gap.value):.1f} points {side} your current settings ({span})"
