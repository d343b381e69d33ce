"""All that any policy knows: a pair of sums, (bought, expected), for each row and arm.

A row is a part of the context, such as "the shopper views mug-01". The state changes only by `apply`, so the same
lessons in the same order give the same sums, in any process.

Sums fade with the time of the lessons. When that time leaps ahead, the shop may have been closed, or a clock may be
wrong. So the counters fade as told, but for a week they keep a copy of each row as it was before the leap. If the time
comes back, the fading is undone.
"""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from cbmr import limits
from cbmr.durations import DAY_MS
from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counter_rows import LASTING, OFFERS, ORDERS_COUNTED, Row, row_of

Add = tuple[str | list[str], str | list[str] | list[float] | None, float, float | list[float]]
"""One addition of a lesson. Lessons are stored, so these forms are stored data.

(row, arm, bought, expected) adds to one pair. Several rows may share it, with one `expected` for all or one for each.
(rows, arms, bought, expected) pairs each of a list of items with every other: row i gets each arm but arm i.
(row, None, 0, 0) deletes the row.
(row, x, a, [b, c]) adds (a + b)·x to a model's vector, and c·x·xᵀ to its matrix. The last part may be just 0.
"""

HALF_LIFE_DAYS = 45.0
BEFORE_LEAP = "<"
"""Before a row's name, it names the copy from before a leap in time. Alone, it names the row with the leap's ends."""

_LEAP_MS = 7 * DAY_MS
# An empty row takes about as much memory as this many sums.
_ROW_COST = 8
# Looking one arm up in a row takes about as long as going through this many of the row's arms.
_LOOKUP_COST = 30
# Dropped offers give up their numbers once so many more have been numbered.
_OFFERS_BETWEEN_SWEEPS = 2000


class SavedRow(NamedTuple):
    name: str
    position: int
    time: int
    arms: list[str]
    sums: bytes
    """Bought and expected for each arm, or a model's vector and matrix, as little-endian doubles."""


