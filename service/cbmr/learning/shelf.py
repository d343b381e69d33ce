"""A catalog as the policies see it: arrays with one place for each item."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from cbmr.learning.counters import Counters, Floats, Ints
from cbmr.ledger.commission import covers_commission
from cbmr.protocol.offers import Rate

# Chinese and Japanese are written without spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]+")


def item_arm(item_id: str) -> str:
    return "i" + item_id


def _words(text: str) -> list[str]:
    words = (word.removesuffix("s") if len(word) > 3 else word for word in _WORD.findall(text.casefold()))
    return list(dict.fromkeys(words))


class Shelf:
    """Never changes: a new catalog makes a new shelf. Prices are positive, in minor units."""

    def __init__(
        self, ids: Sequence[str], titles: Iterable[str], prices: Sequence[int], categories: Iterable[str | None] = ()
    ) -> None:
        self.ids = ids
        self.arms = [item_arm(item_id) for item_id in ids]
        self.places = {item_id: place for place, item_id in enumerate(ids)}
        self.prices = np.array(prices, dtype=np.int64)
        self.everything = np.arange(len(ids))
        self.typical_price = float(np.median(self.prices)) if ids else 1.0
        self._numbers: WeakKeyDictionary[Counters, Ints] = WeakKeyDictionary()
        self._values: dict[tuple[float, float], Floats] = {}
        self._index_titles(titles)
        members = defaultdict(list)
        for place, category in enumerate(categories):
            if category is not None:
                members[category.casefold()].append(place)
        self._categories = {name: np.array(places) for name, places in members.items()}

    def eligible(
        self, exclude: Iterable[str], only: Iterable[str] | None, category: str | None, *stacks: Sequence[Rate]
    ) -> Ints:
        """The places that pass the filters, and whose price covers each stack of rates."""
        allowed = np.ones(len(self.ids), dtype=np.bool_)
        for rates in filter(None, stacks):
            allowed &= covers_commission(self.prices, rates)
        allowed[self._places_of(exclude)] = False
        narrowed = [] if only is None else [self._places_of(only)]
        if category is not None:
            narrowed.append(self._categories.get(category.casefold(), self._places_of(())))
        for places in narrowed:
            kept = np.zeros_like(allowed)
            kept[places] = True
            allowed &= kept
        return allowed.nonzero()[0]

    def _places_of(self, ids: Iterable[str]) -> Ints:
        return np.array([self.places[item_id] for item_id in ids if item_id in self.places], dtype=np.intp)

    def _index_titles(self, titles: Iterable[str]) -> None:
        holders = defaultdict(list)
        for place, title in enumerate(titles):
            for word in _words(title):
                holders[word].append(place)
        self._holders = {word: np.array(places) for word, places in holders.items()}
        squares = np.zeros(len(self.ids))
        for word, places in self._holders.items():
            squares[places] += self._weight(word)
        self._lengths = np.sqrt(np.maximum(squares, 1e-9))

    def similarity(self, query: str) -> Floats:
        """The TF-IDF cosine of the query with each title."""
        products = np.zeros(len(self.ids))
        square = 1e-9
        for word in _words(query):
            weight = self._weight(word)
            square += weight
            if word in self._holders:
                products[self._holders[word]] += weight
        return products / (self._lengths * math.sqrt(square))

    def match(self, query: str, title: str) -> float:
        """The same cosine, for a title that is not on the shelf."""
        one, other = ({word: self._weight(word) for word in _words(text)} for text in (query, title))
        shared = sum(weight for word, weight in one.items() if word in other)
        return shared and shared / math.sqrt(sum(one.values()) * sum(other.values()))

    def _weight(self, word: str) -> float:
        """The square of the word's inverse document frequency."""
        return math.log((len(self.ids) + 2) / (max(len(self._holders.get(word, ())), 1) + 0.5)) ** 2

    def values(self, per_unit: float, share: float) -> Floats:
        if (values := self._values.get((per_unit, share))) is None:
            values = self._values[per_unit, share] = self.prices * float(share) + per_unit
        return values

    def numbers(self, counters: Counters) -> Ints:
        """Each item's column in `counters`."""
        numbers = self._numbers.get(counters)
        if numbers is None:
            numbers = self._numbers[counters] = counters.numbers(self.arms)
        return numbers
