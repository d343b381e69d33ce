"""How much of what was bought each policy would have shown. It measures prediction, not persuasion.

For each whole order of two or more products, the shopper views one of them, drawn by lot. Each policy makes a slate for
that page, and scores the prices, or the profits, of the order's other products that are in it. Only then does it learn
from the order, and from its own slate. An order says of every product whether it was bought, so this needs no overlap
with the log.

The slates hold own products only. The shop's rules are left out, and a tried rule holds as in the placement `product`.
"""

import math
from collections.abc import Sequence
from copy import copy

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field

from cbmr.errors import Conflict
from cbmr.evaluation.replay.candidate_policies import Candidate
from cbmr.evaluation.replay.estimators import Z
from cbmr.evaluation.replay.learner import of_orders, placed_at
from cbmr.evaluation.replay.logged_requests import CatalogHistory
from cbmr.evaluation.replay.verdicts import one_among
from cbmr.experiments.statistics import Interval
from cbmr.learning.model import lessons, order_lessons
from cbmr.learning.model.counters import Add, Counters
from cbmr.learning.model.lessons import SaleOutcome
from cbmr.learning.order_training.inline import InlineTraining
from cbmr.learning.requests import policy_request, with_viewed_item
from cbmr.learning.shelf import Shelf
from cbmr.money.goal import REVENUE, Goal
from cbmr.protocol.context import Context
from cbmr.protocol.decision_log import LoggedOrder, LoggedRequest

# Only this many of an import's latest orders are scored. The earlier ones only teach.
_MOST_OF_AN_IMPORT = 5000


class Predicted(BaseModel):
    policy: str
    value_shown: Interval = Field(
        description="The share of the orders' other products that it shows, by price or profit."
    )
    orders_hit: float = Field(description="The share of the orders of which it shows at least one other product.")
    difference: Interval | None = Field(
        None,
        description="Its `value_shown` less that of the current settings, order by order. All policies' intervals hold "
        "together at 95%. Null for the current settings themselves.",
    )


class WholeOrders(BaseModel):
    """A measure of prediction, not of persuasion: these products were bought anyway."""

    orders: int
    slots: int
    policies: list[Predicted]


class _Entrant:
    def __init__(self, candidate: Candidate, seed: int) -> None:
        self.candidate, self.counters = candidate, Counters(candidate.half_life_days)
        # A policy caches a model of its counters, so it cannot be shared with the learner that replays slates.
        self.policy = copy(candidate.policy)
        self.training = InlineTraining(self.counters)
        self.rng = np.random.default_rng([seed, 2])
        self.hits = 0
        # The sums of the products of (value shown, value bought) with themselves and with 1.
        self.products = np.zeros((3, 3))
        self.latest = np.zeros(3)
        """Those three figures of the latest order."""
        self.against_current = np.zeros((3, 3))
        """As `products`, with the value that the current settings showed taken off."""

    def keep_for_training(self, orders: Sequence[LoggedOrder]) -> None:
        for order in orders:
            if order.whole and self.policy.reads_page:
                self.training.take(placed_at(order), order.items, order.shopper)

    @property
    def bought(self) -> float:
        return float(self.products[0, 2])

    def result(self, compared: int) -> Predicted:
        """`compared` is how many policies are compared with the current settings."""
        value = _share_in(self.products)
        value.low, value.high = max(value.low, 0), min(value.high, 1)
        is_compared = compared and not self.candidate.is_current
        return Predicted(
            policy=self.candidate.name,
            value_shown=value,
            orders_hit=self.hits / self.products[0, 0],
            difference=one_among(compared, _share_in(self.against_current)) if is_compared else None,
        )


def _share_in(products: NDArray[np.float64]) -> Interval:
    (count, shown, bought), squares = products[0].tolist(), products[1:, 1:]
    share = shown / bought
    errors = np.array([1, -share])
    # The interval reaches at least one order's share, since a policy without a hit would have no variance.
    reach = Z * max(math.sqrt(max(errors @ squares @ errors, 0)) / bought, 1 / count)
    return Interval(value=share, low=share - reach, high=share + reach)


