"""What difference a shop's traffic can find, and in how many days. It depends on its orders, not on its visits.

The noise in a result falls with the number of orders, and rises with their *spread*: how many orders it takes to tell
as much as one would if each were of the same size and by a different buyer. Returning buyers raise the spread, and more
so the longer an experiment runs. So it is measured on as long a stretch of the shop's past as there is.
"""

from bisect import bisect_right
from collections import Counter
from collections.abc import Hashable, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, Field

from cbmr.experiments.design import Variant
from cbmr.experiments.statistics import EARLY_MEASURES, LEAST_BUYERS, findable_lift, levels_of, relative_variance
from cbmr.money.goal import REVENUE, Goal, GoalName
from cbmr.plurals import counted

RECENT_DAYS = 28
MOST_ORDERS = 20_000
# The periods, in days, over which the spread is measured. The first gives the rate of orders too.
STRETCHES = (RECENT_DAYS, 56, 112, 224, 364)

_WANTED_LIFT = 0.1
_DAYS_SHOWN = (14, 28, 56)
_MOST_DAYS = 3650
# Orders may name nobody, and a short history hides who returns. So an order's buyer is taken to have at least this many
# others on average, as they do if a quarter of the orders are by earlier buyers.
_LEAST_OTHER_ORDERS = 2 / 3


class PastOrder(NamedTuple):
    age_days: float
    """Counted back from the newest order."""
    buyer: Hashable
    """An order that names nobody is a buyer of its own."""
    earned: int


class Findable(BaseModel):
    days: int
    lift: float = Field(description="0.1 is 10%. A true difference of this size is found four times in five.")
    lift_in_orders: float = Field(description="The same for orders per shopper.")


class Plan(BaseModel):
    sentence: str
    goal: GoalName = Field(description="What the experiment measures.")
    orders_a_day: float
    findable: list[Findable]
    days_for_ten_percent: int | None = Field(description="Null if orders are too few to say, or it is over ten years.")
    days_for_ten_percent_in_orders: int | None = None
    notes: list[str] = []


class _Measure:
    """What can be found in the goal, or with `in_orders` in orders per shopper."""

    def __init__(self, orders: Sequence[PastOrder], rate: float, shares: Sequence[float], *, in_orders: bool) -> None:
        self._rate, self._shares, self._measures = rate, shares, EARLY_MEASURES if in_orders else 1
        newest_first = sorted(orders, key=attrgetter("age_days"))
        counts = [bisect_right(newest_first, days, key=attrgetter("age_days")) for days in STRETCHES]
        spreads = {count: _spread(newest_first[:count], in_orders=in_orders) for count in set(counts)}
        self._spreads = [spreads[count] for count in counts]

    def lift_in(self, days: int) -> float:
        spread = float(np.interp(days, STRETCHES, self._spreads))
        return findable_lift(spread / (self._rate * days), self._shares, self._measures)

    def days_needed(self) -> int | None:
        return next((days for days in range(1, _MOST_DAYS + 1) if self.lift_in(days) <= _WANTED_LIFT), None)


def _spread(orders: Sequence[PastOrder], *, in_orders: bool) -> float:
    counts, earned = Counter(order.buyer for order in orders), Counter[Hashable]()
    for order in orders:
        earned[order.buyer] += order.earned
    others = sum(count * (count - 1) for count in counts.values()) / len(orders)
    measured = len(orders) * relative_variance(levels_of((counts if in_orders else earned).values()))
    return measured + max(_LEAST_OTHER_ORDERS - others, 0)


def plan(orders: Sequence[PastOrder], variants: Sequence[Variant], goal: Goal = REVENUE) -> Plan:
    recent = [order for order in orders if order.age_days <= RECENT_DAYS]
    oldest = max((order.age_days for order in orders), default=0)
    # A large shop's orders are read only as far back as there is room for, which may be under a day.
    rate = len(recent) / min(oldest if len(orders) == MOST_ORDERS and oldest else max(oldest, 1), RECENT_DAYS)
    if (buyers := len({order.buyer for order in recent})) < LEAST_BUYERS or not any(order.earned for order in recent):
        sentence = (
            f"With {counted(buyers, 'recent buyer')}, it cannot be said what difference in {goal.name} "
            f"an experiment would find. That needs {LEAST_BUYERS}: import your past orders."
        )
        return Plan(sentence=sentence, goal=goal.name, orders_a_day=rate, findable=[], days_for_ten_percent=None)
    shares = [variant.share for variant in variants]
    in_goal, in_orders = (_Measure(orders, rate, shares, in_orders=is_so) for is_so in (False, True))
    findable = [
        Findable(days=days, lift=in_goal.lift_in(days), lift_in_orders=in_orders.lift_in(days)) for days in _DAYS_SHOWN
    ]
    month, needed, needed_in_orders = findable[1], in_goal.days_needed(), in_orders.days_needed()
    soon = (
        f"a difference in {goal.name} of {month.lift:.1%}" if month.lift < 2 else f"no likely difference in {goal.name}"
    )
    sentence = (
        f"At your {rate:,.{int(rate < 10)}f} orders a day, it can find {soon} in {month.days} days, "
        f"and needs {_in_words(needed)} to find one of {_WANTED_LIFT:.0%}."
    )
    if month.lift_in_orders < min(month.lift, 2):
        sentence += (
            f" Orders per shopper answer sooner: {month.lift_in_orders:.1%} in {month.days} days, "
            f"and {_WANTED_LIFT:.0%} in {_in_words(needed_in_orders)}."
        )
    return Plan(
        sentence=sentence,
        goal=goal.name,
        orders_a_day=rate,
        findable=findable,
        days_for_ten_percent=needed,
        days_for_ten_percent_in_orders=needed_in_orders,
        notes=["That holds if every buyer has been on a page with recommendations, and their order carries their id."],
    )


def _in_words(days: int | None) -> str:
    return "over ten years" if days is None else f"about {counted(days, 'day')}"
