"""The sources of candidates, by name. Each takes the same arguments, and returns places on the shelf."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cbmr.learning import orders
from cbmr.learning.candidates.demand import Demand, demand_of
from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.places import NOWHERE, among, best, distinct
from cbmr.learning.ranker.tuning import T
from cbmr.learning.visit import Visit

Source = Callable[[Visit, Demand, np.random.Generator], Ints]

# Up to here, ranking every eligible item is quicker than choosing among them.
_RANK_ALL = 120


def bought_together(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """Items that have sold with the viewed item, the cart or the recent items."""
    shelf, found = visit.request.shelf, [NOWHERE]
    for anchor in visit.anchors:
        places, together, _ = shelf.items_in(visit.counters, anchor.pairs_row)
        most = max(T.ntog // len(visit.anchors), 10)
        found.append(_best_eligible(visit, places, together * shelf.root_prices.take(places), most))
    return np.concatenate(found)


def similar_titles(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """Items whose words are like the search, or like those of the viewed item, the cart or the recent items."""
    found = [NOWHERE]
    for text, _ in visit.texts:
        places = text.nearest.astype(np.intp)
        scores = text.similarities**4 * (1 + demand.counts.take(places))
        found.append(_best_eligible(visit, places, scores, max(T.nsim // len(visit.texts), 10)))
    return np.concatenate(found)


def related(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """Items that the shop itself pairs with the viewed item or the cart."""
    return np.array(visit.related, np.intp)


def popular(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """The items most in demand. A shop that knows of too few makes up the number by lot."""
    eligible = visit.request.eligible

    def make() -> Ints:
        places = demand.known if eligible.whole_shelf else eligible.range
        places = places[demand.promise.take(places) > 0]
        return best(places, demand.promise.take(places), T.npop)

    places = demand.kept("popular", eligible, make)
    if len(places) < T.npop:
        return np.concatenate(
            [places, eligible.range.take(rng.integers(len(eligible.range), size=T.npop - len(places)))]
        )
    return places


def trending(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """For a request of that kind: the items in most orders lately, whatever their price."""
    if visit.request.kind != "trending":
        return NOWHERE

    def make() -> Ints:
        places, lately, _ = visit.request.shelf.items_in(visit.counters, orders.LATELY)
        return _best_eligible(visit, places, lately, 60)

    return demand.kept("trending", visit.request.eligible, make)


def new_items(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """A few of the items that have had no chance to sell yet."""
    new = demand.newcomers
    return new if len(new) <= 4 else new.take(rng.integers(len(new), size=4))


def shoppers_orders(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """What this shopper has ordered before."""
    if visit.history_row is None:
        return NOWHERE
    shelf = visit.request.shelf
    places, ordered, _ = shelf.items_in(visit.counters, visit.history_row)
    return _best_eligible(visit, places, ordered * shelf.prices.take(places) ** T.hp, T.nhist)


def similar_shoppers(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    """What sells well from slates to shoppers with the same features, or to those of the partner that asks."""
    shelf, rows = visit.request.shelf, visit.cells.rows + [visit.asker_row()] * bool(visit.request.path)

    def favourites(row: str) -> Ints:
        places, bought, expected = shelf.items_in(visit.counters, row)
        scores = (bought - expected) * shelf.root_prices.take(places)
        return _best_eligible(visit, places[scores > 0], scores[scores > 0], 4)

    eligible = visit.request.eligible
    return np.concatenate([NOWHERE, *(demand.kept(row, eligible, partial(favourites, row)) for row in rows)])


def viewed_lately(visit: Visit, demand: Demand, rng: np.random.Generator) -> Ints:
    return np.array(visit.recent, np.intp)


SOURCES: dict[str, Source] = {
    "bought together": bought_together,
    "similar titles": similar_titles,
    "related": related,
    "popular": popular,
    "trending": trending,
    "new items": new_items,
    "the shopper's orders": shoppers_orders,
    "similar shoppers": similar_shoppers,
    "viewed lately": viewed_lately,
}


def find_candidates(visit: Visit, rng: np.random.Generator) -> Ints:
    """Eligible items, ascending, and enough to fill the slate."""
    request, eligible = visit.request, visit.request.eligible
    if len(eligible) <= _RANK_ALL:
        return eligible.places
    demand = demand_of(visit)
    places = distinct(np.concatenate([source(visit, demand, rng) for source in SOURCES.values()]))
    places = places[eligible.holds(places)]
    if len(places) < 2 * request.slots:
        # The request bars most of what the sources found. Of so many by lot, enough are sure to be eligible.
        more = rng.choice(eligible.range, 2 * request.slots + len(eligible.barred), replace=False)
        places = distinct(np.concatenate([places, more[eligible.holds(more)][: 2 * request.slots]]))
    return places


def _best_eligible(visit: Visit, places: Ints, scores: Floats, most: int) -> Ints:
    """The best within the filters' range. The few items that a request bars are taken out later."""
    eligible = visit.request.eligible
    if not eligible.whole_shelf:
        kept = among(places, eligible.range)
        places, scores = places[kept], scores[kept]
    return best(places, scores, most)
