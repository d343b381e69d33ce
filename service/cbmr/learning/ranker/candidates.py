"""Finds about a hundred own items that are worth ranking on one page. Each source gives places on the shelf."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from cachetools import FIFOCache
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model import order_lessons
from cbmr.learning.model.counters import Counters
from cbmr.learning.places import Eligible, best, distinct
from cbmr.learning.ranker import order_model
from cbmr.learning.ranker.demand import Demand
from cbmr.learning.ranker.page import Page
from cbmr.learning.ranker.price_band import PriceBand
from cbmr.learning.ruling import Boosts
from cbmr.learning.shelf import Shelf

# Several anchors or texts share their source's number of candidates, down to this many each.
_LEAST_SHARE = 10
# Complements are looked for in so many categories and in the whole range, among an even sample of so many of each.
_CATEGORIES, _COMPARED = 4, 300
_LISTS_KEPT = 2000
# The list of today's best sellers is made anew after so many orders.
_ORDERS_BETWEEN = 10


class Lists:
    """The candidates that many pages share. Each list is made once for one demand and one range of the filters."""

    def __init__(self, shelf: Shelf, counters: Counters, demand: Demand) -> None:
        self.shelf, self._counters, self._demand, self._config = shelf, counters, demand, demand.config
        self._popular: FIFOCache[Hashable, Ints] = FIFOCache(_LISTS_KEPT)
        self._trending: FIFOCache[Hashable, Ints] = FIFOCache(_LISTS_KEPT)
        self._today: FIFOCache[Hashable, Ints] = FIFOCache(_LISTS_KEPT)
        self._boosted: FIFOCache[Hashable, Ints] = FIFOCache(_LISTS_KEPT)
        self._favourites: FIFOCache[Hashable, list[int]] = FIFOCache(_LISTS_KEPT)

    def popular(self, eligible: Eligible) -> Ints:
        if eligible.name is None or eligible.name not in self._popular:
            places = self._demand.known
            if not eligible.whole_shelf:
                places = eligible.range if len(eligible.range) < len(places) else places[eligible.in_range(places)]
            promise, most = self._demand.promise(places), self._config.popular_candidates
            self._popular[eligible.name] = best(places[promise > 0], promise[promise > 0], most)
        return self._popular[eligible.name]

    def trending(self, eligible: Eligible) -> Ints:
        """The items in most orders lately, whatever their price."""
        if eligible.name is None or eligible.name not in self._trending:
            places, lately, _ = self.shelf.items_in(self._counters, order_lessons.trending_row(self._counters))
            self._trending[eligible.name] = _best_in(eligible, places, lately, self._config.trending_candidates)
        return self._trending[eligible.name]

    def selling_today(self, eligible: Eligible) -> Ints:
        """A special offer sells within hours, before the demand is worked out again."""
        key = eligible.name, self._counters.get(order_lessons.TODAY, order_lessons.ALL)[1] // _ORDERS_BETWEEN
        if eligible.name is None or key not in self._today:
            places, orders, _ = self.shelf.items_in(self._counters, order_lessons.TODAY)
            sells = orders > self._config.orders_today
            places, orders = places[sells], orders[sells]
            scores = orders * self.shelf.prices.take(places)
            self._today[key] = _best_in(eligible, places, scores, self._config.today_candidates)
        return self._today[key]

    def boosted(self, boosts: Boosts, eligible: Eligible) -> Iterator[Ints]:
        """Of the items that each rule favours, those most in demand."""
        most = self._config.boosted_candidates
        for name, places in boosts.raised.items():
            key = name, eligible.name
            if len(places) > most and (eligible.name is None or key not in self._boosted):
                scores = (self._demand.promise(places) + 1e-6) * boosts.of(places)
                self._boosted[key] = _best_in(eligible, places, scores, most)
            yield places if len(places) <= most else self._boosted[key]

    def favourites(self, rows: Sequence[str], prior: float, lift: float, eligible: Eligible) -> frozenset[int]:
        """The items that these rows' corrections raise by more than `lift`, apart from those that are popular."""
        found: list[int] = []
        for row in rows:
            key = row, prior, eligible.name
            if eligible.name is None or key not in self._favourites:
                places, bought, expected = self.shelf.items_in(self._counters, row)
                raised = prior + bought > lift * (prior + expected)
                places, scores = places[raised], ((bought - expected) * self.shelf.root_prices.take(places))[raised]
                listed = _best_in(eligible, places, scores, self._config.favourite_candidates).tolist()
                self._favourites[key] = listed and list(set(listed).difference(self.popular(eligible).tolist()))
            found += self._favourites[key]
        return frozenset(found)


