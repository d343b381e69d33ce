"""(prior + bought) / (prior + expected), for some rows of the counters and some arms."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul
from typing import Any

import numpy as np

from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters


class Factors:
    def __init__(self, counters: Counters, rows: Sequence[str], priors: Sequence[float], numbers: Ints) -> None:
        self._lines: Any
        self._columns: Ints | None = None
        if False:
            # Shoppers have most of their rows in common, so a row is worked out once, for every arm.
            self._lines = [counters.memo(_line, row, prior) for row, prior in zip(rows, priors, strict=True)]
            self._columns = numbers
            self.evidence: Floats = counters.memo(_evidence, rows[0], priors[0]).take(numbers)
            """prior + bought, in the first row."""
        else:
            bought, expected = counters.table(rows, numbers)
            prior = priors[0] if len(priors) == 1 else np.array(priors)[:, None]
            evidence = prior + bought
            self._lines, self.evidence = evidence / (prior + expected), evidence[0]

    def product(self) -> Floats:
        product: Floats = reduce(mul, self._lines)
        return product if self._columns is None else product.take(self._columns)

    def of(self, column: int) -> list[float]:
        if self._columns is None:
            return self._lines[:, column].tolist()  # type: ignore[no-any-return]
        number = self._columns.item(column)
        return [line.item(number) for line in self._lines]


def _line(counters: Counters, row: str, prior: float) -> Floats:
    return _spread(counters, row, 1.0, lambda bought, expected: (prior + bought) / (prior + expected))


def _evidence(counters: Counters, row: str, prior: float) -> Floats:
    return _spread(counters, row, prior, lambda bought, _: prior + bought)


def _spread(counters: Counters, row: str, otherwise: float, value: Callable[[Floats, Floats], Floats]) -> Floats:
    line = np.empty(counters.arms_known)
    line.fill(otherwise)
    numbers, bought, expected = counters.row(row)
    line[numbers] = value(bought, expected)
    return line
