"""What many whole orders teach, added up at once. `orders.of_order` is the same for one order."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from cbmr import limits
from cbmr.durations import DAY_MS
from cbmr.learning import orders
from cbmr.learning.counters import Add, Floats, Ints
from cbmr.learning.shelf import item_arm

# A small shop's old orders are most of what it knows, so they never fade below this.
_LEAST_WEIGHT = 0.1
# Each item keeps its strongest companions, so that an import takes a bounded part of the learner's memory.
_SHARE_OF_SUMS = 0.25
_FEWEST_COMPANIONS, _MOST_COMPANIONS = 5, 200


def weight(age_ms: int, half_life_days: float) -> float:
    return max(float(0.5 ** (max(age_ms, 0) // DAY_MS / half_life_days)), _LEAST_WEIGHT)


def of_orders(baskets: Sequence[Collection[str]], weights: Sequence[float]) -> list[Add]:
    """A negative weight takes an order back."""
    if not baskets:
        return []
    ids = sorted(set().union(*baskets))
    numbers = {item_id: number for number, item_id in enumerate(ids)}
    arms = [item_arm(item_id) for item_id in ids]
    sizes, signed = np.array([len(basket) for basket in baskets]), np.array(weights, dtype=np.float64)
    order = np.repeat(np.arange(len(baskets)), sizes)
    items = np.fromiter((numbers[item_id] for basket in baskets for item_id in sorted(basket)), np.intp, len(order))
    sold, viewed = (np.bincount(items, each[order], len(ids)).tolist() for each in (signed, signed / sizes))
    adds: list[Add] = [(orders.SOLD, arm, count, 0.0) for arm, count in zip(arms, sold, strict=True)]
    adds += [(orders.POPULAR, arm, count, visits) for arm, count, visits in zip(arms, sold, viewed, strict=True)]
    adds.append((orders.POPULAR, orders.ALL, float(signed @ sizes), float(signed.sum())))
    adds.append((orders.JOINED, orders.ALL, float(np.sign(signed).sum()), 0.0))
    most = int(np.clip(_SHARE_OF_SUMS * limits.LEARNED_SUMS / len(ids), _FEWEST_COMPANIONS, _MOST_COMPANIONS))
    for item, companions, sums in _companions(items, order, sizes, signed, most):
        row = orders.bought_with(ids[item])
        adds += [
            (row, arms[other], total, 0.0) for other, total in zip(companions.tolist(), sums.tolist(), strict=True)
        ]
    return adds


def _companions(items: Ints, order: Ints, sizes: Ints, signed: Floats, most: int) -> Iterator[tuple[int, Ints, Floats]]:
    """Each order is shuffled into a ring, in which an item is paired with the next few."""
    items = items[np.argsort(order + np.random.default_rng(0).random(len(order)) / 2)]
    starts = np.cumsum(sizes) - sizes
    pairs = np.minimum(sizes - 1, orders.MOST_PAIRS)
    share = signed / sizes * (sizes - 1) / np.maximum(pairs, 1)
    steps = np.arange(1, orders.MOST_PAIRS + 1)
    by_item = np.argsort(items, kind="stable")
    for item, lines in enumerate(np.split(by_item, np.cumsum(np.bincount(items))[:-1])):
        own = order[lines]
        start, count = starts[own, None], pairs[own]
        ring = start + (lines[:, None] - start + steps) % sizes[own, None]
        companions, inverse = np.unique(items[ring[steps <= count[:, None]]], return_inverse=True)
        sums = np.bincount(inverse, np.repeat(share[own], count), len(companions)).astype(np.float64)
        kept = np.argpartition(-np.abs(sums), most)[:most] if len(sums) > most else slice(None)
        yield item, companions[kept], sums[kept]