class Counters:
    """Lessons add to the sums, and a row whose name starts with `~` fades by the half-life.

    >>> counters = Counters(half_life_days=10)
    >>> counters.apply(0, [("exact", "mug", 4, 2), ("~fading", "mug", 4, 2)])
    >>> counters.apply(5 * DAY_MS, [])
    >>> counters.apply(10 * DAY_MS, [])
    >>> counters.get("exact", "mug"), counters.get("~fading", "mug")
    ((4.0, 2.0), (2.0, 1.0))
    """

    def __init__(self, half_life_days: float = HALF_LIFE_DAYS, most_sums: int = limits.LEARNED_SUMS) -> None:
        self.position = 0
        self.additions = 0
        self.time = 0
        self.half_life_days = half_life_days
        self._midnight = 0
        self._most_sums = most_sums
        self._size = 0
        self._rows: dict[str, Row] = {}
        self._deleted: dict[str, int] = {}
        """The position at which each row was deleted, until a checkpoint has passed that on."""
        self._numbers: dict[str, int] = {}
        self._arms: list[str] = []
        self._columns = np.zeros(0, np.intp)
        self._offers: list[str] = []
        self._offers_after_sweep = 0
        self._free_numbers: list[int] = []

    # Reading

    def number(self, arm: str) -> int:
        """The arm's column for `table`. It holds for this object only, and is never stored."""
        number = self._numbers.get(arm)
        if number is None:
            if is_offer := arm.startswith(OFFERS):
                self._offers.append(arm)
            # Only an offer takes a freed number, since a shelf takes all numbers so far for no item's.
            number = self._numbers[arm] = (
                self._free_numbers.pop() if is_offer and self._free_numbers else len(self._arms)
            )
            self._arms[number : number + 1] = [arm]
        return number

    def arms(self, numbers: Ints) -> list[str]:
        return [self._arms[number] for number in numbers.tolist()]

    def numbers(self, arms: Iterable[str]) -> Ints:
        return np.array([self.number(arm) for arm in arms], dtype=np.intp)

    @property
    def arms_known(self) -> int:
        return len(self._arms)

    def size(self, name: str) -> int:
        """How many arms the row holds."""
        return len(self._rows[name].arms) if name in self._rows else 0

    def changed_at(self, name: str) -> int:
        """The position of the last lesson that changed the row, or 0."""
        return self._rows[name].position if name in self._rows else 0

    def get(self, name: str, arm: str) -> tuple[float, float]:
        row = self._rows.get(name)
        if row is None or (place := row.find(self._numbers.get(arm, -1))) is None:
            return 0.0, 0.0
        sums = row.sums
        if row.time >= self._midnight:
            return sums[place], sums[place + 1]
        weight = self._weight(row, self.time)
        return sums[place] * weight, sums[place + 1] * (1.0 if row.kind.keeps_count else weight)

    def row(self, name: str) -> tuple[Ints, Floats, Floats]:
        """The number of each arm that the row holds, with its bought and its expected."""
        if (row := self._rows.get(name)) is None:
            return np.zeros(0, np.intp), np.zeros(0), np.zeros(0)
        # Copies, since an array cannot grow while a view of it lives.
        sums = np.array(row.sums)
        if row.time < self._midnight:
            sums[:: 2 if row.kind.keeps_count else 1] *= self._weight(row, self.time)
        return np.array(row.arms), sums[::2], sums[1::2]

    def table(self, names: Sequence[str], numbers: Ints, *, blank_column: bool = False) -> tuple[Floats, Floats]:
        """Bought and expected, each with a line for every row and a column for every arm. No arm may come twice.

        Its cost follows the arms asked for, not the arms known. `blank_column` puts a column of zeros first.
        """
        # Read as complex numbers, both sums of a pair move in one step. Column 0 takes the arms not asked for.
        table = np.zeros((len(names), len(numbers) + 1), np.complex128)
        columns, asked = self._columns_of(numbers), numbers.tolist()
        for index, name in enumerate(names):
            if (row := self._rows.get(name)) is None:
                continue
            arms, sums = np.frombuffer(row.arms, np.int64), np.frombuffer(row.sums, np.complex128)
            if len(row.places) > _LOOKUP_COST * len(asked):
                # For an arm that the row lacks this gives the row's first, whose sums go to its own column.
                held = np.fromiter(map(row.places.get, asked, repeat(0)), np.intp, len(asked)) >> 1
                arms, sums = arms.take(held), sums.take(held)
            line = table[index]
            line[columns.take(arms)] = sums
            if row.time < self._midnight:
                (line.real if row.kind.keeps_count else line)[:] *= self._weight(row, self.time)
        columns[numbers] = 0
        table[:, 0] = 0
        return (table.real, table.imag) if blank_column else (table.real[:, 1:], table.imag[:, 1:])

    def _columns_of(self, numbers: Ints) -> Ints:
        """For each arm's number, its index in `numbers` plus 1, or 0. The caller sets these back to 0 when done."""
        if len(self._columns) < len(self._arms):
            self._columns = np.zeros(2 * len(self._arms), np.intp)
        self._columns[numbers] = np.arange(1, len(numbers) + 1)
        return self._columns

    def model(self, name: str, size: int) -> tuple[Floats, Floats]:
        """The vector and the matrix that a model's row has summed up."""
        row = self._rows.get(name)
        if row is None or len(row.sums) != size + size * size:
            return np.zeros(size), np.zeros((size, size))
        sums = np.frombuffer(row.sums) * self._weight(row, self.time)
        return sums[:size], sums[size:].reshape(size, size)

    # Learning

    def apply(self, time: int, adds: Sequence[Add]) -> None:
        """Takes the next lesson of the log."""
        self.position += 1
        self.additions += len(adds)
        self._advance(time)
        position, rows = self.position, self._rows
        examples: dict[Any, list[Add]] = {}
        for add in adds:
            names, arm, more_bought, more = add
            if not isinstance(arm, str):
                if arm is None:
                    self._delete(str(names))
                elif isinstance(names, list):
                    self._add_pairs(names, arm, complex(more_bought, more))  # type: ignore[arg-type]
                else:
                    examples.setdefault((names, len(arm)), []).append(add)
                continue
            number = self._numbers.get(arm)
            if number is None:
                number = self.number(arm)
            if isinstance(names, str):
                pairs: Iterable[tuple[str, Any]] = ((names, more),)
            else:
                pairs = zip(names, more if isinstance(more, list) else repeat(more))  # noqa: B905
            for name, expected in pairs:
                row = rows.get(name)
                if row is None or row.position != position:
                    row = self._changing(name)
                sums, bought = row.sums, more_bought
                place = row.places.get(number)
                if place is None:
                    self._size -= len(row.arms)
                    row.trim()
                    place = row.place_of(number)
                    self._size += len(row.arms)
                    sums = row.sums
                if row.orders_row is not None:
                    orders = self.get(row.orders_row, ORDERS_COUNTED)[1]
                    bought, expected = bought * orders, expected * orders
                bought += sums[place]
                expected += sums[place + 1]
                if (most := row.kind.most_evidence) and not (0.0 <= bought <= most and 0.0 <= expected <= most):
                    # A refund can take away more than is left of its faded purchase.
                    bought, expected = max(bought, 0.0), max(expected, 0.0)
                    if bought > most or expected > most:
                        kept = most / max(bought, expected)
                        bought, expected = bought * kept, expected * kept
                sums[place] = bought
                sums[place + 1] = expected
        for (name, size), given in examples.items():
            self._add_to_model(name, size, given)
        if self._size > self._most_sums:
            self._forget_oldest()
        if len(self._offers) > self._offers_after_sweep + _OFFERS_BETWEEN_SWEEPS:
            self._sweep_offers()

    def _sweep_offers(self) -> None:
        rows = {start + row_of(arm) for arm in self._offers for start in ("", BEFORE_LEAP)} & self._rows.keys()
        held = {number for name in rows for number in self._rows[name].arms}
        self._free_numbers += [self._numbers.pop(arm) for arm in self._offers if self._numbers[arm] not in held]
        self._offers = [arm for arm in self._offers if arm in self._numbers]
        self._offers_after_sweep = len(self._offers)

    def _changing(self, name: str) -> Row:
        """The row, made if need be, and faded to today."""
        if (row := self._rows.get(name)) is None:
            row = self._rows[name] = Row(name, self.time)
            self._size += _ROW_COST
            self._deleted.pop(name, None)
        elif row.time < self._midnight and row.kind.longest_half_life is not None:
            if row.time < self._leap()[1]:
                copy = self._changing(BEFORE_LEAP + name)
                self._replace(copy, row.arms[:], row.sums[:])
                copy.time = row.time
            row.fading_sums()[:] *= self._weight(row, self.time)
        row.position, row.time = self.position, self.time
        return row

    def _replace(self, row: Row, arms: "array[int]", sums: "array[float]") -> None:
        self._size += len(arms) - len(row.arms)
        row.replace(arms, sums)

    def _delete(self, name: str) -> None:
        for row_name in (name, BEFORE_LEAP + name):
            if (row := self._rows.pop(row_name, None)) is not None:
                self._size -= _ROW_COST + len(row.arms)
                self._deleted[row_name] = self.position

    def _add_pairs(self, names: Sequence[str], arms: Sequence[str], amount: complex) -> None:
        numbers = self.numbers(arms)
        columns = self._columns_of(numbers)
        for index, name in enumerate(names):
            row = self._changing(name)
            self._size -= len(row.arms)
            row.add_to_all(numbers, columns, index, amount)
            row.trim()
            self._size += len(row.arms)
        columns[numbers] = 0

    def _add_to_model(self, name: str, size: int, examples: Sequence[Add]) -> None:
        row = self._changing(name)
        if len(row.sums) != size + size * size:
            row.replace(array("q"), array("d", bytes(8 * (size + size * size))))
        x = np.array([example[1] for example in examples])
        weights = np.array([(a + more[0], more[1]) if isinstance(more, list) else (a, 0.0) for *_, a, more in examples])
        sums = np.frombuffer(row.sums)
        sums[:size] += weights[:, 0] @ x
        sums[size:] += ((x.T * weights[:, 1]) @ x).ravel()

    def _forget_oldest(self) -> None:
        """Drops whole lessons' worth of rows, so that `oldest` tells a checkpoint exactly what is gone."""
        last = 0
        for name, row in self._rows.items():
            if name.startswith(LASTING):
                row.position = self.position
        for name, row in sorted(self._rows.items(), key=lambda pair: pair[1].position):
            if row.position == self.position or (self._size <= 0.9 * self._most_sums and row.position > last):
                break
            last = row.position
            self._size -= _ROW_COST + len(row.arms)
            del self._rows[name]

    # Time

    def _weight(self, row: Row, now: int, then: int | None = None) -> float:
        """What is left now of the row's sums. Fading goes by whole days, so a row fades on its first use of a day."""
        if (longest := row.kind.longest_half_life) is None:
            return 1.0
        days = now // DAY_MS - (row.time if then is None else then) // DAY_MS
        return math.pow(0.5, max(days, 0) / min(longest, self.half_life_days))

    def _set_time(self, time: int) -> None:
        self.time, self._midnight = time, time - time % DAY_MS

    def _leap(self) -> tuple[float, float]:
        """The times from which and to which the lessons leapt, while that can be undone. Otherwise zeros."""
        return self.get(BEFORE_LEAP, "times")

    def _advance(self, time: int) -> None:
        start, end = self._leap()
        if start - DAY_MS <= time < end - DAY_MS:
            self._undo_leap(max(time, int(start)))
        elif end and time > end + _LEAP_MS:
            self._close_leap()
        if time > self.time + _LEAP_MS:
            ends = array("d", (self.time, time))
            self._replace(self._changing(BEFORE_LEAP), array("q", [self.number("times")]), ends)
        self._set_time(max(self.time, time))

    def _undo_leap(self, time: int) -> None:
        """What was learned during the leap stays, as if it had been learned at `time`."""
        for name, row in self._rows.items():
            if row.time <= time:
                continue
            if (copy := self._rows.get(BEFORE_LEAP + name)) is not None:
                regained = self._weight(row, time, copy.time) - self._weight(row, row.time, copy.time)
                self._size -= len(row.arms)
                places = [row.place_of(number) + half for number in copy.arms for half in (0, 1)]
                self._size += len(row.arms)
                step = 2 if row.kind.keeps_count else 1
                np.frombuffer(row.sums)[places[::step] or slice(None)] += regained * np.array(copy.sums[::step])
            row.position, row.time = self.position, time
        self._set_time(time)
        self._close_leap()

    def _close_leap(self) -> None:
        for name in [name for name in self._rows if name.startswith(BEFORE_LEAP)]:
            self._delete(name)

    # Checkpoints

    @property
    def oldest(self) -> int:
        """Rows that last changed before this position have been forgotten."""
        return min((row.position for row in self._rows.values()), default=0)

    def changed_since(self, position: int) -> Iterator[SavedRow]:
        for name, row in self._rows.items():
            if row.position > position:
                sums = np.frombuffer(row.sums).astype("<f8").tobytes()
                yield SavedRow(name, row.position, row.time, [self._arms[number] for number in row.arms], sums)

    def deleted_since(self, position: int) -> list[str]:
        return [name for name, at in self._deleted.items() if at > position]

    def forget_deletions(self, position: int) -> None:
        """`position` is that of the stored checkpoint, which has passed on the deletions up to there."""
        self._deleted = {name: at for name, at in self._deleted.items() if at > position}

    def restore(self, position: int, time: int, rows: Iterable[SavedRow]) -> None:
        """Fills new counters from a checkpoint."""
        self.position = position
        self._set_time(time)
        for saved in rows:
            row = self._rows[saved.name] = Row(saved.name, saved.time)
            row.position = saved.position
            sums = np.frombuffer(saved.sums, "<f8").astype(np.float64).tobytes()
            self._size += _ROW_COST
            self._replace(row, array("q", map(self.number, saved.arms)), array("d", sums))
