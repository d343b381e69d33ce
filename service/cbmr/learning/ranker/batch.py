"""The candidates of several requests, side by side, so that one call of numpy scores them all.

A request gets exactly the numbers that it would get alone. Replay takes one request at a time, and relies on that.
"""

from collections.abc import Iterator, Sequence
from itertools import accumulate, groupby, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.visit import Visit

NO_ROW = ""
"""The counters hold no row of this name, so its sums are 0."""
# The table of a batch has a cell for each of its rows and each of its candidates, so both are bounded.
_MOST_VISITS, _MOST_FEATURE_ROWS = 32, 400


def in_batches(visits: Sequence[Visit]) -> Iterator[Sequence[Visit]]:
    """Keeps their order."""
    for _, same_shelf in groupby(visits, lambda visit: visit.request.shelf):
        listed = list(same_shelf)
        most_rows = max(len(visit.cells.rows) for visit in listed)
        size = min(_MOST_FEATURE_ROWS // max(most_rows, 1), _MOST_VISITS) or 1
        yield from (listed[start : start + size] for start in range(0, len(listed), size))


class Batch:
    """Visits to one shelf. Every array has a column for each candidate, one visit's after another's."""

    def __init__(self, visits: Sequence[Visit], candidates: Sequence[Ints]) -> None:
        self.visits = visits
        self.shelf, self.counters, self.demand = visits[0].request.shelf, visits[0].counters, visits[0].demand
        self.places = np.concatenate(candidates)
        self._counts = list(map(len, candidates))
        self._spans = [slice(*ends) for ends in pairwise(accumulate(self._counts, initial=0))]

    def __iter__(self) -> Iterator[tuple[Visit, slice]]:
        """Each visit, with its columns."""
        return zip(self.visits, self._spans, strict=True)

    def spread(self, numbers: Sequence[float]) -> Floats | float:
        """Gives each visit's number to all its columns."""
        return numbers[0] if len(numbers) == 1 else np.array(numbers).repeat(self._counts)

    def spread_lists(self, lists: Sequence[Sequence[float]], padding: float) -> Floats:
        """Gives each visit's list to all its columns, as their first lines."""
        if len(lists) == 1:
            return np.array(lists[0])[:, None]
        return _side_by_side(lists, padding).repeat(self._counts, axis=1)

    def sums(self, rows: Sequence[Sequence[str]]) -> tuple[Floats, Floats]:
        """Takes each visit's rows of the counters. Line i holds the sums of its row i, or 0 if it has fewer rows."""
        numbers = self.shelf.numbers(self.counters).take(self.places)
        if len(rows) == 1:
            return self.counters.table(rows[0], numbers)
        # Most rows and many candidates are common to several visits, and are looked up once.
        lines = {NO_ROW: 0}
        wanted = _side_by_side([[lines.setdefault(name, len(lines)) for name in names] for names in rows], 0)
        numbers, columns = np.unique(numbers, return_inverse=True)
        first, second = self.counters.table(list(lines), numbers)
        cells = wanted.repeat(self._counts, axis=1), columns
        return first[cells], second[cells]


def _side_by_side(lists: Sequence[Sequence[float]], padding: float) -> NDArray[Any]:
    """A column for each list."""
    longest = max(map(len, lists))
    return np.array([[*each, *[padding] * (longest - len(each))] for each in lists], type(padding)).T
