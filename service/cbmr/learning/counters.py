"""All that any policy knows: a pair of sums, (bought, expected), for each row and arm.

A row is a part of the context, such as "the shopper views mug-01". The state changes only by `apply`, so the same
lessons in the same order give the same sums, in any process.
"""

import hashlib
import math
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple, TypeVar

import numpy as np
from cachetools import Cache
from numpy.typing import NDArray

from cbmr import limits
from cbmr.durations import DAY_MS

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Result = TypeVar("Result")

# row, arm, bought, expected. Several rows may share one, with one `expected` for all or one for each.
Add = tuple[str | list[str], str, float, float | list[float]]

# Rows whose names start with one of these lose half their weight in each half-life. The rest are exact tallies.
FADING = "~"
# These also keep only an arm's latest purchases, made or expected, so that a fall in a best seller shows soon.
RECENT = "^"
BRIEF = "!"
_MOST_EVIDENCE = {FADING: math.inf, RECENT: 200.0, BRIEF: 30.0}

HALF_LIFE_DAYS = 45.0

# An empty row takes about as much memory as this many sums.
_ROW_COST = 8
# A row that holds one in so many of all arms gets an index over all of them.
_LONG_ROW = 64
# Up to here it is quickest to work on every arm, and pick out those asked for afterwards.
FEW_ARMS = 4000
_MOST_MEMOS = 512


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

    __slots__ = ("_in_index", "_index", "arms", "most", "places", "position", "sums", "time")

    def __init__(self, name: str, time: int) -> None:
        self.places: dict[int, int] = {}
        self.arms = array("q")
        self.sums = array("d")
        self.time = time
        self.position = 0
        self.most = _MOST_EVIDENCE.get(name[0])
        self._index: NDArray[np.int32] | None = None
        self._in_index = 0

    def indexed(self, arms: int) -> NDArray[np.int32]:
        """For each arm's number, which of this row's pairs it has, or -1."""
        if self._index is None or len(self._index) < arms:
            self._index, self._in_index = np.full(arms, -1, np.int32), 0
        if self._in_index < len(self.arms):
            self._index[np.array(self.arms[self._in_index :])] = np.arange(self._in_index, len(self.arms))
            self._in_index = len(self.arms)
        return self._index


