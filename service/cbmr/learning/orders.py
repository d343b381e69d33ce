"""What whole orders teach: which items sell, and which sell together. It is kept under every policy."""

import zlib
from collections.abc import Collection, Iterable, Set
from typing import NamedTuple

import numpy as np

from cbmr.learning.counters import FADING, FEW_ARMS, Add, Counters, Floats, Ints, row_name
from cbmr.learning.shelf import Shelf, item_arm

# Orders that held each item, however it was found.
SOLD = FADING + "sold"
# The same, from orders reported whole. An order of recommended lines alone says more about the slates than the shop.
POPULAR = FADING + "popular"
ALL = "all"
# How many whole orders there have been, and how many there had been when each item joined the catalog.
JOINED = "joined"

# In a larger order each item is paired with a sample of the others, so that the cost follows the order's length.
MOST_PAIRS = 40
# How many orders' worth of belief goes to "as popular as any item", and to "as popular here as anywhere".
_POPULARITY_PRIOR = 2.0
_PAIR_PRIOR = 2.0
# An item that joins a trading shop starts as this many times the average, so that it gets shown until orders tell.
_NEWCOMER_LIFT = 10.0


class Order(NamedTuple):
    """The own items of one order, as far as they have been reported."""

    id: str
    at: int
    item_ids: frozenset[str] = frozenset()
    whole: bool = False
    """Whether lines without a ref were reported too, and not only those that a slate led to."""

    def grown(self, item_ids: Set[str], *, whole: bool) -> "Order":
        """An order may be reported in parts, by events and by files. Its items only ever grow."""
        return self._replace(item_ids=self.item_ids | item_ids, whole=self.whole or whole)


def corrections(old: Order, new: Order) -> list[tuple[Order, int]]:
    """What to teach when an order has grown, each with its sign: the new order, less what was taught of the old."""
    return [] if new == old else [(new, 1), (old, -1)] if old.item_ids else [(new, 1)]


def bought_with(item_id: str) -> str:
    return row_name(FADING + "with", item_id)


def owns(row: str) -> bool:
    return row in (SOLD, POPULAR, JOINED) or row.startswith(bought_with(""))


def of_order(item_ids: Collection[str], *, whole: bool, sign: float = 1.0) -> list[Add]:
    """`sign` is -1 to take an order back, before it is taught again with more lines."""
    # Ordered by a hash that differs from order to order, so that an item's neighbours are a fair sample.
    salt = sum(zlib.crc32(item_id.encode()) for item_id in item_ids) % 2**32 | 1
    ids = sorted(item_ids, key=lambda item_id: (zlib.crc32(item_id.encode()) * salt % 2**32, item_id))
    arms = [item_arm(item_id) for item_id in ids]
    adds: list[Add] = [(SOLD, arm, sign, 0.0) for arm in arms]
    if not whole or not ids:
        return adds
    # An order is one shopper, who may have been viewing any one of its items.
    weight = sign / len(ids)
    others = len(ids) - 1
    pairs = min(others, MOST_PAIRS)
    adds += [(POPULAR, arm, sign, weight) for arm in arms]
    adds.append((POPULAR, ALL, sign * len(ids), sign))
    adds.append((JOINED, ALL, sign, 0.0))
    ring = arms + arms
    for place, item_id in enumerate(ids):
        row = bought_with(item_id)
        adds += [(row, arm, weight * others / pairs, 0.0) for arm in ring[place + 1 : place + 1 + pairs]]
    return adds


def of_new_items(item_ids: Iterable[str], whole_orders: int) -> list[Add]:
    """Orders from before an item joined say nothing against it."""
    return [(JOINED, item_arm(item_id), whole_orders, 0.0) for item_id in item_ids] if whole_orders else []


def lift(shelf: Shelf, places: Ints, viewed: str | None, counters: Counters) -> Floats | None:
    """How much likelier than an average item each of these is to be in the order of a shopper who views that one."""
    lines, orders = counters.get(POPULAR, ALL)
    if orders < 1e-6:
        return None
    numbers = shelf.numbers(counters).take(places)
    if len(shelf.ids) > FEW_ARMS:
        popularity, present = _popularity(counters, shelf, numbers)
    else:
        popularity, present = counters.memo(_popularity, shelf)
        popularity, present = popularity.take(places), present if isinstance(present, float) else present.take(places)
    if viewed is None:
        return popularity
    together = counters.table([bought_with(viewed)], numbers)[0][0]
    visits = present * counters.get(POPULAR, item_arm(viewed))[1]
    average = lines / orders / len(shelf.ids)
    return np.asarray((together / average + _PAIR_PRIOR * popularity) / (visits + _PAIR_PRIOR))


def _popularity(counters: Counters, shelf: Shelf, numbers: Ints | None = None) -> tuple[Floats, Floats | float]:
    """Each item's popularity, and the share of the remembered orders that it could have been in."""
    lines, orders = counters.get(POPULAR, ALL)
    whole, newcomers = counters.get(JOINED, ALL)[0], counters.size(JOINED) > 1
    rows = [POPULAR, JOINED] if newcomers else [POPULAR]
    counts, _ = counters.table(rows, shelf.numbers(counters) if numbers is None else numbers)
    present = ((whole - counts[1]) / orders).clip(0, 1) if newcomers else min(max(whole / orders, 0.0), 1.0)
    guess = 1 + (_NEWCOMER_LIFT - 1) * (1 - present)
    return (counts[0] + _POPULARITY_PRIOR) / (present * lines / len(shelf.ids) + _POPULARITY_PRIOR / guess), present
