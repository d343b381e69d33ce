"""A policy that learns from a log: from every logged slot, and from each outcome only once it had arrived."""

import heapq
from collections.abc import Iterator
from itertools import count

import numpy as np

from cbmr.evaluation.replay.requests import ReplayedRequest
from cbmr.learning import interest, latest_orders, lessons, orders
from cbmr.learning.counters import Add, Counters
from cbmr.learning.latest_orders import KeptOrder
from cbmr.learning.lessons import SaleOutcome, Trace
from cbmr.learning.orders import Weight
from cbmr.learning.policy import Odds, Policy
from cbmr.protocol.decision_log import Log, LoggedOrder, LoggedSale, LoggedSlot
from cbmr.protocol.messages import Totals


class Learner:
    def __init__(self, policy: Policy, half_life_days: float, log: Log, seed: int) -> None:
        self.policy, self.counters = policy, Counters(half_life_days)
        self._rng = np.random.default_rng([seed, 0])
        self._scale = log.rewards if log.header.currency is None else None
        self._waiting: list[tuple[int, int, list[Add]]] = []
        self._turn = count()
        self._has_orders = False
        self._latest_orders: dict[str, list[KeptOrder]] = {}
        self._newest_order = 0

    def wait_until(self, now: int) -> None:
        while self._waiting and self._waiting[0][0] <= now:
            at, _, adds = heapq.heappop(self._waiting)
            self.counters.apply(at, adds)

    def take_stock_change(self, item_id: str, on_sale: bool, at: int) -> None:
        if self._has_orders and self.policy.reads_orders:
            self.wait_until(at)
            self.counters.apply(at, orders.of_stock_changes([item_id] * on_sale, [item_id] * (not on_sale)))

    def take_order(self, order: LoggedOrder) -> None:
        self._has_orders |= order.whole
        if self.policy.reads_orders:
            self.wait_until(order.at)
            self.counters.apply(order.at, orders.of_order(order.items, whole=order.whole) + self._of_shopper(order))

    def _of_shopper(self, order: LoggedOrder) -> list[Add]:
        """As in an import, ages count from the newest order."""
        if order.shopper is None:
            return []
        placed_at = order.at if order.placed_at is None else order.placed_at
        now = self._newest_order = max(self._newest_order, placed_at)
        new = KeptOrder(placed_at, order.id, placed_at, order.items)
        latest = latest_orders.updated(self._latest_orders.get(order.shopper, []), [new], now)
        self._latest_orders[order.shopper] = latest
        return latest_orders.lesson(order.shopper, latest, now, self.counters.half_life_days)

    def follow(self, replayed: ReplayedRequest) -> Odds:
        """What the policy would have chosen. Then it is taught what was logged."""
        decision = replayed.decision
        self.wait_until(decision.at)
        offers = replayed.ranked_offers()
        odds, teach = self.policy.follow(replayed.request, self.counters, self._rng, replayed.arms, offers)
        traces, adds = teach(replayed.filled, replayed.failed())
        now = list(adds)
        for filled, trace in zip(replayed.filled, traces, strict=True):
            for at, later in self._lessons(decision.slots[filled.pick], trace):
                if at <= decision.at:
                    now += later
                elif later:
                    heapq.heappush(self._waiting, (at, next(self._turn), later))
        if now:
            self.counters.apply(decision.at, now)
        return odds

    def _lessons(self, slot: LoggedSlot, trace: Trace) -> Iterator[tuple[int, list[Add]]]:
        if slot.seen_at is not None:
            yield slot.seen_at, lessons.of_showing(trace)
        if slot.item_id is not None and (slot.partner is None or slot.fallback is not None):
            for at, lesson in ((slot.clicked_at, interest.of_click), (slot.carted_at, interest.of_cart)):
                if at is not None:
                    yield at, lesson(slot.item_id)
        if self._scale is not None:
            # Policies learn rates, so a foreign reward counts as a share of a purchase.
            least, greatest = self._scale
            if slot.reward > least:
                share = (slot.reward - least) / (greatest - least)
                yield 0, lessons.of_sale(trace, SaleOutcome(), SaleOutcome(share, share, share))
                yield 0, orders.of_order([slot.item or ""], whole=False, weight=Weight(share, share))
        stood = SaleOutcome()
        for sale in _first_sale(slot):
            totals = Totals.model_construct(quantity=sale.quantity, paid=sale.paid, refunded=sale.refunded)
            outcome = SaleOutcome.of(totals, sale.earned)
            if sale.units is not None:
                outcome = outcome._replace(units=sale.units)
            yield sale.at, lessons.of_sale(trace, stood, outcome)
            stood = outcome


def _first_sale(slot: LoggedSlot) -> list[LoggedSale]:
    """The bookings of the first sale that was paid for, and did not give way to another.

    As in the service, a showing learns from no other.
    """
    paid = [sale for sale in slot.sales if sale.paid or sale.units is not None]
    if not paid:
        return []
    gave_way = {(sale.order_id, sale.line_id): not sale.quantity for sale in slot.sales}
    first = min(paid, key=lambda sale: (gave_way[sale.order_id, sale.line_id], sale.at))
    return [sale for sale in slot.sales if (sale.order_id, sale.line_id) == (first.order_id, first.line_id)]
