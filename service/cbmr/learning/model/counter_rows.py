"""One row of the counters: a pair of sums for each arm, and the rules that the start of its name gives it."""

import hashlib
import math
from array import array
from typing import NamedTuple

import numpy as np

from cbmr import limits
from cbmr.learning.arrays import Floats, Ints

# Names are stored data, and so are these starts of names. A row that has none of them is an exact tally.
FADING = "~"
RECENT = "^"
BRIEF = "!"
FAST = "*"
DAILY = "@"
SOLD = "~sold"
PAIRS = "~with"
SHOPPER = "~shopper"
LATEST = "~latest"
OFFERS = "~offers"
"""Partners choose the names of its arms, so each is made by `arm_in`, and forgotten once the row has dropped it."""
LASTING = "#"
"""A row that is written seldom and read all the time, and so is never forgotten as unused."""
TIMES_ORDERS = "="
"""Starts the name of a row that records when things happened, measured in orders.

The rest of its name is that of a row that counts orders, and each addition is multiplied by that row's count so far.
"""
ORDERS_COUNTED = "orders"
"""The arm whose second sum is that number of orders."""

FAST_HALF_LIFE_DAYS, DAILY_HALF_LIFE_DAYS = 7.0, 1.0


class RowKind(NamedTuple):
    longest_half_life: float | None = None
    """None if it never fades. Otherwise it fades by this many days or by the seller's half-life, whichever is less."""
    most_evidence: float | None = None
    """An arm keeps only so many of its latest purchases, made or expected, so that a fall in its sales shows soon."""
    keeps_count: bool = False
    """Whether the second sum is a plain count that never fades, for telling a shop what really happened."""
    most_arms: int | None = None
    """Past this, the row drops its weakest arms, so that memory does not grow with the square of the catalog."""


_KINDS = {
    SOLD: RowKind(math.inf, math.inf, keeps_count=True),
    PAIRS: RowKind(math.inf, math.inf, keeps_count=True, most_arms=400),
    SHOPPER: RowKind(math.inf, math.inf, keeps_count=True),
    LATEST: RowKind(math.inf, 4.0),
    # With its separator, since the row "~offers in money" is of another kind.
    OFFERS + "\x1f": RowKind(math.inf, 4.0, most_arms=limits.OFFERS_REMEMBERED),
    FADING: RowKind(math.inf, math.inf),
    RECENT: RowKind(math.inf, 200.0),
    BRIEF: RowKind(math.inf, 30.0),
    FAST: RowKind(FAST_HALF_LIFE_DAYS, math.inf),
    DAILY: RowKind(DAILY_HALF_LIFE_DAYS, math.inf),
}
_TALLY = RowKind()


def row_name(*parts: str) -> str:
    name = "\x1f".join(parts)
    # A name is a database key, and is logged with every showing.
    return name if len(name) <= 80 else name[:8] + hashlib.blake2b(name.encode(), digest_size=16).hexdigest()


def arm_in(row: str, name: str) -> str:
    """An arm that no other row holds."""
    return f"{row}\n{name}"


def row_of(arm: str) -> str:
    return arm.partition("\n")[0]


class Row:
    """It holds its sums as they weighed at `time`, so that fading costs nothing until the row is used."""

    __slots__ = ("arms", "kind", "orders_row", "places", "position", "sums", "time")

    def __init__(self, name: str, time: int) -> None:
        self.orders_row = name[1:] if name.startswith(TIMES_ORDERS) else None
        self.kind = next(
            (kind for start, kind in _KINDS.items() if (self.orders_row or name).startswith(start)), _TALLY
        )
        self.time = time
        self.position = 0
        """The last lesson that changed it."""
        self.replace(array("q"), array("d"))

    def replace(self, arms: "array[int]", sums: "array[float]") -> None:
        self.arms, self.sums = arms, sums
        self.places = {} if self.kind.most_arms else {number: 2 * index for index, number in enumerate(arms)}
        """For each arm's number, where its pair starts in `sums`. A bounded row is searched instead, to save memory."""

    def find(self, number: int) -> int | None:
        """Where the arm's pair starts in `sums`."""
        if self.kind.most_arms:
            return 2 * self.arms.index(number) if number in self.arms else None
        return self.places.get(number)

    def place_of(self, number: int) -> int:
        """Makes room for an arm that the row lacks."""
        if (place := self.find(number)) is None:
            place = len(self.sums)
            self.arms.append(number)
            self.sums.extend((0.0, 0.0))
            if not self.kind.most_arms:
                self.places[number] = place
        return place

    def add_to_all(self, numbers: Ints, columns: Ints, skipped: int, amount: complex) -> None:
        """Adds one pair to each of these arms but the one at `skipped`, in a bounded row.

        `columns` gives for each arm's number its index in `numbers` plus 1, and 0 for any other arm.
        """
        held = columns.take(np.frombuffer(self.arms, np.int64))
        found = held.nonzero()[0]
        sums = np.frombuffer(self.sums, np.complex128)
        sums[found] += amount
        if amount.real < 0:
            # An order that is taken back may have faded further than was reckoned, or have been dropped.
            np.maximum(sums.view(np.float64), 0, out=sums.view(np.float64))
            return
        del sums
        lacking = np.ones(len(numbers) + 1, np.bool_)
        lacking[held] = lacking[skipped + 1] = False
        new = numbers[lacking[1:]]
        self.arms.frombytes(new.tobytes())
        self.sums.extend(array("d", (amount.real, amount.imag)) * len(new))

    def fading_sums(self) -> Floats:
        """A view of the sums that fade. Let go of it before the row grows."""
        return np.frombuffer(self.sums)[:: 2 if self.kind.keeps_count else 1]

    def trim(self) -> None:
        """Drops the weakest quarter of a bounded row that is full. Of arms that are equally strong, the newer stay."""
        if self.kind.most_arms is None or len(self.arms) < self.kind.most_arms:
            return
        pairs = np.frombuffer(self.sums).reshape(-1, 2)
        kept = np.sort(pairs[:, 0].argsort(kind="stable")[-self.kind.most_arms * 3 // 4 :])
        self.replace(array("q", np.array(self.arms)[kept].tobytes()), array("d", pairs[kept].tobytes()))


def item_arm(item_id: str) -> str:
    return "i" + item_id
