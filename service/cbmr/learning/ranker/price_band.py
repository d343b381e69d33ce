"""The products of a large catalog that suit a page by audience and price, one card each.

Every logged probability needs their number, so it is counted from prices that are sorted once. Only a slate that is
drawn by lot lists them.
"""

import numpy as np

from cbmr.learning.arrays import Ints
from cbmr.learning.places import Eligible, Vacancies, among, has
from cbmr.learning.ranker.page import Page
from cbmr.learning.shelf import Shelf


class Cards:
    """The first colourway of each product in a range, among those for some audiences."""

    def __init__(self, page: Page) -> None:
        shelf, range_ = page.shelf, page.key.eligible.range
        places = range_[page.has_audience_of(range_)]
        self.products, first = np.unique(shelf.titles.products.take(places), return_index=True)
        self.by_product = places.take(first)
        self.places = np.sort(self.by_product)
        self.prices = np.sort(shelf.prices.take(self.places))
        self.size_in_bytes = range_.nbytes + 4 * self.places.nbytes + 1000
        self._vacant: tuple[Vacancies | None, Ints] = None, self.prices[:0]

    def count(self, shelf: Shelf, limit: float) -> int:
        """Those on sale at this price or less."""
        if (vacancies := shelf.vacancies) is not self._vacant[0]:
            gone = self.places[:0] if vacancies is None else vacancies.places[among(vacancies.places, self.places)]
            self._vacant = vacancies, np.sort(shelf.prices.take(gone))
        # With a float, numpy would convert all the prices first.
        most = int(min(limit, 2**62))
        return int(self.prices.searchsorted(most, "right") - self._vacant[1].searchsorted(most, "right"))

    def of_product(self, product: int) -> list[int]:
        index = self.products.searchsorted(product)
        return [self.by_product.item(index)] if index < len(self.products) and self.products[index] == product else []


class PriceBand:
    def __init__(self, page: Page, cards: Cards) -> None:
        """It leaves out the products that the shopper has."""
        self._shelf, self._limit, self._cards = page.shelf, page.price_limit, cards
        held = (place for product in page.products_held for place in cards.of_product(product))
        barred = {*page.key.eligible.barred, *held}
        self._barred = set(filter(self._is_in_band, barred))
        self._size = cards.count(page.shelf, page.price_limit) - len(self._barred)

    def __len__(self) -> int:
        return self._size

    def __contains__(self, place: int) -> bool:
        return place not in self._barred and self._is_in_band(place)

    def at(self, indexes: list[int]) -> list[int]:
        return self._listed().at(indexes)

    @property
    def places(self) -> Ints:
        """Ascending."""
        return self._listed().places

    def _listed(self) -> Eligible:
        """It is not kept, since many pages hold a band."""
        places = self._shelf.on_sale(self._cards.places)
        return Eligible(places[self._shelf.prices.take(places) <= self._limit], self._barred)

    def _is_in_band(self, place: int) -> bool:
        shelf = self._shelf
        is_on_sale = shelf.vacancies is None or shelf.vacancies.is_on_sale[place]
        return bool(is_on_sale) and shelf.prices.item(place) <= self._limit and has(self._cards.places, place)
