"""An experiment's result, from its running totals: figures for each variant, and one sentence."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, date, datetime
from typing import Literal, NamedTuple

from pydantic import BaseModel, Field

from cbmr.experiments import statistics
from cbmr.experiments.design import Experiment, Variant
from cbmr.experiments.statistics import EARLY_MEASURES, LEAST_BUYERS, Group, Interval
from cbmr.money.amounts import Currency
from cbmr.money.goal import Goal, GoalName

Verdict = Literal["better", "worse", "cannot tell"]
Counted = Literal["shoppers", "clicks", "orders", "whole orders", "commissions", "carts without refs"]
EarlyMeasure = Literal["orders", "carts"]
Totals = Mapping[str, tuple[int, int]]
"""Numbers and amounts, under the names that `total_name` gives."""

SHARED_LEARNING = (
    "All variants learn from each other's shoppers. So this compares what they show, and not how fast they learn: a "
    "variant that explores more pays for it alone, while all gain by it."
)
_IN_WORDS = {
    "none": "no recommendations",
    "current": "your recommendations",
    "bestseller": "best sellers",
    "random": "random products",
}
# A warning about missing orders needs at least this many orders, or the gap may be chance.
_ENOUGH_ORDERS = 20
# If none of this many orders has counted, the checkout has most likely not been set up.
FIRST_ORDERS = 3
_LEAST_ORDERS_COUNTED, _LEAST_WHOLE = 0.25, 0.1


def total_name(variant: int, what: Counted | int, measure: EarlyMeasure | None = None) -> str:
    """The name of a variant's tally. If `what` is a number, it is a level (see `statistics.py`) in that measure."""
    return f"{variant} {what}" if measure is None else f"{variant} {measure} {what}"


class VariantResult(Variant):
    shoppers: int
    buyers: int = Field(description="Shoppers who have earned or lost you something.")
    clicks: int
    orders: int
    earned: str = Field(
        description="Whole orders and commissions, net of refunds and of commissions paid. Under the `goal` profit, "
        "also net of the products' costs, and so perhaps negative."
    )
    commissions: str = Field(description="The part of that from partners' products.")
    earned_per_shopper: float
    lift: Interval | None = Field(
        description="Against the first variant, with the largest buyers capped. 0.1 is 10% more for each shopper. "
        "Null for the first variant, and while buyers are too few."
    )
    verdict: Verdict | None
    orders_per_shopper: float
    orders_lift: Interval | None = Field(description="As `lift`, in orders per shopper. It names no winner.")
    carts_per_shopper: float = Field(description="All that a shopper adds on one day, in UTC, is one cart.")
    carts_lift: Interval | None


class Day(BaseModel):
    day: date
    lifts: list[Interval | None] = Field(description="As they stood then, for each variant after the first.")


class Result(BaseModel):
    name: str
    status: Literal["running", "stopped"]
    started_at: datetime
    stopped_at: datetime | None
    planned_days: int | None = Field(description="What its plan gave for finding a difference of 10%.")
    goal: GoalName = Field(description="What it measures: the shop's goal when it started.")
    measure: str = Field(description="How that is counted, in words.")
    sentence: str
    early_signs: list[str] = Field(description="What orders and carts per shopper show. They answer sooner.")
    winner: str | None = Field(
        description="The best variant that clearly beats the first, or the first if it beats all. Null while the "
        "shop's goal is not the one that it measures."
    )
    uneven_split: bool
    warnings: list[str]
    learning: str = SHARED_LEARNING
    currency: str
    cap: str | None = Field(description="The most that one shopper counts for in a lift.")
    variants: list[VariantResult]
    by_day: list[Day] = []


class Sentence(NamedTuple):
    text: str
    winner: str | None = None


def groups_in(totals: Totals, variants: int, measure: EarlyMeasure | None = None) -> list[Group]:
    levels: list[dict[int, tuple[int, int]]] = [{} for _ in range(variants)]
    for name, sums in totals.items():
        variant, *words, what = name.split(" ")
        if what.removeprefix("-").isdigit() and " ".join(words) == (measure or ""):
            levels[int(variant)][int(what)] = sums
    return [
        Group(totals.get(total_name(number, "shoppers"), (0, 0))[0], buyers) for number, buyers in enumerate(levels)
    ]


