"""What the shared model knows about each candidate. docs/research/adaptive.md gives the formulas."""

import math
from typing import NamedTuple

import numpy as np

from cbmr.learning import interest, orders
from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.places import among
from cbmr.learning.ranker.tuning import T
from cbmr.learning.visit import Visit


class Feature(NamedTuple):
    name: str
    weight: float
    """What it is taken to be before the shop's first sale."""
    precision: float
    """How firmly. A higher one takes more sales to move."""


# Stored traces hold the features in this order. A change of the list needs a new name for the model's row.
FEATURES = (
    Feature("constant", -3.5, 1),
    Feature("orders", 0.7, 10),
    Feature("trend", 0.5, 10),
    Feature("views", 0.5, 10),
    Feature("carts", 0.4, 10),
    Feature("clicks", 0.7, 10),
    Feature("bought together", 0.5, 10),
    Feature("shopper ordered it", 0, 3),
    Feature("shopper ordered it again", 0.5, 10),
    Feature("shopper's orders", 0, 10),
    Feature("similar words", 3, 3),
    Feature("similar words × orders", 0, 10),
    Feature("holds the search", 4, 3),
    Feature("same category", 0.7, 5),
    Feature("related", 2, 3),
    Feature("viewed lately", 0, 3),
    Feature("price", -0.5, 30),
    Feature("far dearer", -0.5, 30),
    Feature("price gap", 0, 10),
)
FEATURES = tuple(Feature(f.name, *T.prior.get(f.name, (f.weight, f.precision * T.scale))) for f in FEATURES)
(
    CONSTANT,
    ORDERS,
    TREND,
    VIEWS,
    CARTS,
    CLICKS,
    TOGETHER,
    ORDERED,
    REORDERED,
    SHOPPERS_ORDERS,
    SIMILAR,
    SIMILAR_AND_POPULAR,
    SEARCH,
    CATEGORY,
    RELATED,
    VIEWED_LATELY,
    PRICE,
    FAR_DEARER,
    PRICE_GAP,
) = range(len(FEATURES))

_SHOP_ROWS = [orders.POPULAR, orders.LATELY, interest.CARTS_AND_VIEWS, interest.CLICKS, *orders.MISSED]


def rows_for(visit: Visit) -> list[str]:
    """The rows of the counters that `features_of` needs for the candidates, in the order in which it reads them."""
    rows = _SHOP_ROWS + [anchor.pairs_row for anchor in visit.anchors]
    return rows if visit.history_row is None else [*rows, visit.history_row]


def features_of(visit: Visit, places: Ints, first: Floats, second: Floats) -> Floats:
    """A line for each feature and a column for each candidate. `first` and `second` are the sums of `rows_for`."""
    x = np.zeros((len(FEATURES), len(places)))
    x[CONSTANT] = 1
    presence = _add_demand(x, visit, first, second)
    if visit.anchors:
        _add_pairs(x, visit, first[len(_SHOP_ROWS) :], presence)
    if visit.history_row is not None:
        _add_history(x, visit.counters.get(visit.history_row, orders.ALL), first[-1], second[-1])
    _add_likeness(x, visit, places)
    _add_prices(x, visit, places)
    return x


def _add_demand(x: Floats, visit: Visit, first: Floats, second: Floats) -> Floats | float:
    """Returns the share of the orders for which each item was on sale."""
    counters, typical = visit.counters, T.ref
    lines, count = counters.get(orders.POPULAR, orders.ALL)
    lines_lately, count_lately = counters.get(orders.LATELY, orders.ALL)
    presence: Floats | float = 1.0
    if lines:
        ordered, due_lately = first[0], first[0] * (lines_lately / lines)
        if counters.size(orders.MISSED[0]):
            presence = orders.presence(first[4], second[4], count)
            due_lately *= orders.presence(first[5], second[5], count_lately) / presence
            # Where little is known of an item, it is given the benefit of the doubt: it sells as a typical one does.
            ordered = ordered / presence + (1 - presence) * lines / max(len(visit.request.shelf.ids), typical)
        x[ORDERS] = (1 + ordered) / (1 + lines / typical)
        x[TREND] = (2 + first[1]) / (2 + due_lately)
        np.log(x[ORDERS : TREND + 1], out=x[ORDERS : TREND + 1])
    carts, views = counters.get(interest.CARTS_AND_VIEWS, orders.ALL)
    if views:
        x[VIEWS] = np.log((1 + second[2]) / (1 + views / typical))
    if carts:
        x[CARTS] = np.log((1 + first[2]) / (1 + carts / typical))
    clicks, expected = counters.get(interest.CLICKS, orders.ALL)
    if clicks and expected:
        x[CLICKS] = np.log((3 + first[3]) / (3 + second[3] * (clicks / expected)))
    return presence


def _add_pairs(x: Floats, visit: Visit, rows: Floats, presence: Floats | float) -> None:
    together = sum(anchor.weight * row for anchor, row in zip(visit.anchors, rows, strict=False)) / presence
    total = sum(anchor.weight * visit.counters.memo(_row_total, anchor.pairs_row) for anchor in visit.anchors)
    x[TOGETHER] = np.log((0.3 + together) / (0.3 + total / T.ref))


def _row_total(counters: Counters, row: str) -> float:
    return float(counters.row(row)[1].sum())


def _add_history(x: Floats, all_orders: tuple[float, float], with_item: Floats, times: Floats) -> None:
    faded, count = all_orders
    x[ORDERED] = np.log1p(with_item * (20 / (1 + faded)))
    x[REORDERED] = np.log1p(np.maximum(times - 1, 0) * (20 / (1 + count)))
    x[SHOPPERS_ORDERS] = math.log1p(faded)


def _add_likeness(x: Floats, visit: Visit, places: Ints) -> None:
    shelf = visit.request.shelf
    for text, weight in visit.texts:
        np.maximum(x[SIMILAR], weight * shelf.titles.similarity(text, places), out=x[SIMILAR])
    if visit.texts:
        x[SIMILAR_AND_POPULAR] = x[SIMILAR] * (x[ORDERS] if x[ORDERS].any() else x[VIEWS])
    if visit.search is not None:
        x[SEARCH] = shelf.titles.coverage(visit.search, places)
    if visit.viewed is not None and visit.viewed.category:
        x[CATEGORY] = shelf.main_categories.take(places) == shelf.category_number(visit.viewed.category)
    for feature, listed in ((RELATED, visit.related), (VIEWED_LATELY, visit.recent)):
        if listed:
            x[feature] = among(places, np.sort(listed))


def _add_prices(x: Floats, visit: Visit, places: Ints) -> None:
    shelf = visit.request.shelf
    prices = shelf.log_prices.take(places)
    x[PRICE] = prices - math.log(shelf.typical_price)
    if known := [anchor.item.price for anchor in visit.anchors if anchor.item and anchor.item.price]:
        above = prices - math.log(known[0] if visit.viewed else max(known))
        x[FAR_DEARER] = np.maximum(above - math.log(3), 0)
        x[PRICE_GAP] = np.minimum(np.abs(above), 2)
