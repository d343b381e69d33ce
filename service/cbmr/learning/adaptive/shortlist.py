"""In a large catalog, the own items worth scoring for one request.

They are the best whatever the context, the best for each part of the context, and the best matches of the query. Any
other item is still shown by lot, and joins the list as it sells or as those on it disappoint.
"""

from collections.abc import MutableMapping
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from cachetools import FIFOCache, LRUCache

from cbmr import limits
from cbmr.learning import orders
from cbmr.learning.adaptive import bases, estimate
from cbmr.learning.adaptive.bases import PRIOR
from cbmr.learning.adaptive.factors import Factors
from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.shelf import Shelf

_LEADERS = 128
_FOR_A_FEATURE = 24
_FOR_THE_VIEWED = 48
_FOR_THE_QUERY = 96
_TITLES_COMPARED = 8000
# Filters that remove more items than this are applied before the best are picked.
_FEW_EXCLUDED = 32
# A ranking is kept until the counters have taken one addition for so many items, or the orders have grown by this much.
_ITEMS_PER_ADDITION = 10
_MORE_ORDERS = 1.02
# Each asking partner has a ranking. Together they hold so many scores at most.
_MOST_SCORES = 8_000_000
_MOST_ROWS = 2000


class _Ranking:
    """Every item's promise, apart from any context. It is too slow to work out for each request."""

    def __init__(self, request: PolicyRequest, counters: Counters, boldness: float) -> None:
        shelf = request.shelf
        self.additions, self.orders = counters.additions, counters.get(orders.POPULAR, orders.ALL)[1]
        rows = estimate.item_rows(request)
        factors = Factors(counters, rows, [PRIOR] * len(rows), shelf.numbers(counters))
        self.plain = shelf.values(*request.worth) * factors.product() * np.exp(boldness / np.sqrt(factors.evidence))
        lift = orders.lift(shelf, shelf.everything, None, counters)
        self.scores = self.plain if lift is None else self.plain * lift
        self.leaders = _best(shelf.everything, self.scores, _LEADERS + _FEW_EXCLUDED)
        self.favourites: MutableMapping[str, Ints] = FIFOCache(_MOST_ROWS)

    def is_stale(self, counters: Counters) -> bool:
        return (
            counters.additions - self.additions > len(self.scores) / _ITEMS_PER_ADDITION
            or counters.get(orders.POPULAR, orders.ALL)[1] > self.orders * _MORE_ORDERS
        )


_rankings: WeakKeyDictionary[Shelf, WeakKeyDictionary[Counters, LRUCache[object, _Ranking]]] = WeakKeyDictionary()


def _ranking(request: PolicyRequest, counters: Counters, boldness: float) -> _Ranking:
    by_counters = _rankings.setdefault(request.shelf, WeakKeyDictionary())
    if (kept := by_counters.get(counters)) is None:
        kept = by_counters[counters] = LRUCache(min(_MOST_SCORES // len(request.shelf.ids), 2 * limits.PARTNERS) + 1)
    ranking = kept.get(key := (request.source, request.worth))
    if ranking is None or ranking.is_stale(counters):
        ranking = kept[key] = _Ranking(request, counters, boldness)
    return ranking


def narrowed(request: PolicyRequest, counters: Counters, feature_rows: list[str], boldness: float) -> PolicyRequest:
    """The request with only the shortlist eligible. `boldness` is how far little evidence raises an item."""
    shelf, eligible, context = request.shelf, request.eligible, request.context
    ranking = _ranking(request, counters, boldness)
    plain, scores, found, favourites = ranking.plain, ranking.scores, [ranking.leaders], ranking.favourites
    if len(shelf.ids) - len(eligible) > _FEW_EXCLUDED:
        allowed = np.zeros(len(shelf.ids), np.bool_)
        allowed[eligible] = True
        plain, scores, favourites = plain * allowed, scores * allowed, {}
        found = [_best(eligible, scores.take(eligible), _LEADERS)]

    def favoured_by(row: str, most: int) -> Ints:
        places, bought, expected = shelf.sold_in(counters, row)
        return _best(places, scores.take(places) * (PRIOR + bought) / (PRIOR + expected), most)

    for row in feature_rows:
        if row not in favourites:
            favourites[row] = favoured_by(row, _FOR_A_FEATURE)
        found.append(favourites[row])
    if context.item is not None:
        found.append(favoured_by(estimate.viewing_row(request), _FOR_THE_VIEWED))
        if not request.path:
            places, together, _ = shelf.sold_in(counters, orders.bought_with(context.item))
            found.append(_best(places, plain.take(places) * together, _FOR_THE_VIEWED))
    if context.query:
        places = shelf.titles.sharing_words(context.query, _TITLES_COMPARED, counters.position)
        matches = bases.match_factors(request, counters).take(shelf.titles.buckets(context.query, places))
        found.append(_best(places, scores.take(places) * matches, _FOR_THE_QUERY))
    places = np.sort(np.concatenate(found))
    kept = eligible.take(eligible.searchsorted(places), mode="clip") == places
    kept[1:] &= places[1:] != places[:-1]
    return replace(request, eligible=places[kept])


def _best(places: Ints, scores: Floats, most: int) -> Ints:
    return places if len(places) <= most else places.take(scores.argpartition(-most)[-most:])