class Counters:
    def __init__(self, half_life_days: float = HALF_LIFE_DAYS, most_sums: int = limits.LEARNED_SUMS) -> None:
        self.position = 0
        self.additions = 0
        self.time = 0
        self._midnight = 0
        self._half_life_days = half_life_days
        self._most_sums = most_sums
        self._size = 0
        self._rows: dict[str, _Row] = {}
        self._numbers: dict[str, int] = {}
        self._arms: list[str] = []
        self._columns = np.zeros(0, np.int32)
        self._memo: Cache[Hashable, Any] = Cache(_MOST_MEMOS)

    def number(self, arm: str) -> int:
        """The arm's column for `table`. It holds for this object only, and is never stored."""
        number = self._numbers.get(arm)
        if number is None:
            number = self._numbers[arm] = len(self._arms)
            self._arms.append(arm)
            self._memo.clear()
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

    @property
    def arms_known(self) -> int:
        return len(self._arms)

    def size(self, name: str) -> int:
        """How many arms the row holds."""
        return len(self._rows[name].arms) if name in self._rows else 0

    def memo(self, work: Callable[..., Result], *arguments: Hashable) -> Result:
        """`work(self, *arguments)`, kept until the next lesson or a new arm. Under load many requests share it."""
        result: Result
        try:
            result = self._memo[work, arguments]
        except KeyError:
            result = self._memo[work, arguments] = work(self, *arguments)
        return result

    def row(self, name: str) -> tuple[Ints, Floats, Floats]:
        """The number of each arm that the row holds, with its bought and its expected."""
        row = self._rows.get(name) or _Row(name, self.time)
        # Copies, since an array cannot grow while a view of it lives.
        sums = np.frombuffer(row.sums) * self._weight(name, row)
        return np.array(row.arms), sums[::2], sums[1::2]

    def table(self, names: Sequence[str], numbers: Ints) -> tuple[Floats, Floats]:
        """Bought and expected, each with a line for every row and a column for every arm. No arm may come twice."""
        # Read as complex numbers, both sums of a pair move in one step.
        if len(self._arms) <= FEW_ARMS:
            dense = np.zeros((len(names), len(self._arms)), np.complex128)
            for line, name in enumerate(names):
                if (row := self._rows.get(name)) is not None:
                    sums = self._faded(name, row, np.frombuffer(row.sums, np.complex128))
                    dense[line][np.frombuffer(row.arms, np.int64)] = sums
            dense = dense.take(numbers, axis=1)
        else:
            dense = self._sparse_table(names, numbers)
        return dense.real, dense.imag

    def _sparse_table(self, names: Sequence[str], numbers: Ints) -> NDArray[np.complex128]:
        """Its cost follows the arms asked for, not the arms known. Column 0 takes those not asked for."""
        dense = np.zeros((len(names), len(numbers) + 1), np.complex128)
        if len(self._columns) < len(self._arms):
            self._columns = np.zeros(2 * len(self._arms), np.int32)
        self._columns[numbers] = np.arange(1, len(numbers) + 1)
        for line, name in enumerate(names):
            if (row := self._rows.get(name)) is None:
                continue
            sums = np.frombuffer(row.sums, np.complex128)
            if len(sums) * _LONG_ROW < len(self._arms):
                dense[line][self._columns.take(np.frombuffer(row.arms, np.int64))] = self._faded(name, row, sums)
            else:
                places = row.indexed(len(self._columns)).take(numbers)
                np.copyto(dense[line, 1:], self._faded(name, row, sums.take(places)), where=places >= 0)
        self._columns[numbers] = 0
        return dense[:, 1:]

    def _faded(self, name: str, row: _Row, sums: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return sums if row.time >= self._midnight else sums * self._weight(name, row)

    def apply(self, time: int, adds: Sequence[Add]) -> None:
        """Takes the next lesson of the log."""
        self.position += 1
        self.additions += len(adds)
        self._memo.clear()
        self._advance(time)
        position, rows, midnight = self.position, self._rows, self._midnight
        for names, arm, more_bought, more in adds:
            number = self._numbers.get(arm)
            if number is None:
                number = self.number(arm)
            if isinstance(names, str):
                pairs: Iterable[tuple[str, Any]] = ((names, more),)
            else:
                pairs = zip(names, more if isinstance(more, list) else repeat(more))  # noqa: B905
            for name, expected in pairs:
                row = rows.get(name)
                if row is None:
                    row = rows[name] = _Row(name, self.time)
                    self._size += _ROW_COST
                row.position = position
                if row.time < midnight:
                    np.frombuffer(row.sums)[:] *= self._weight(name, row)
                    row.time = self.time
                sums = row.sums
                place = row.places.get(number)
                if place is None:
                    place = row.places[number] = len(sums)
                    row.arms.append(number)
                    sums.extend((0.0, 0.0))
                    self._size += 1
                bought = more_bought + sums[place]
                expected += sums[place + 1]
                if (most := row.most) and not (0.0 <= bought <= most and 0.0 <= expected <= most):
                    # A refund can take away more than is left of its faded purchase.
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
        if row.time >= self._midnight:
            return 1.0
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
            row = self._rows[saved.name] = _Row(saved.name, saved.time)
            row.position = saved.position
            row.arms.extend(self.number(arm) for arm in saved.arms)
            row.places = {number: 2 * index for index, number in enumerate(row.arms)}
            row.sums.frombytes(np.frombuffer(saved.sums, "<f8").astype(np.float64).tobytes())
            self._size += _ROW_COST + len(row.arms)
