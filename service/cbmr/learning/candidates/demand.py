"""How much each item is in demand, whatever the page. It is too slow to work out for each request, so it is kept."""

from collections.abc import Callable, Hashable
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import FIFOCache

from cbmr.learning import interest, orders
from cbmr.learning.counter_rows import SOLD, Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.places import Eligible, distinct
from cbmr.learning.ranker.tuning import T
from cbmr.learning.shelf import Shelf
from cbmr.learning.visit import ITEM_ROW, Visit

_LISTS_KEPT = 2000
# It is worked out anew after so many additions to the counters, plus one for each item that has any sums.
_ADDITIONS = 1500
# Or when the orders have changed by this share, which in a young shop is with each order.
_ORDERS_CHANGE = 0.02


class Demand:
    def __init__(self, shelf: Shelf, counters: Counters) -> None:
        self._additions, self._orders = counters.additions, _orders(counters)
        self._lists: FIFOCache[Hashable, tuple[Ints, Ints]] = FIFOCache(_LISTS_KEPT)
        rows = [
            orders.POPULAR,
            orders.LATELY,
            interest.CARTS_AND_VIEWS,
            SOLD,
            ITEM_ROW,
            interest.CLICKS,
            orders.MISSED[0],
        ]
        self.known = distinct(np.concatenate([shelf.items_in(counters, row)[0] for row in rows]))
        """The items about which anything has been learned. No other item is looked at."""
        first, second = counters.table(rows, shelf.numbers(counters).take(self.known))
        ordered, lately, carts, sold, bought, clicks, _ = first
        presence = orders.presence(first[-1], second[-1], counters.get(orders.POPULAR, orders.ALL)[1])
        views, expected = second[2], second[4]
        whole = (ordered / presence).sum()
        weak = T.weak * (views + T.cartw * (carts + sold) + clicks)
        shares = _shares(ordered / presence + weak) + _shares(lately) * whole / (whole + weak.sum() + 1e-9)

        self.counts = np.zeros(len(shelf.ids), np.float32)
        """For each item, its orders, and a little for each view, click and cart."""
        self.counts[self.known] = ordered / presence + weak
        self.promise = np.zeros(len(shelf.ids), np.float32)
        """For each item, a rough guess at what showing it earns. Only the order of these matters."""
        correction = (T.k + bought) / (T.k + expected)
        self.promise[self.known] = shares * shelf.prices.take(self.known) ** T.pp * correction
        self.newcomers: Ints = self.known[(presence < 0.5) & (expected < T.k / 5)]
        """Items that missed most orders, and have seldom been shown."""

    def is_stale(self, counters: Counters) -> bool:
        return (
            counters.additions - self._additions > _ADDITIONS + len(self.known)
            or abs(_orders(counters) - self._orders) > self._orders * _ORDERS_CHANGE
        )

    def kept(self, name: Hashable, eligible: Eligible, make: Callable[[], Ints]) -> Ints:
        """A list that depends only on the demand and on the filters' range, made once."""
        key = name, id(eligible.range)
        try:
            return self._lists[key][1]
        except KeyError:
            made = make()
            if eligible.shared:
                # Holding the range keeps its id from being given to another.
                self._lists[key] = eligible.range, made
            return made


def _orders(counters: Counters) -> float:
    return counters.get(orders.POPULAR, orders.ALL)[0]


def _shares(amounts: Floats) -> Floats:
    return amounts / max(float(amounts.sum()), 1e-9)


_kept: WeakKeyDictionary[Shelf, WeakKeyDictionary[Counters, Demand]] = WeakKeyDictionary()


def demand_of(visit: Visit) -> Demand:
    shelf, counters = visit.request.shelf, visit.counters
    if (by_counters := _kept.get(shelf)) is None:
        by_counters = _kept[shelf] = WeakKeyDictionary()
    demand = by_counters.get(counters)
    if demand is None or demand.is_stale(counters):
        demand = by_counters[counters] = Demand(shelf, counters)
    return demand
