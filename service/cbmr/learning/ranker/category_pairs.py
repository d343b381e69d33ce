"""Which categories sell together. It is summed from the pairs of items, so it follows an item to a new category."""

import numpy as np

from cbmr.learning.model import order_lessons
from cbmr.learning.model.counter_rows import SOLD
from cbmr.learning.model.counters import Counters
from cbmr.learning.places import best
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.shelf import Shelf

# A category's best sellers stand for all of it, so that the work is bounded.
_MOST_ITEMS = 40
# The sums are worked out anew once the sales have changed by this share.
_CHANGE = 0.02


class CategoryPairs:
    def __init__(self, sales: float, config: RankerConfig) -> None:
        self._sales, self._config = sales, config
        self._found: dict[int, dict[int, float]] = {}

    def is_stale(self, sales: float) -> bool:
        return abs(sales - self._sales) > _CHANGE * self._sales

    def sold_with(self, counters: Counters, shelf: Shelf, category: str) -> dict[int, float]:
        """By their numbers, the categories that are ordered with this one, each with its share of all such pairs."""
        number = shelf.category_number(category)
        if number not in self._found:
            self._found[number] = self._summed(counters, shelf, number) if self._sales else {}
        return self._found[number]

    def _summed(self, counters: Counters, shelf: Shelf, number: int) -> dict[int, float]:
        members = shelf.members_of(number)
        (sold,), _ = counters.table([SOLD], shelf.numbers(counters).take(members))
        rows = [
            shelf.items_in(counters, order_lessons.bought_with(shelf.ids[place]))
            for place in best(members[sold > 0], sold[sold > 0], _MOST_ITEMS).tolist()
        ]
        if not rows:
            return {}
        places, weights, counts = map(np.concatenate, zip(*rows, strict=True))
        categories, columns = np.unique(shelf.main_categories.take(places), return_inverse=True)
        shares = np.bincount(columns, weights) / max(weights.sum(), 1e-9)
        # Within one category, both of a pair's items count it.
        times = np.bincount(columns, counts) / np.where(categories == number, 2, 1)
        # One order may be chance, and so may a small share of many.
        kept = (times >= self._config.category_orders) & (shares >= self._config.category_share) & (categories > 0)
        return dict(zip(categories[kept].tolist(), shares[kept].tolist(), strict=True))