class OrderTrial:
    def __init__(
        self,
        candidates: Sequence[Candidate],
        catalogs: CatalogHistory,
        slots: int,
        period: range,
        seed: int,
        goal: Goal = REVENUE,
    ) -> None:
        """Orders that were placed outside the `period` only teach."""
        self._entrants = [_Entrant(candidate, seed) for candidate in candidates]
        self._catalogs, self._slots, self._period = catalogs, slots, period
        self._rng = np.random.default_rng([seed, 3])
        self._goal, self._now = goal, 0
        self.times: list[int] = []
        """Those of the first and the last order that was tried."""
        self._count = 0

    def take(self, arrived: Sequence[LoggedOrder]) -> None:
        in_turn = sorted(arrived, key=placed_at)
        if earlier := in_turn[:-_MOST_OF_AN_IMPORT]:
            self._now = max(self._now, placed_at(earlier[-1]))
            aged = [
                earlier_order.model_copy(update={"age": self._now - placed_at(earlier_order)})
                for earlier_order in earlier
            ]
            for entrant in self._entrants:
                entrant.counters.apply(self._now, of_orders(aged, entrant.counters.half_life_days))
                entrant.keep_for_training(earlier)
        for order in in_turn[-_MOST_OF_AN_IMPORT:]:
            self._now = max(self._now, placed_at(order))
            tried_before = self._count
            self._take(order)
            if self._count > tried_before:
                self._compare_with_current()

    def result(self) -> WholeOrders | None:
        if not self._entrants or not self._entrants[0].bought:
            return None
        compared = len(self._entrants) - 1 if self._current() else 0
        policies = [entrant.result(compared) for entrant in self._entrants]
        return WholeOrders(orders=self._count, slots=self._slots, policies=policies)

    def _current(self) -> _Entrant | None:
        return next((entrant for entrant in self._entrants if entrant.candidate.is_current), None)

    def _take(self, order: LoggedOrder) -> None:
        viewed, others = None, {}
        if order.whole and len(order.items) > 1 and placed_at(order) in self._period:
            shelf = self._catalogs.shelf(self._catalogs.version)
            others = {shelf.places[item_id]: item_id for item_id in order.items if item_id in shelf.places}
        if len(others) > 1:
            viewed = others.pop(list(others)[int(self._rng.integers(len(others)))])
            self._count += 1
            self.times = [*(self.times[:1] or [self._now]), self._now]
        for entrant in list(self._entrants):
            try:
                adds = [] if viewed is None else self._try(entrant, shelf, viewed, list(others))
            except Conflict:
                # The policy cannot serve so large a catalog, which its estimate on the slates says too.
                self._entrants.remove(entrant)
                continue
            if entrant.policy.reads_orders:
                adds += order_lessons.of_order(order.items, whole=order.whole, pairs=entrant.policy.reads_page)
            entrant.counters.apply(self._now, adds)
            entrant.keep_for_training([order])

    def _compare_with_current(self) -> None:
        """A paired comparison, order by order, cancels the noise that the policies share."""
        if (current := self._current()) is not None:
            for entrant in self._entrants:
                figures = entrant.latest - [0, current.latest[1], 0]
                entrant.against_current += np.outer(figures, figures)

    def _try(self, entrant: _Entrant, shelf: Shelf, viewed: str, bought: Sequence[int]) -> list[Add]:
        item = shelf.find(viewed)
        assert item is not None
        entrant.training.train_if_due(shelf)
        asked = LoggedRequest(
            context=with_viewed_item(Context(), item), slots=self._slots, exclude_own=[viewed], placement="product"
        )
        rules = self._catalogs.rule_book(0, entrant.candidate.change.rules).apply(shelf, asked, self._now)
        request = policy_request(shelf, asked, None, rules.ruling)
        slate = entrant.policy.finish(entrant.policy.plan(request, entrant.counters, entrant.rng), {}, entrant.rng)
        slate = slate.with_pins(shelf, request.pinned)
        adds, hits = list(slate.teaching.adds), []
        for slot, trace in zip(slate.slots, slate.teaching.traces, strict=True):
            adds += lessons.of_showing(trace)
            if slot.arm.place in bought:
                hits.append(slot.arm.place)
                price = slot.price or 0
                adds += lessons.of_sale(trace, SaleOutcome(), SaleOutcome(1, price, price))
        gains = (
            self._goal.gains_of(shelf.prices.take(counted), shelf.costs.take(counted)).sum()
            for counted in (hits, bought)
        )
        figures = entrant.latest = np.array([1, *gains], np.float64)
        entrant.products += np.outer(figures, figures)
        entrant.hits += bool(hits)
        return adds