def result_of(
    experiment: Experiment, totals: Totals, shop_orders: int, currency: Currency, shop_goal: Goal | None = None
) -> Result:
    """`shop_orders` are all of the shop's while it ran. `shop_goal` is the shop's goal now, if that is known."""
    variants, goal = experiment.design.variants, experiment.design.goal
    other_goal = shop_goal.name if shop_goal and shop_goal.name != goal.name else None
    groups = groups_in(totals, len(variants))
    uneven = statistics.is_uneven([group.shoppers for group in groups], [variant.share for variant in variants])

    def total(variant: int, what: Counted) -> tuple[int, int]:
        return totals.get(total_name(variant, what), (0, 0))

    orders, carts = groups_in(totals, len(variants), "orders"), groups_in(totals, len(variants), "carts")
    orders_lifts, carts_lifts = ([None, *statistics.lifts(measured, EARLY_MEASURES)] for measured in (orders, carts))
    results = [
        VariantResult(
            **dict(variant),
            shoppers=group.shoppers,
            buyers=group.buyers,
            clicks=total(number, "clicks")[0],
            orders=total(number, "orders")[0],
            earned=currency.text(group.earned),
            commissions=currency.text(total(number, "commissions")[1]),
            earned_per_shopper=group.earned / max(group.shoppers, 1) / 10**currency.decimals,
            lift=lift,
            verdict=None if not number else "cannot tell" if uneven or other_goal else verdict_of(lift),
            orders_per_shopper=total(number, "orders")[0] / max(group.shoppers, 1),
            orders_lift=orders_lifts[number],
            carts_per_shopper=carts[number].earned / max(group.shoppers, 1),
            carts_lift=carts_lifts[number],
        )
        for number, (variant, group, lift) in enumerate(
            zip(variants, groups, [None, *statistics.lifts(groups)], strict=True)
        )
    ]
    whole_orders = sum(
        total(number, "whole orders")[0] for number, variant in enumerate(variants) if variant.policy != "none"
    )
    shown = sum(result.orders for result in results if result.policy != "none")
    only_refs = shown >= _ENOUGH_ORDERS and whole_orders < _LEAST_WHOLE * shown
    sentence, winner = _sentence(results, uneven, goal, is_running=experiment.stopped_at is None)
    if only_refs and winner:
        sentence += " That counts only recommended products."
    if other_goal:
        sentence += (
            f" It measures {goal.name}, but your goal is now {other_goal}, so it names no winner. "
            f"A new experiment would measure {other_goal}."
        )
    other_carts = sum(total(number, "carts without refs")[0] for number in range(len(variants)))
    only_carts_of_refs = other_carts < _LEAST_WHOLE * sum(group.earned for group in carts)
    return Result(
        name=experiment.name,
        status="running" if experiment.stopped_at is None else "stopped",
        started_at=datetime.fromtimestamp(experiment.started_at / 1000, UTC),
        stopped_at=None if experiment.stopped_at is None else datetime.fromtimestamp(experiment.stopped_at / 1000, UTC),
        planned_days=experiment.design.planned_days,
        goal=goal.name,
        measure=_measure_in_words(goal),
        sentence=sentence,
        early_signs=[] if uneven else list(_early_signs(results, only_refs, only_carts_of_refs)),
        winner=None if other_goal else winner,
        uneven_split=uneven,
        warnings=_warnings(results, uneven, shop_orders, only_refs),
        currency=currency.code,
        cap=currency.text(round(statistics.cap_of(groups))) if any(result.lift for result in results) else None,
        variants=results,
    )


def in_words(variant: Variant) -> str:
    return _IN_WORDS.get(variant.name, f"“{variant.name}”") if variant.name == variant.policy else f"“{variant.name}”"


def more_or_less(share: float) -> str:
    return f"{abs(share):.{int(abs(share) < 0.0095)}%} {'less' if share < 0 else 'more'}"


