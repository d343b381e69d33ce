"""Draws CBMR-ind's random action by counting actions instead of listing them.

An action takes some own items and one bundle, of 0 or more offers, from each partner. The draw is uniform over the
actions that hold at least one arm still due for training or exploration. Counts are exact integers.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import comb
from typing import NamedTuple

import numpy as np

# For each partner, whether its bundle of 1, 2, ... offers is due.
Due = tuple[tuple[bool, ...], ...]


class Action(NamedTuple):
    bundles: tuple[int, ...]
    due_items: int
    other_items: int


def weighted(weights: Sequence[int], rng: np.random.Generator) -> int:
    target = sum(weights) * int(rng.random() * 2**53) >> 53
    for index, weight in enumerate(weights):
        target -= weight
        if target < 0:
            return index
    raise AssertionError("no weight is positive")


def placement(slots: int, size: int, index: int, slot: int) -> float:
    """The chance that offer number `index` of a bundle of `size` lands in `slot`, once the slots are shuffled."""
    if index >= size:
        return 0.0
    return comb(slot, index) * comb(slots - 1 - slot, size - 1 - index) / comb(slots, size)


@lru_cache(maxsize=1024)
def _bundle_counts(due: Due, room: int, settled_only: bool) -> tuple[int, ...]:
    """In how many ways these partners fill exactly 0, 1, ... `room` slots."""
    if not due:
        return (1,) + (0,) * room
    rest = _bundle_counts(due[1:], room, settled_only)
    sizes = [0] + [size for size, is_due in enumerate(due[0], 1) if not (is_due and settled_only)]
    return tuple(sum(rest[total - size] for size in sizes if size <= total) for total in range(room + 1))


@lru_cache(maxsize=16_384)
def _count(due: Due, due_items: int, other_items: int, slots: int, room: int, needs_due: bool) -> int:
    def actions(items: int, settled_only: bool) -> int:
        ways = _bundle_counts(due, room, settled_only)
        return sum(ways[taken] * comb(items, slots - taken) for taken in range(min(room, slots) + 1))

    return actions(due_items + other_items, False) - (actions(other_items, True) if needs_due else 0)


class DueActions(NamedTuple):
    due: Due
    due_items: int
    other_items: int
    slots: int
    room: int

    @property
    def total(self) -> int:
        return _count(*self, True)

    def draw(self, rng: np.random.Generator) -> Action:
        due, due_items, other_items, slots, room = self
        needs_due = True
        bundles = []
        for partner, flags in enumerate(due):
            still = [needs_due] + [needs_due and not flag for flag in flags[:room]]
            weights = [
                _count(due[partner + 1 :], due_items, other_items, slots - size, room - size, needs)
                for size, needs in enumerate(still)
            ]
            size = weighted(weights, rng)
            bundles.append(size)
            slots, room, needs_due = slots - size, room - size, still[size]
        weights = [comb(due_items, count) * comb(other_items, slots - count) for count in range(slots + 1)]
        if needs_due:
            weights[0] = 0
        count = weighted(weights, rng)
        return Action(tuple(bundles), count, slots - count)

    def item_probability(self, is_due: bool) -> float:
        """The chance that one given own item stands in one given slot, once the slots are shuffled."""
        due, due_items, other_items, slots, room = self
        holding = _count(due, due_items - is_due, other_items - (not is_due), slots - 1, room, not is_due)
        return holding / (self.total * slots)

    def offer_probability(self, partner: int, index: int, slot: int) -> float:
        """The chance that the partner's offer number `index` stands in `slot`, summed over the bundles that hold it."""
        due, due_items, other_items, slots, room = self
        others = due[:partner] + due[partner + 1 :]
        return sum(
            _count(others, due_items, other_items, slots - size, room - size, not due[partner][size - 1])
            / self.total
            * placement(slots, size, index, slot)
            for size in range(index + 1, room + 1)
        )
