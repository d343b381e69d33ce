"""Turns whole orders into examples. One product of an order is taken as viewed, and the ranker finds its candidates.

The orders are taught in turn to counters of their own, so each is described by the counts as they stood before it.
"""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.model import order_lessons, shopper_history
from cbmr.learning.model.counters import Counters
from cbmr.learning.places import best
from cbmr.learning.ranker import order_model
from cbmr.learning.ranker.cache import Model
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.requests import PolicyRequest, with_viewed_item
from cbmr.learning.shelf import Shelf
from cbmr.protocol.context import Context

SLOTS = 4
MOST_EXAMPLES = 12_000
"""Only the latest orders become examples. The earlier ones add to the counts."""


class WholeOrder(NamedTuple):
    at: int
    item_ids: Sequence[str]
    """Sorted."""
    shopper: str | None = None


class Example(NamedTuple):
    """One order's candidates, as columns."""

    at: int
    inputs: NDArray[np.float32]
    prices: NDArray[np.float32]
    bought: NDArray[np.bool_]
    value: float
    """The price of all the order's products but the viewed one, whether or not they are candidates."""
    best_sellers_value: float
    """That of those among them that a slate of the best sellers by revenue would have held."""


def places_to_describe(order: WholeOrder, shelf: Shelf) -> list[int]:
    """Those of its products that are on sale. It takes two to make an example, so one alone is left out."""
    places = sorted(set(shelf.places_of(order.item_ids)))
    return places if len(places) > 1 else []


class Examples:
    def __init__(self, shelf: Shelf, half_life_days: float) -> None:
        self.shelf = shelf
        self.orders: list[WholeOrder] = []
        self.latest: deque[Example] = deque(maxlen=MOST_EXAMPLES)
        self._counters = Counters(half_life_days)
        self._model = Model(self._counters, shelf, RankerConfig(), None)
        self._by_shopper: defaultdict[str, list[tuple[int, Sequence[str]]]] = defaultdict(list)

    def extend(self, orders: Sequence[WholeOrder]) -> None:
        """Takes later orders, the oldest first. The examples are the same whether those come at once or in parts."""
        on_sale = [places_to_describe(order, self.shelf) for order in orders]
        described = set([index for index, places in enumerate(on_sale) if places][-MOST_EXAMPLES:])
        for index, order in enumerate(orders):
            # An order that opens a day sees yesterday's counts faded, as the day's requests do.
            self._counters.apply(order.at, [])
            self._model.follow(self.shelf)
            if index in described:
                self.latest.append(self._example(order, on_sale[index]))
            self._learn(order)

    def _example(self, order: WholeOrder, places: list[int]) -> Example:
        shelf, rng = self.shelf, np.random.default_rng(len(self.orders))
        viewed = shelf.items[place := places.pop(int(rng.integers(len(places))))]
        context = with_viewed_item(Context(), viewed)
        request = PolicyRequest(shelf, shelf.eligible([viewed.id]), context, SLOTS, shopper=order.shopper)
        found = self._model.shortlist(request, [], 0, rng).candidates
        sold, orders, _ = shelf.items_in(self._counters, order_lessons.POPULAR)
        best_sellers = best(sold, orders * shelf.prices.take(sold) * (sold != place), SLOTS).tolist()
        return Example(
            order.at,
            order_model.inputs_of(found).astype(np.float32),
            shelf.prices.take(found.places).astype(np.float32),
            np.isin(found.places, places),
            float(shelf.prices.take(places).sum()),
            float(sum(shelf.prices.item(place) for place in best_sellers if place in places)),
        )

    def _learn(self, order: WholeOrder) -> None:
        self.orders.append(order)
        adds = order_lessons.of_order(order.item_ids, whole=True)
        if order.shopper:
            kept = self._by_shopper[order.shopper]
            kept[:] = [*kept[1 - shopper_history.MOST_ORDERS :], (order.at, order.item_ids)]
            adds += shopper_history.of_orders(order.shopper, kept, order.at, self._counters.half_life_days)
        self._counters.apply(order.at, adds)
