"""What many whole orders teach, added up at once. `orders.of_order` is the same for one order."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cbmr import limits
from cbmr.learning import orders
from cbmr.learning.counter_rows import ORDERS_COUNTED, SOLD, Floats, Ints
from cbmr.learning.counters import Add
from cbmr.learning.orders import Weight
from cbmr.learning.shelf import item_arm

# Each item keeps its strongest companions, so that an import takes a bounded part of the learner's memory.
_SHARE_OF_SUMS = 0.25
_FEWEST_COMPANIONS, _MOST_COMPANIONS = 5, 200


def of_orders(baskets: Sequence[Collection[str]], weights: Sequence[Weight]) -> list[Add]:
    if not baskets:
        return []
    ids = sorted(set().union(*baskets))
    numbers = {item_id: number for number, item_id in enumerate(ids)}
    arms = [item_arm(item_id) for item_id in ids]
    sizes, (slow, fast, times) = np.array([len(basket) for basket in baskets]), np.array(weights, dtype=np.float64).T
    order = np.repeat(np.arange(len(baskets)), sizes)
    items = np.fromiter((numbers[item_id] for basket in baskets for item_id in sorted(basket)), np.intp, len(order))

    def by_item(amounts: Floats) -> list[float]:
        return list(np.bincount(items, amounts[order], len(ids)).tolist())

    adds: list[Add] = [(SOLD, *each) for each in zip(arms, by_item(slow), by_item(times), strict=True)]
    for row, amounts in ((orders.POPULAR, slow), (orders.LATELY, fast)):
        adds += [(row, arm, total, 0.0) for arm, total in zip(arms, by_item(amounts), strict=True)]
        count = float(amounts.sum())
        adds += [(row, orders.ALL, float(amounts @ sizes), count), (row, ORDERS_COUNTED, 0.0, count)]
    most = int(np.clip(_SHARE_OF_SUMS * limits.LEARNED_SUMS / len(ids), _FEWEST_COMPANIONS, _MOST_COMPANIONS))
    pair_weights = slow * np.array([orders.pair_weight(size) for size in sizes.tolist()])
    for item, companions, sums, counts in _companions(items, order, sizes, pair_weights, times, most):
        row = orders.bought_with(ids[item])
        found = zip(companions.tolist(), sums.tolist(), counts.tolist(), strict=True)
        adds += [(row, arms[other], total, count) for other, total, count in found]
    return adds


def _companions(
    items: Ints, order: Ints, sizes: Ints, weights: Floats, times: Floats, most: int
) -> Iterator[tuple[int, Ints, Floats, Floats]]:
    """Each order is shuffled into a ring, in which an item is paired with the next few."""
    items = items[np.argsort(order + np.random.default_rng(0).random(len(order)) / 2)]
    starts = np.cumsum(sizes) - sizes
    pairs = np.minimum(sizes - 1, orders.MOST_PAIRS)
    steps = np.arange(1, orders.MOST_PAIRS + 1)
    by_item = np.argsort(items, kind="stable")
    for item, lines in enumerate(np.split(by_item, np.cumsum(np.bincount(items))[:-1])):
        own = order[lines]
        start, count = starts[own, None], pairs[own]
        ring = start + (lines[:, None] - start + steps) % sizes[own, None]
        companions, inverse = np.unique(items[ring[steps <= count[:, None]]], return_inverse=True)
        sums, counts = (
            np.bincount(inverse, np.repeat(each[own], count), len(companions)).astype(np.float64)
            for each in (weights, times)
        )
        kept = np.argpartition(-np.abs(sums), most)[:most] if len(sums) > most else slice(None)
        yield item, companions[kept], sums[kept], counts[kept]
