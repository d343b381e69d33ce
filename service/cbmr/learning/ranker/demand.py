"""How much each item is in demand, whatever the page.

It looks only at the items about which something has been learned.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model import interest, order_lessons
from cbmr.learning.model.counter_rows import RECENT, SOLD
from cbmr.learning.model.counters import Counters
from cbmr.learning.places import best, distinct
from cbmr.learning.ranker.category_pairs import CategoryPairs
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.shelf import Shelf

ITEM_ROW = RECENT + "arm"
"""Each own item's sales from slates, against what was expected of it. Earlier releases filled this row too."""
FEW_ITEMS = 120
"""Up to here, looking at every item is quicker than choosing among them or keeping anything."""
TYPICAL_SHARE = 1 / 200
"""An item with this share of all orders, views or pairs has a feature of 0, whatever the catalog's size."""

ORDERS, TREND, VIEWS, CARTS, CLICKS, POPULARITY, PRESENCE = range(7)
"""The lines of `Demand.signals`. The first five are logarithms, and serve as features."""

_ORDER_ROWS = [order_lessons.POPULAR, order_lessons.LATELY, *order_lessons.MISSED, SOLD]
_ROWS = [*_ORDER_ROWS, interest.CARTS_AND_VIEWS, interest.VIEWS_LATELY, interest.CLICKS, ITEM_ROW]
_SLOW, _LATELY, _MISSED, _MISSED_LATELY, _SOLD, _CARTS_AND_VIEWS, _VIEWS_LATELY, _CLICKS, _ITEM = range(len(_ROWS))
_BEST_SELLERS = 200
# It is stale when the orders, carts or clicks have changed by this share, which in a young shop is with each of them.
_CHANGE = 0.02
# Or after so many additions to the counters, plus one for each item that it looks at, if also the sales have changed
# by that share, the views have grown by this factor, or it is this old.
_ADDITIONS, _MORE_VIEWS, _AGE_MS = 1000, 2, 10 * 60 * 1000


