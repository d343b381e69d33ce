"""Which of many partners to consider for a page, by the offers that they have made before.

Each offer that is received is remembered with its *worth*: the logarithm of what it was expected to earn, against a
showing of a typical own item. For a new page, remembered offers gain by the words that they share with it, and the
partners with the best ones go first. What a partner offered on this very page counts for more than that guess.

The memory is rows of the counters, so workers share it and it outlives a restart. It holds only what partners told.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pydantic_core import from_json, to_json

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counter_rows import LATEST, OFFERS, arm_in, row_name
from cbmr.learning.model.counters import Add, Counters
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.requests import PartnerChoice, PolicyRequest
from cbmr.learning.shelf import AUDIENCE_BITS
from cbmr.learning.slate import Offered
from cbmr.learning.text.audiences import audience_of, audience_of_item
from cbmr.learning.text.words import words
from cbmr.protocol.decision_log import LoggedRequest

_ANSWERS_ROW = "answers"
# A worth is clipped to this distance from zero. The counters hold it scaled to the range from 0 to 1.
_MOST_WORTH = 10.0
_TITLE_CHARS, _CATEGORY_CHARS = 100, 60
# The index is made anew when the answers have grown by this share, or by two for each offer that it holds.
_CHANGE = 0.05


class Remembered(NamedTuple):
    """What is kept of an offer. Its JSON names its arm, so it is stored data."""

    words: list[str]
    price: int
    """To two digits, so that a small change makes no new offer. 0 if it is hidden."""
    audience: int

    @classmethod
    def of(cls, offer: Offered) -> "Remembered":
        title, category = (offer.title or "")[:_TITLE_CHARS], (offer.category or "")[-_CATEGORY_CHARS:]
        audience = audience_of(offer.audience, offer.title, [offer.category])
        return cls(words(f"{title} {category}"), int(float(f"{offer.price or 0:.2g}")), AUDIENCE_BITS[audience])


def lessons(
    request: PolicyRequest, partner: str, offers: Sequence[tuple[Offered, float]], best_here: float | None
) -> Iterator[Add]:
    """One answer: each offer with its worth on any page, and the worth on this page of the best acceptable one."""
    yield _ANSWERS_ROW, partner, 1.0, 0.0
    row = row_name(OFFERS, partner)
    for offer, worth in offers:
        yield row, arm_in(row, to_json(Remembered.of(offer)).decode()), 1.0, _as_share(worth)
    if (page_row := _page_row(request)) is not None:
        yield page_row, partner, 1.0, 0.0 if best_here is None else _as_share(best_here)


def has_answered(counters: Counters, partner: str) -> bool:
    return counters.get(_ANSWERS_ROW, partner)[0] > 0


def _as_share(worth: float) -> float:
    return round(min(max((worth + _MOST_WORTH) / (2 * _MOST_WORTH), 0.0), 1.0), 3)


def _as_worth(shares: Floats) -> Floats:
    return shares * (2 * _MOST_WORTH) - _MOST_WORTH


def _page_row(request: PolicyRequest | LoggedRequest) -> str | None:
    """Searches and carts seldom come twice, and have none."""
    if request.context.item is None and (request.context.query or request.cart):
        return None
    return row_name(LATEST + "page", *request.path, request.context.item or "", request.category or "")


class _Subject(NamedTuple):
    """What a page is about. A `Page` would tell, but it is made only once the partners are chosen."""

    text: str
    price: int
    audiences: int
    """The sum of the `AUDIENCE_BITS` that belong there, or 0 if all do."""

    @classmethod
    def of(cls, choice: PartnerChoice) -> "_Subject":
        request, title = choice.request, None
        if request.path:
            told = request.viewed
            category, price, audience = (told.category, told.price, told.audience) if told else (None, None, None)
        else:
            cart = filter(None, map(choice.shelf.find, request.cart))
            item = choice.shelf.find(request.context.item or "") or max(cart, key=lambda held: held.price, default=None)
            title, category, price = (item.title, item.category, item.price) if item else (None, None, None)
            audience = audience_of_item(item) if item else None
        wanted = request.category or " ".join(request.asked_categories)
        text = wanted or f"{request.context.query or title or ''} {category or ''}"
        audiences = AUDIENCE_BITS[audience] | AUDIENCE_BITS["anyone"] if audience and audience != "anyone" else 0
        return cls(text, price or 0, audiences)


class _Index:
    """The remembered offers as arrays, one partner's after another's, and by their words."""

    def __init__(self, counters: Counters, partners: Sequence[str]) -> None:
        offers: list[Remembered] = []
        starts, shares = [], []
        for partner in partners:
            numbers, times, sums = counters.row(row := row_name(OFFERS, partner))
            starts.append(len(offers))
            # `reduceat` cannot take an empty group, so each partner's offers start with a blank of the lowest worth.
            offers.append(Remembered([], 0, 0))
            offers += (Remembered(*from_json(arm.removeprefix(arm_in(row, "")))) for arm in counters.arms(numbers))
            shares += [0.0, *(sums / np.maximum(times, 1e-300)).tolist()]
        self.size, self._starts, self._worths = len(offers), np.array(starts), _as_worth(np.array(shares))
        self._log_prices = np.log([max(offer.price, 1) for offer in offers])
        self._audiences = np.array([offer.audience for offer in offers])
        holders: defaultdict[str, list[int]] = defaultdict(list)
        for index, offer in enumerate(offers):
            for word in offer.words:
                holders[word].append(index)
        self._holders: Mapping[str, Ints] = {word: np.array(indexes) for word, indexes in holders.items()}
        weights = {word: self._weight(len(indexes)) for word, indexes in holders.items()}
        self._lengths = np.sqrt([sum(map(weights.__getitem__, offer.words)) or 1.0 for offer in offers])

    def _weight(self, holders: int) -> float:
        """The square of a word's rarity."""
        return math.log((self.size + 2) / (max(holders, 1) + 0.5)) ** 2

    def best_of_each(self, subject: _Subject, words_gain: float, price_limit: float) -> Floats:
        """For each partner, the worth that its best offer would have on the page."""
        shared, length = np.zeros(self.size), 0.0
        for word in words(subject.text):
            holders = self._holders.get(word)
            length += (weight := self._weight(0 if holders is None else len(holders)))
            if holders is not None:
                shared[holders] += weight
        worths = self._worths + shared / self._lengths * (words_gain / math.sqrt(length or 1))
        worths -= np.maximum(self._log_prices - math.log(price_limit), 0)
        if subject.audiences:
            worths[(self._audiences & subject.audiences) == 0] = -_MOST_WORTH
        return np.maximum.reduceat(worths, self._starts)


