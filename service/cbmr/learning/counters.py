"""All that any policy knows: a pair of sums, (bought, expected), for each row and arm.

A row is a part of the context, such as "the shopper views mug-01". The state changes only by `apply`, so the same
lessons in the same order give the same sums, in any process.
"""

import hashlib
import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cbmr import limits

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

# row, arm, bought, expected
Add = tuple[str, str, float, float]

# Rows whose names start with one of these lose half their weight in each half-life. The rest are exact tallies.
FADING = "~"
# These also keep only an arm's latest purchases, made or expected, so that a fall in a best seller shows soon.
RECENT = "^"
BRIEF = "!"
_MOST_EVIDENCE = {FADING: math.inf, RECENT: 200.0, BRIEF: 30.0}

DAY_MS = 86_400_000
HALF_LIFE_DAYS = 45.0

# An empty row takes about as much memory as this many sums.
_ROW_COST = 8


def row_name(*parts: str) -> str:
    name = "\x1f".join(parts)
    # A name is a database key, and is logged with every showing.
    return name if len(name) <= 80 else name[:8] + hashlib.blake2b(name.encode(), digest_size=16).hexdigest()


class SavedRow(NamedTuple):
    name: str
    position: int
    time: int
    arms: list[str]
    sums: bytes  # bought and expected for each arm, as little-endian doubles


class _Row:
    """Holds its sums as they weighed at `time`, so that fading costs nothing until the row is used."""

    __slots__ = ("arms", "places", "position", "sums", "time")

    def __init__(self, time: int) -> None:
        self.places: dict[int, int] = {}
        self.arms = array("q")
        self.sums = array("d")
        self.time = time
        self.position = 0


class Counters:
    def __init__(self, half_life_days: float = HALF_LIFE_DAYS, most_sums: int = limits.LEARNED_SUMS) -> None:
        self.position = 0
        self.time = 0
        self._midnight = 0
        self._half_life_days = half_life_days
        self._most_sums = most_sums
        self._size = 0
        self._rows: dict[str, _Row] = {}
        self._numbers: dict[str, int] = {}
        self._arms: list[str] = []

    def number(self, arm: str) -> int:
        """The arm's column for `table`. It holds for this object only, and is never stored."""
        number = self._numbers.get(arm)
        if number is None:
            number = self._numbers[arm] = len(self._arms)
            self._arms.append(arm)
        return number

    def numbers(self, arms: Iterable[str]) -> Ints:
        return np.array([self.number(arm) for arm in arms], dtype=np.intp)

    def get(self, name: str, arm: str) -> tuple[float, float]:
        row = self._rows.get(name)
        if row is None or (place := row.places.get(self._numbers.get(arm, -1))) is None:
            return 0.0, 0.0
        sums = row.sums
        if row.time >= self._midnight:
            return sums[place], sums[place + 1]
        weight = self._weight(name, row)
        return sums[place] * weight, sums[place + 1] * weight

    def table(self, names: Sequence[str], numbers: Ints) -> tuple[Floats, Floats]:
        """Bought and expected, each with a line for every row and a column for every arm."""
        # Read as complex numbers, both sums of a pair move in one step.
        dense = np.zeros((len(names), len(self._arms)), dtype=np.complex128)
        for line, name in enumerate(names):
            if (row := self._rows.get(name)) is not None:
                sums = np.frombuffer(row.sums, np.complex128)
                if row.time < self._midnight:
                    sums = sums * self._weight(name, row)
                dense[line][np.frombuffer(row.arms, np.int64)] = sums
        picked = dense.take(numbers, axis=1)
        return picked.real, picked.imag

    def apply(self, time: int, adds: Iterable[Add]) -> None:
        """Takes the next lesson of the log."""
        self.position += 1
        self._advance(time)
        position, rows, numbers = self.position, self._rows, self._numbers
        for name, arm, bought, expected in adds:
            row = rows.get(name)
            if row is None:
                row = rows[name] = _Row(self.time)
                self._size += _ROW_COST
            row.position = position
            if row.time < self._midnight:
                np.frombuffer(row.sums)[:] *= self._weight(name, row)
                row.time = self.time
            number = numbers.get(arm)
            if number is None:
                number = self.number(arm)
            sums = row.sums
            place = row.places.get(number)
            if place is None:
                place = row.places[number] = len(sums)
                row.arms.append(number)
                sums.extend((0.0, 0.0))
                self._size += 1
            bought += sums[place]
            expected += sums[place + 1]
            if most := _MOST_EVIDENCE.get(name[0]):
                # A refund can take away more than is left of its faded purchase.
                if bought < 0 or expected < 0:
                    bought, expected = max(bought, 0.0), max(expected, 0.0)
                if bought > most or expected > most:
                    kept = most / max(bought, expected)
                    bought, expected = bought * kept, expected * kept
            sums[place] = bought
            sums[place + 1] = expected
        if self._size > self._most_sums:
            self._forget_oldest()

    def _advance(self, time: int) -> None:
        self.time = max(self.time, time)
        self._midnight = self.time - self.time % DAY_MS

    def _weight(self, name: str, row: _Row) -> float:
        """Fading goes by whole days, so it touches a row only on its first use of the day."""
        days = self.time // DAY_MS - row.time // DAY_MS
        return float(0.5 ** (days / self._half_life_days)) if name[0] in _MOST_EVIDENCE else 1.0

    def _forget_oldest(self) -> None:
        """Drops whole lessons' worth of rows, so that `oldest` tells a checkpoint exactly what is gone."""
        last = 0
        for name, row in sorted(self._rows.items(), key=lambda pair: pair[1].position):
            if row.position == self.position or (self._size <= 0.9 * self._most_sums and row.position > last):
                break
            last = row.position
            self._size -= _ROW_COST + len(row.arms)
            del self._rows[name]

    @property
    def oldest(self) -> int:
        """Rows that last changed before this position have been forgotten."""
        return min((row.position for row in self._rows.values()), default=0)

    def changed_since(self, position: int) -> Iterator[SavedRow]:
        for name, row in self._rows.items():
            if row.position > position:
                sums = np.frombuffer(row.sums).astype("<f8").tobytes()
                yield SavedRow(name, row.position, row.time, [self._arms[number] for number in row.arms], sums)

    def restore(self, position: int, time: int, rows: Iterable[SavedRow]) -> None:
        """Fills new counters from a checkpoint."""
        self.position = position
        self._advance(time)
        for saved in rows:
            row = self._rows[saved.name] = _Row(saved.time)
            row.position = saved.position
            row.arms.extend(self.number(arm) for arm in saved.arms)
            row.places = {number: 2 * index for index, number in enumerate(row.arms)}
            row.sums.frombytes(np.frombuffer(saved.sums, "<f8").astype(np.float64).tobytes())
            self._size += _ROW_COST + len(row.arms)