def _measure_in_words(goal: Goal) -> str:
    revenue = "whole orders and commissions earned, less refunds and commissions paid"
    if goal.name == "revenue":
        return f"It measures revenue: {revenue}."
    return (
        f"It measures profit: {revenue}, and less what the products cost you. For a product without a cost, "
        f"{100 * goal.margin:.4g}% of what was paid counts as profit."
    )


def verdict_of(lift: Interval | None) -> Verdict:
    return "better" if lift and lift.low > 0 else "worse" if lift and lift.high < 0 else "cannot tell"


def _sentence(variants: Sequence[VariantResult], uneven: bool, goal: Goal, *, is_running: bool) -> Sentence:
    base, others = variants[0], variants[1:]
    if uneven:
        return Sentence("The shoppers are not split as planned, so this result cannot be trusted.")
    if not (measured := [(variant, variant.lift) for variant in others if variant.lift is not None]):
        fewest = min(variants, key=lambda variant: variant.buyers)
        lead = f"It {'is' if is_running else 'was stopped'} too early to say which earns more {goal.name}"
        return Sentence(f"{lead}: each variant needs {LEAST_BUYERS} buyers, and “{fewest.name}” has {fewest.buyers}.")
    order = ("worse", "cannot tell", "better")
    best, lift = max(measured, key=lambda pair: (order.index(verdict_of(pair[1])), pair[1].value))
    span = f"between {more_or_less(lift.low)} and {more_or_less(lift.high)}"
    earns, against = f"{in_words(best)}, a shopper earns you", f"{goal.name} than with {in_words(base)}"
    if verdict_of(lift) == "cannot tell":
        return Sentence(f"There is no clear winner{' yet' * is_running}: with {earns} {span} {against}.")
    winner = best if verdict_of(lift) == "better" else base
    return Sentence(f"With {earns} {more_or_less(lift.value)} {against} ({span}).", winner.name)


def _early_signs(
    variants: Sequence[VariantResult], only_orders_of_refs: bool, only_carts_of_refs: bool
) -> Iterator[str]:
    for variant in variants[1:]:
        for verb, noun, lift, only_refs in (
            ("places", "orders", variant.orders_lift, only_orders_of_refs),
            ("fills", "carts", variant.carts_lift, only_carts_of_refs),
        ):
            if lift is None:
                continue
            value, low, high = (
                more_or_less(share).replace("less", "fewer") for share in (lift.value, lift.low, lift.high)
            )
            lead, against = f"With {in_words(variant)}, a shopper {verb}", f"{noun} than with {in_words(variants[0])}"
            if verdict_of(lift) == "cannot tell":
                said = f"{lead} between {low} and {high} {against}, so there is no clear difference."
            else:
                said = f"{lead} {value} {against} (between {low} and {high})."
            yield said + " That counts only recommended products." * only_refs


def _warnings(variants: Sequence[VariantResult], uneven: bool, shop_orders: int, only_refs: bool) -> list[str]:
    warnings, shoppers = [], sum(variant.shoppers for variant in variants)
    orders = sum(variant.orders for variant in variants)
    if uneven:
        split = ", ".join(
            f"“{variant.name}” has {variant.shoppers / shoppers:.1%} for {variant.share:.1%}" for variant in variants
        )
        warnings.append(f"The split is uneven: {split}. Something may make shoppers of one variant lose their id.")
    if not shoppers:
        warnings.append("No shopper has joined. A request takes part only if it has a user_id or a visitor_id.")
    elif shop_orders >= FIRST_ORDERS and not orders:
        warnings.append(
            "None of your orders since it started has counted. An order counts only if it carries its shopper's "
            "user_id or visitor_id. The dashboard's Storefront page shows how."
        )
    elif shop_orders >= _ENOUGH_ORDERS and orders < _LEAST_ORDERS_COUNTED * shop_orders:
        warnings.append(
            f"Only {orders:,} of your {shop_orders:,} orders came from its shoppers. Check that orders carry the "
            "user_id or the visitor_id, and that the plug-in or the snippet is the latest."
        )
    if only_refs:
        warnings.append(
            "Nearly all reported lines have a ref. Unless you report every line of every order, a purchase that would "
            "have happened anyway looks like a gain."
        )
    return warnings
