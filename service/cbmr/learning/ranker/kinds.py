"""What a request asks for: how its `kind`, a search or a cart scores the candidates, and which of them answer it.

Each class works out what depends only on the page when it is made. `scores` adds what depends on the shopper.
"""

import math
import statistics
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.arrays import Floats
from cbmr.learning.model import order_lessons
from cbmr.learning.places import among
from cbmr.learning.ranker import features
from cbmr.learning.ranker.features import Candidates
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.shelf import AUDIENCE_BITS

Mask = NDArray[np.bool_]

# In the logarithm of a score. It outweighs any difference of price or rate.
_MISFIT = 20.0
_MOST_TURNS = 4


def kind_for(found: Candidates, values: Floats) -> "Best":
    """`values` are what one unit of each candidate is worth."""
    page, key = found.page, found.page.key
    if key.kind == "similar" and page.texts:
        return _Similar(found, values)
    if key.kind == "together" and page.anchors:
        return _Together(found, values)
    if key.kind == "trending":
        return _Trending(found, values)
    if page.complements:
        return _ForCart(found, values)
    return Best(found, values) if page.anchors or page.texts or key.narrowed else _Breadth(found, values)


def unproven(log_ratios: Floats, sales: Floats, paired: Floats, config: RankerConfig) -> Floats:
    """How far each price is above the page's, as a logarithm, to the extent that no sales speak for it."""
    return np.maximum(1 - (sales + 2 * paired) / config.sales_for_belief, 0) * np.maximum(log_ratios, 0)


def taken_back(gain: float, shop_sales: float, config: RankerConfig) -> float:
    """`gain` is the power by which price raises a score. Without evidence, an unproven price loses all of it."""
    return max(gain, 0) / (1 + shop_sales / config.shop_sales_for_belief)


class Best:
    def __init__(self, found: Candidates, values: Floats) -> None:
        self._found, self._page, self._values, self._config = found, found.page, values, found.page.config
        self.fits: Mask | None = None
        """None if any product may fill the row."""
        matches = self._matches() if self._page.is_search else None
        self._prepare()
        if matches is not None:
            self.fits = matches if self._page.key.kind != "together" or self.fits is None else matches & self.fits
        log_ratios = found.log_prices - self._usual_log_price(matches)
        self._unproven = unproven(log_ratios, found.sales, found.paired, self._config)
        self._preferences = self._preferred(matches is not None)

    def scores(self, rates: Floats, weights: Floats) -> Floats:
        """Logarithms. For the kind `best` they are of the expected reward, so that offers compare with them."""
        page = self._page
        gain = bool(page.key.worth.share) + weights.item(features.PRICE)
        if not (page.key.source and page.price):
            # An owner has few trials on a partner's pages, and must spread them over all that is within their price.
            gain = max(gain, 0) + self._config.dearer_costs
        scores = np.log(self._values * rates)
        scores -= self._unproven * taken_back(gain, page.demand.sales_from_slates, self._config)
        return (self._reordered(scores, rates, weights) if len(scores) else scores) + self._preferences

    def _prepare(self) -> None:
        """Works out what `_reordered` needs, and may set `fits`."""

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        return scores

    def _matches(self) -> Mask | None:
        page, x = self._page, self._found.x
        assert page.search is not None
        if not page.shelf.titles.has_words:
            # Of a catalog of ids and prices, nothing is known not to match.
            return None
        held = page.shelf.titles.coverage(page.search, self._found.places, anywhere=True)
        matches: Mask = held >= self._config.share_of_best_match * held.max(initial=0)
        matches &= 1 + x[features.SEARCH] >= self._config.least_match
        matches |= x[features.CATEGORY] > 0
        # A contract that shares only the query sends a title in its place. The shop that asks knows which it is.
        return None if page.key.source and not matches.any() else matches

    def _usual_log_price(self, matches: Mask | None) -> float:
        """A search has no price of its own, so that of its typical match stands in. Otherwise the catalog's does."""
        if matches is not None and (prices := self._found.log_prices[matches].tolist()):
            return float(statistics.median(prices))
        typical = self._page.shelf.typical_price
        usual = math.log(self._page.price or typical)
        if self._page.complements:
            # A complement costs a share of the shopper's product, or the catalog's median if that lies between.
            return min(usual, max(usual + math.log(self._config.complement_price), math.log(typical)))
        return usual

    def _preferred(self, has_matches: bool) -> Floats:
        """What the audience, the variety and the owner's boosts add to each score."""
        found, page, key, config = self._found, self._page, self._page.key, self._config
        added = np.zeros(len(found.places)) if key.boosts is None else np.log(key.boosts.of(found.places))
        if has_matches:
            # Somebody who searches for a snowboard wants one before its boots, whoever those are for.
            added += config.second_choice_cost * found.x[features.CATEGORY]
        if page.second_choice is not None:
            is_second = page.shelf.audiences.take(found.places) == AUDIENCE_BITS[page.second_choice]
            added[is_second & (found.paired < config.pairs_for_price)] -= config.second_choice_cost
        if key.variety and key.kind != "trending" and len(added):
            popularity = np.log1p(found.sales / (1 + np.median(found.sales)))
            added -= key.variety * config.variety_power * popularity * (3 if key.kind == "together" else 1)
        return added