def find_candidates(page: Page, lists: Lists, band: PriceBand, rng: np.random.Generator) -> Ints:
    """Eligible items of a large range, ascending, and enough to fill the slate."""
    eligible, slots = page.key.eligible, page.key.slots
    places = distinct(np.concatenate([*_of_the_page(page), *_of_the_shop(page, lists, rng)]))
    places = places[eligible.holds(places)]
    if len(places) < 2 * slots:
        # The request bars most of what the sources found. A sample of this size must hold enough eligible items.
        count = min(2 * slots + len(eligible.barred) + eligible.vacant, len(eligible.range))
        more = rng.choice(eligible.range, count, replace=False)
        places = distinct(np.concatenate([places, more[eligible.holds(more)][: 2 * slots]]))
    suited = page.shelf.titles.products.take(places[page.suits(places)])
    if len(set(suited.tolist()) - page.products_held) < slots:
        places = distinct(np.concatenate([places, rng.choice(band.places, min(2 * slots, len(band)), replace=False)]))
    return places


def _of_the_page(page: Page) -> Iterator[Ints]:
    """What is bought with the shopper's products, is like them or the search, or goes with them; and their own."""
    key, shelf, demand, config = page.key, page.shelf, page.demand, page.config
    for places, together in page.pairs:
        if len(places):
            most = max(config.together_candidates // len(page.anchors), _LEAST_SHARE)
            scores = together * shelf.root_prices.take(places) / demand.presence(places)
            yield _best_in(key.eligible, places, scores, most)
    for text, _ in page.texts:
        scores = np.square(np.square(text.similarities)) * (1 + demand.counts(text.nearest))
        # An item of another audience, or a far dearer one, needs sales to be shown. So it yields to the others.
        scores *= np.where(page.suits(text.nearest), 1, config.unsuited_weight)
        most = max(config.similar_candidates // len(page.texts), _LEAST_SHARE, 2 * key.slots)
        yield _best_in(key.eligible, text.nearest, scores, most)
    if page.complements:
        yield _complements(page)
    if key.history_row is not None:
        places, ordered, _ = shelf.items_in(page.counters, key.history_row)
        yield _best_in(key.eligible, places, ordered * shelf.root_prices.take(places), config.reorder_candidates)
    if listed := [*page.related, *page.recent, *key.favourites]:
        yield np.array(listed, np.intp)


def _of_the_shop(page: Page, lists: Lists, rng: np.random.Generator) -> Iterator[Ints]:
    """What is in demand, new or boosted, and what sells to the shoppers of the partner that asks."""
    key, eligible, config = page.key, page.key.eligible, page.config
    yield (popular := lists.popular(eligible))
    if len(popular) < config.popular_candidates:
        # A shop that knows of too few makes up the number by lot.
        yield eligible.range.take(rng.integers(len(eligible.range), size=config.popular_candidates - len(popular)))
    if order_model.suits(page):
        yield lists.selling_today(eligible)
    new = page.demand.newcomers
    yield new if len(new) <= config.new_candidates else new.take(rng.integers(len(new), size=config.new_candidates))
    if key.kind == "trending":
        yield lists.trending(eligible)
    if key.boosts is not None:
        yield from lists.boosted(key.boosts, eligible)
    if page.asker_row is not None:
        yield np.array(list(lists.favourites([page.asker_row], 0, 1, eligible)), np.intp)


def _complements(page: Page) -> Ints:
    """A few from each category that goes with the cart, or under `together` with the viewed item."""
    assert page.complements
    shelf, eligible, slots = page.shelf, page.key.eligible, page.key.slots
    groups = [*map(shelf.members_of, page.complements.categories()[:_CATEGORIES]), eligible.range]
    groups = [places[:: -(-len(places) // _COMPARED) or 1] for places in groups]
    places = distinct(np.concatenate([*groups, page.demand.best_sellers, *(text.nearest for text, _ in page.texts)]))
    places = places[eligible.holds(places) & page.has_audience_of(places)]
    strengths = page.complements.strengths(places)
    scores = strengths * (1 + page.demand.counts(places)) ** 0.1 - (shelf.prices.take(places) > page.price_limit)
    places, scores = places[strengths > 0], scores[strengths > 0]
    categories = shelf.main_categories.take(places)
    in_order = np.lexsort((-scores, categories))
    ranks = np.arange(len(places)) - categories[in_order].searchsorted(categories[in_order])
    kept = in_order[ranks < 2 * slots]
    return best(places[kept], scores[kept], max(page.config.complement_candidates, 2 * slots))


def _best_in(eligible: Eligible, places: NDArray[Any], scores: Floats, most: int) -> Ints:
    """The best within the filters' range. The few items that a request bars are taken out later."""
    if not eligible.whole_shelf:
        kept = eligible.in_range(places)
        places, scores = places[kept], scores[kept]
    return best(places, scores, most)
