"""What goes with the products that a shopper has, where orders do not say it of those very products.

A complement is of another category. Orders may show that the two categories sell together, so that a few orders help
every product in them. Otherwise the categories' names, or the products' words, have to be near.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counters import Counters
from cbmr.learning.ranker.demand import Demand
from cbmr.learning.shelf import AUDIENCE_BITS, Sellable, Shelf, document_of
from cbmr.learning.text.audiences import audience_of_item
from cbmr.learning.text.categories import ACCESSORY, product_types

# Of a larger cart, the dearest products count.
_MOST_HELD = 5


class Complements:
    def __init__(self, shelf: Shelf, counters: Counters, demand: Demand, held: Sequence[Sellable]) -> None:
        self._shelf, self._config = shelf, demand.config
        in_categories = [item for item in held if item.category]
        self._held = sorted(in_categories, key=lambda item: -item.price)[:_MOST_HELD]
        self.sold_with: dict[int, float] = {}
        """By category, its share of what is ordered with the shopper's categories."""
        self._named: set[int] = set()
        self._substitutes = {shelf.category_number(item.category) for item in in_categories}
        for item in self._held:
            for number, share in demand.category_pairs.sold_with(counters, shelf, item.category or "").items():
                self.sold_with[number] = max(share, self.sold_with.get(number, 0))
            self._named |= shelf.category_index.going_with(item.category)
            self._substitutes |= shelf.category_index.alternatives_to(item.category)
        for number in self._named:
            # Where there are boots for a snowboard, those for skis are no complement of it.
            self._substitutes |= shelf.category_index.alternatives_to(shelf.category_keys[number]) - self._named
        self._substitutes -= self.sold_with.keys()

    def __bool__(self) -> bool:
        """False where the shopper's products have no category, and so nothing can be guessed."""
        return bool(self._held)

    def categories(self) -> list[int]:
        """Those that go with the shopper's products as a whole, the surest first."""
        by_orders = sorted(self.sold_with, key=lambda number: -self.sold_with[number])
        return by_orders + sorted(self._named - self._substitutes - self.sold_with.keys())

    def are_substitutes(self, places: Ints) -> NDArray[np.bool_]:
        return self._shelf.are_in(places, self._substitutes)

    def are_sold_with(self, places: Ints) -> NDArray[np.bool_]:
        return self._shelf.are_in(places, self.sold_with)

    def strengths(self, places: Ints) -> Floats:
        """From 0, for a product that is no complement, to 1. Like words and a large share of the orders add to it."""
        shelf, config, strengths = self._shelf, self._config, np.zeros(len(places))
        prices, categories = shelf.prices.take(places), shelf.main_categories.take(places)
        likeness, is_alternative = np.zeros(len(places)), np.zeros(len(places), np.bool_)
        for item in self._held:
            similarity = shelf.titles.similarity(shelf.titles.query(*document_of(item)), places)
            is_add_on = prices <= config.add_on_price * item.price
            nouns = " ".join(sorted(product_type.noun for product_type in product_types(item.category)))
            is_same_kind = (similarity > config.alternative_cosine) | self._hold_any_of(nouns, places)
            is_alternative |= ~is_add_on & is_same_kind
            is_near = similarity >= config.complement_cosine
            if (audience := audience_of_item(item)) != "anyone":
                is_near |= shelf.audiences.take(places) == AUDIENCE_BITS[audience]
            if accessories := shelf.category_index.accessories_for(item.category or ""):
                is_near |= shelf.are_in(places, accessories)
            is_near &= prices <= config.dearest_complement * item.price
            np.maximum(strengths, config.complement_by_words * is_near, out=strengths)
            if item.price >= config.main_product_price * shelf.typical_price:
                strengths[is_add_on & self._hold_any_of(ACCESSORY, places)] = config.complement_as_accessory
            np.maximum(likeness, similarity, out=likeness)
        strengths[is_alternative | (categories == 0)] = 0
        strengths[shelf.are_in(places, self._named)] = config.complement_by_name
        for number, share in self.sold_with.items():
            strengths[categories == number] = config.complement_by_orders + share / 10
        strengths[self.are_substitutes(places)] = 0
        return np.where(strengths > 0, np.minimum(strengths + likeness / 2, 1), 0)

    def _hold_any_of(self, text: str, places: Ints) -> NDArray[np.bool_]:
        return self._shelf.titles.coverage(self._shelf.titles.query(text), places) > 0