class _Similar(Best):
    def _prepare(self) -> None:
        page, x = self._page, self._found.x
        similarity, in_category = x[features.SIMILAR], x[features.CATEGORY] > 0
        if not page.category:
            self.fits = similarity >= self._config.similar_cosine
        elif self._count_other_products(in_category) >= min(page.key.slots, self._config.enough_similar):
            # Products of other categories would mostly share only a brand or tags.
            self.fits = in_category
        else:
            self.fits = in_category | (similarity >= self._config.similar_cosine_elsewhere)
        likeness = similarity + 0.3 * in_category + (0 if page.search is None else 1 + x[features.SEARCH])
        self._wanted = 10 * likeness - x[features.PRICE_GAP] / 2

    def _count_other_products(self, chosen: Mask) -> int:
        """Those that suit the page. Colourways count once, and those of the shopper's products not at all."""
        page, places = self._page, self._found.places[chosen]
        return len(set(page.shelf.titles.products.take(places[page.suits(places)]).tolist()) - page.products_held)

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        return _below_best(self._wanted + np.log(rates) / 4, scores)


class _Trending(Best):
    """Where too few products sell, the best others fill the row."""

    def _prepare(self) -> None:
        counters = self._page.counters
        (counts,), _ = counters.table([order_lessons.trending_row(counters)], self._found.numbers)
        self._wanted, self._sells = 3 * (np.log(counts + 0.01) + self._found.x[features.TREND]), counts > 0.01

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        if not self._sells.any():
            return scores
        return np.where(self._sells, _below_best(self._wanted + np.log(rates) / 4, scores), scores - 2 * _MISFIT)


class _Breadth(Best):
    """A home page with nothing to go by shows the breadth of the shop."""

    def _prepare(self) -> None:
        self._take_turns(self._found.sales == 0, most=1)

    def _take_turns(self, guessed: Mask, most: int) -> None:
        """Of the products that are only `guessed`, each of a category scores less than the last, `most` times."""
        shelf, places = self._page.shelf, self._found.places
        self._categories, self._products = shelf.main_categories.take(places), shelf.titles.products.take(places)
        self._guessed, self._most = (guessed & (self._categories > 0) & self._page.suits(places)).nonzero()[0], most

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        if not len(self._guessed):
            return scores
        columns = self._guessed.take((-scores.take(self._guessed)).argsort(kind="stable"))
        products, earlier, turns = self._products.take(columns).tolist(), Counter[int](), dict[int, int]()
        for category, product in zip(self._categories.take(columns).tolist(), products, strict=True):
            if product not in turns:
                turns[product] = min(earlier[category], self._most)
                earlier[category] += 1
        scores = scores.copy()
        scores[columns] -= self._config.category_repeat_cost * np.array([turns[product] for product in products])
        return scores


class _ForCart(_Breadth):
    """Complements gain, from several categories in turn. A second bicycle is the worst guess for a cart with one."""

    def _prepare(self) -> None:
        found, page, gain = self._found, self._page, self._config.complement_gain
        assert page.complements
        known = (found.paired >= self._config.pairs_for_price) | _are_named(found)
        self._strengths = page.complements.strengths(found.places)
        as_guess = gain * self._strengths - np.maximum(found.log_prices - math.log(page.price or 1), 0)
        self._gains = np.where(known, gain, as_guess - _MISFIT * page.complements.are_substitutes(found.places))
        self._likeness = found.x[features.SIMILAR] * ~known
        self._take_turns(~known, most=_MOST_TURNS)

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        # To the regression, like words mean an alternative. Here they count only through the strengths.
        return super()._reordered(scores + self._gains - weights[features.SIMILAR] * self._likeness, rates, weights)


class _Together(_ForCart):
    """What is ordered with the shopper's products, or named as related, stands before what is only guessed."""

    def _prepare(self) -> None:
        found, page, related = self._found, self._page, _are_named(self._found)
        pairs, _ = page.counters.table([anchor.pairs_row for anchor in page.anchors], found.numbers)
        counts = pairs.sum(axis=0) / page.demand.presence(found.places)
        self._wanted = 3 * np.log(counts + 0.01) + 15 * related
        self.fits = self._known = (counts > 0.01) | related
        if page.complements:
            super()._prepare()
            self.fits = self._known | (self._strengths > 0)

    def _reordered(self, scores: Floats, rates: Floats, weights: Floats) -> Floats:
        wanted = self._wanted + np.log(rates) / 4
        if not self._page.complements:
            return _below_best(wanted, scores)
        guessed = super()._reordered(scores, rates, weights)
        if self._known.any():
            guessed = np.where(self._known, wanted, guessed - guessed.max() + wanted[self._known].min() - 1)
        return _below_best(guessed, scores)


def _are_named(found: Candidates) -> Mask:
    """Whether the owner pairs each with this page: as `related`, or by a boost that does not hold everywhere."""
    named: Mask = found.x[features.RELATED] > 0
    boosts = found.page.key.boosts
    for places, factor in boosts.here if boosts else ():
        named |= among(found.places, places) & (factor > 1)
    return named


def _below_best(wanted: Floats, scores: Floats) -> Floats:
    """The most wanted product keeps the best own score, so that offers compete with it as they otherwise would."""
    found: Floats = wanted - wanted.max() + scores.max()
    return found