class Demand:
    def __init__(self, counters: Counters, shelf: Shelf, config: RankerConfig, earlier: "Demand | None" = None) -> None:
        """`earlier` is of a shelf with the same layout."""
        self.config, self._time, self._additions = config, counters.time, counters.additions
        self._totals, self.sales = _totals(counters), _sales(counters)
        self._shelf = shelf
        self.known = shelf.everything
        """The items about which anything may have been learned."""
        if len(shelf.ids) > FEW_ITEMS:
            self.known = distinct(np.concatenate([shelf.items_in(counters, row)[0] for row in _ROWS]))
        # Column 0 stands for all other items.
        self._columns = np.zeros(len(shelf.ids), np.int32)
        self._columns[self.known] = np.arange(1, len(self.known) + 1)
        self._first, self._second = counters.table(_ROWS, shelf.numbers(counters).take(self.known), blank_column=True)
        self._signals = np.zeros((PRESENCE + 1, len(self.known) + 1))
        self._signals[POPULARITY:] = 1
        self._add_orders(counters)
        self._add_interest(counters)
        self.sales_from_slates = float(self._first[_ITEM].sum())
        sales = float(self._second[_SOLD].sum())
        is_kept = earlier and not earlier.category_pairs.is_stale(sales)
        self.category_pairs: CategoryPairs = (
            earlier.category_pairs if earlier and is_kept else CategoryPairs(sales, config)
        )

    def signals(self, places: Ints) -> Floats:
        return self._signals.take(self._columns.take(places), axis=1)

    def presence(self, places: Ints) -> Floats:
        """The share of the remembered orders for which each item was on sale."""
        presence: Floats = self._signals[PRESENCE].take(self._columns.take(places))
        return presence

    def counts(self, places: NDArray[np.integer]) -> Floats:
        """Each item's orders, and a little for each view, click and cart."""
        return self._counts.take(self._columns.take(places))

    def promise(self, places: Ints) -> Floats:
        """A rough guess at what showing each item earns. Only the order of these matters."""
        first, second, counts = self._first, self._second, self._counts
        from_orders = first[_SLOW].sum() / max(counts.sum(), 1e-9)
        shares = _shares(counts) + from_orders * _shares(first[_LATELY])
        prior = self.config.candidate_sales_prior
        shares *= (prior + first[_ITEM]) / (prior + second[_ITEM])
        columns, typical = self._columns.take(places), self._shelf.typical_price
        ratios = self._shelf.prices.take(places) / typical
        # Views alone are no reason to believe that a dear item sells.
        has_sold = (first[_SOLD] + first[_ITEM]).take(columns) > 0
        ratios = np.where(has_sold, ratios, np.minimum(ratios, 1 / ratios))
        # The power is below 1, since a dear item's share of a short history is more often luck.
        promise: Floats = shares.take(columns) * ratios**self.config.candidate_price_power
        return promise

    @cached_property
    def best_sellers(self) -> Ints:
        counts = self.counts(self.known)
        return best(self.known[counts > 0], counts[counts > 0], _BEST_SELLERS)

    @cached_property
    def newcomers(self) -> Ints:
        """The items that missed most orders, and have seldom been shown."""
        new = (self._signals[PRESENCE] < 0.5) & (self._second[_ITEM] < 2)
        return self.known.compress(new[1:])

    def is_stale(self, counters: Counters) -> bool:
        """Among few items, after any change. Otherwise after a change that could alter which items are in demand."""
        totals = _totals(counters)
        if len(self._shelf.ids) <= FEW_ITEMS:
            # Without any order, view, cart or click, every signal stays 0.
            return any(totals + self._totals) or _sales(counters) != self.sales
        if any(abs(now - then) > then * _CHANGE for now, then in zip(totals[:3], self._totals, strict=False)):
            return True
        return counters.additions - self._additions > _ADDITIONS + len(self.known) and (
            abs(counters.time - self._time) > _AGE_MS
            or totals[3] >= self._totals[3] * _MORE_VIEWS
            or abs(_sales(counters) - self.sales) > self.sales * _CHANGE
        )

    @cached_property
    def _views(self) -> Floats:
        """An item's first view does not count. In a new shop it would put that item on every page."""
        views: Floats = np.maximum(self._second[_CARTS_AND_VIEWS] - 1, 0)
        return views

    @cached_property
    def _counts(self) -> Floats:
        ordered, carts, clicks, sold = self._first[[_SLOW, _CARTS_AND_VIEWS, _CLICKS, _SOLD]]
        counts: Floats = (
            ordered / self._signals[PRESENCE] + carts + sold + self.config.view_weight * (self._views + clicks)
        )
        return counts

    def _add_orders(self, counters: Counters) -> None:
        lines, count = counters.get(order_lessons.POPULAR, order_lessons.ALL)
        if not lines:
            return
        lines_lately, count_lately = counters.get(order_lessons.LATELY, order_lessons.ALL)
        first, second, signals = self._first, self._second, self._signals
        lift, prior = self.config.newcomer_lift, self.config.trend_prior
        presence = order_lessons.presence(first[_MISSED], second[_MISSED], count)
        # A few orders in an item's first hours must not make it the best seller.
        signals[PRESENCE] = np.maximum(presence, self.config.least_presence)
        # This is 1 + its orders for an item that missed none, and the newcomer's guess for one that missed them all.
        guess = 1 + lines * lift / max(len(self._shelf.ids), lift)
        ordered = (1 + first[_SLOW]) / (presence + (1 - presence) / guess)
        signals[ORDERS] = np.log(ordered / (1 + lines * TYPICAL_SHARE))
        due = (
            first[_SLOW]
            / signals[PRESENCE]
            * (lines_lately / lines)
            * order_lessons.presence(first[_MISSED_LATELY], second[_MISSED_LATELY], count_lately)
        )
        signals[TREND] = np.log((prior + first[_LATELY]) / (prior + due))
        signals[POPULARITY] = np.exp(signals[ORDERS] + signals[TREND] / 2)

    def _add_interest(self, counters: Counters) -> None:
        (lines, carts, clicks, views), prior = self._totals, self.config.trend_prior
        first, second, signals = self._first, self._second, self._signals
        if views:
            signals[VIEWS] = np.log((1 + self._views) / (1 + views * TYPICAL_SHARE))
            if not lines:
                # Without whole orders, views are the best sign of what is popular, and of what is rising.
                due = second[_CARTS_AND_VIEWS] * (second[_VIEWS_LATELY].sum() / views)
                signals[TREND] = np.log((prior + second[_VIEWS_LATELY]) / (prior + due))
                signals[POPULARITY] = np.exp(signals[VIEWS] + signals[TREND] / 2)
        if carts:
            signals[CARTS] = np.log((1 + first[_CARTS_AND_VIEWS]) / (1 + carts * TYPICAL_SHARE))
        if clicks and (expected := second[_ITEM].sum()):
            # An item is due clicks in proportion to the sales that were expected of its showings.
            due = second[_ITEM] * (first[_CLICKS].sum() / expected)
            signals[CLICKS] = np.log((self.config.click_prior + first[_CLICKS]) / (self.config.click_prior + due))


def _totals(counters: Counters) -> tuple[float, float, float, float]:
    """All order lines, carts, clicks and views."""
    carts, views = counters.get(interest.CARTS_AND_VIEWS, order_lessons.ALL)
    return (
        counters.get(order_lessons.POPULAR, order_lessons.ALL)[0],
        carts,
        counters.get(interest.CLICKS, order_lessons.ALL)[0],
        views,
    )


def _shares(amounts: Floats) -> Floats:
    return amounts / max(float(amounts.sum()), 1e-9)


def _sales(counters: Counters) -> float:
    return float(counters.row(SOLD)[1].sum() + counters.row(ITEM_ROW)[1].sum())
