"""How well titles match a query: the TF-IDF cosine of their words."""

import math
import re
from array import array
from collections.abc import Sequence

import numpy as np
from cachetools import FIFOCache
from numpy.typing import NDArray

from cbmr.learning.counter_rows import Floats, Ints

# Chinese and Japanese are written without spaces, so each of their characters is a word.
_WORD = re.compile(r"[\u3040-\u30ff\u3400-\u9fff]|[^\W_\u3040-\u30ff\u3400-\u9fff]+")

# The edges between buckets of similarity.
EDGES = [1e-9, 0.15, 0.3, 0.45, 0.6]
_EDGE_LINES = np.array(EDGES)[:, None]
# Among so few titles, a query's buckets are worked out for all and kept: most queries are the titles of viewed items.
_FEW_TITLES = _QUERIES_KEPT = 4000


def _words(text: str) -> list[str]:
    words = (word.removesuffix("s") if len(word) > 3 else word for word in _WORD.findall(text.casefold()))
    return list(dict.fromkeys(words))


class Titles:
    """An index of titles that never changes. With `earlier`, only the titles that it lacks are parsed."""

    def __init__(self, titles: Sequence[str], earlier: "Titles | None" = None) -> None:
        self._size = len(titles)
        self._numbers: dict[str, int] = {}
        known: dict[str, bytes] = {}
        if earlier is not None and len(earlier._numbers) <= 2 * np.count_nonzero(np.diff(earlier._starts)):
            self._numbers, known = earlier._numbers.copy(), earlier._parsed
        parsed = [known.get(title) or self._parse(title) for title in titles]
        self._parsed: dict[str, bytes] = dict(zip(titles, parsed, strict=True))

        words = np.frombuffer(b"".join(parsed), np.intc)
        places = np.repeat(np.arange(self._size), np.fromiter(map(len, parsed), np.intp) // words.itemsize)
        counts = np.bincount(words, minlength=len(self._numbers))
        # The places of the titles that hold each word, one word after another.
        self._places = np.sort(words.astype(np.intp) * self._size + places) % max(self._size, 1)
        self._starts: list[int] = np.concatenate([[0], counts.cumsum()]).tolist()
        weights = np.log((self._size + 2) / (counts + 0.5)) ** 2
        self._lengths = np.sqrt(np.maximum(np.bincount(places, weights[words], self._size), 1e-9))
        self._common = max(self._size // 32, 1000)
        self._buckets: FIFOCache[str, NDArray[np.int8]] = FIFOCache(_QUERIES_KEPT)
        self._marks: dict[str, NDArray[np.bool_]] = {}

    def _parse(self, title: str) -> bytes:
        return array("i", [self._numbers.setdefault(word, len(self._numbers)) for word in _words(title)]).tobytes()

    def _holders(self, word: str) -> Ints:
        number = self._numbers.get(word)
        return self._places[:0] if number is None else self._places[self._starts[number] : self._starts[number + 1]]

    def _weight(self, holders: Ints) -> float:
        """The square of a word's inverse document frequency."""
        return math.log((self._size + 2) / (max(len(holders), 1) + 0.5)) ** 2

    def buckets(self, query: str, places: Ints) -> NDArray[np.int8]:
        if self._size > _FEW_TITLES:
            return self._bucketed(query, places)
        if (buckets := self._buckets.get(query)) is None:
            buckets = self._buckets[query] = self._bucketed(query, np.arange(self._size))
        return buckets.take(places)

    def _bucketed(self, query: str, places: Ints) -> NDArray[np.int8]:
        return np.asarray((self.similarity(query, places) > _EDGE_LINES).sum(axis=0, dtype=np.int8))

    def similarity(self, query: str, places: Ints) -> Floats:
        products, square = np.zeros(len(places)), 1e-9
        for word in _words(query):
            holders = self._holders(word)
            square += (weight := self._weight(holders))
            if len(holders):
                products += self._marked(word, holders).take(places) * weight
        return products / (self._lengths.take(places) * math.sqrt(square))

    def _marked(self, word: str, holders: Ints) -> NDArray[np.bool_]:
        """Which titles hold the word. A common word's are kept, so it costs no more than the places asked about."""
        if (marks := self._marks.get(word)) is None:
            marks = np.zeros(self._size, np.bool_)
            marks[holders] = True
            if len(holders) > self._common:
                self._marks[word] = marks
        return marks

    def sharing_words(self, query: str, most: int, turn: int) -> Ints:
        """Places whose titles hold the query's rarest words. Where they are too many, `turn` says which."""
        found = [self._places[:0]]
        for holders in sorted(map(self._holders, _words(query)), key=len):
            step = -(-len(holders) // most) or 1
            found.append(holders[turn % step :: step])
            most -= len(holders)
            if most <= len(holders):
                break
        return np.concatenate(found)

    def match(self, query: str, title: str) -> float:
        """The same cosine, for a title that is not among these."""
        one, other = ({word: self._weight(self._holders(word)) for word in _words(text)} for text in (query, title))
        shared = sum(weight for word, weight in one.items() if word in other)
        return shared and shared / math.sqrt(sum(one.values()) * sum(other.values()))