class OfferMemory:
    """Reads the memory of these partners from these counters."""

    def __init__(self, counters: Counters, partners: Sequence[str]) -> None:
        self.counters, self.partners, self._numbers = counters, partners, counters.numbers(partners)
        self._position, self._indexed_at = -1, (-1, 0.0)

    def best_first(self, choice: PartnerChoice, config: RankerConfig, draws: Floats) -> list[str]:
        """Those that have never answered lead. `draws` has a random number for each partner, which breaks ties."""
        self._catch_up()
        subject = _Subject.of(choice)
        price_limit = config.far_dearer * max(subject.price, choice.shelf.typical_price)
        worths = self._index.best_of_each(subject, config.remembered_words_gain, price_limit)
        if (row := _page_row(choice.request)) is not None:
            (times,), (sums,) = self.counters.table([row], self._numbers)
            answered = _as_worth(sums / np.maximum(times, 1e-300))
            worths += (answered - worths) * times / (times + config.remembered_guess_weight)
        worths[self._unknown] = math.inf
        return [self.partners[index] for index in np.lexsort((draws, -worths)).tolist()]

    def _catch_up(self) -> None:
        if self._position == self.counters.position:
            return
        self._position = self.counters.position
        (answers,), _ = self.counters.table([_ANSWERS_ROW], self._numbers)
        self._unknown = (answers == 0).nonzero()[0]
        (unknown_then, total_then), total = self._indexed_at, float(answers.sum())
        if len(self._unknown) != unknown_then or abs(total - total_then) > min(total * _CHANGE, 2 * self._index.size):
            self._index: _Index = _Index(self.counters, self.partners)
            self._indexed_at = len(self._unknown), total
