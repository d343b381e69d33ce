"""Corrections: factors (k + bought) / (k + expected), by which an arm's own sales mend what a model says of it.

Each sets the arm's sales in one part of the context against what the model and the coarser corrections expected there.
With little evidence it stays near 1. They follow Agarwal et al., "Estimating rates of rare events with multiple
hierarchies through scalable log-linear models" (2010).
"""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import NamedTuple

import numpy as np

from cbmr.learning.counter_rows import Floats
from cbmr.learning.lessons import shortened
from cbmr.learning.visit import Visit

FEATURE_PRIOR = 3.0
"""The least k of a correction by a shopper's feature."""
# Of more feature rows than this, most are likely to mean nothing, so k grows with the square of their number.
_MANY_FEATURE_ROWS = 64


def feature_priors(visit: Visit) -> list[float]:
    """One purchase adds to every feature's row, so many rows must each make less of it, or their product runs away."""
    count = len(visit.cells.rows)
    return [max(FEATURE_PRIOR, count + count**2 / _MANY_FEATURE_ROWS)] * count


class Corrections(NamedTuple):
    """Every array has a column for each arm."""

    factors: Floats
    """A line for each row of the counters, from coarse to fine."""
    product: Floats
    evidence: Floats
    """k + bought, with the lines of `factors`."""

    @classmethod
    def of(cls, k: Floats, bought: Floats, expected: Floats) -> "Corrections":
        evidence = k + bought
        factors = evidence / (k + expected)
        return cls(factors, np.multiply.reduce(factors), evidence)

    def part(self, lines: int, columns: slice) -> "Corrections":
        """One visit's, out of those of a batch."""
        return Corrections(self.factors[:lines, columns], self.product[columns], self.evidence[:lines, columns])

    def evidence_for(self, visit: Visit, rows: Sequence[str]) -> Floats:
        """The more there is of an arm, the surer its estimate."""
        overall: Floats = self.evidence[0]
        if not visit.cells.rows:
            return overall
        # An arm that is well known overall may never have been tried on shoppers like this one.
        alike: Floats = self.evidence[rows.index(visit.cells.rows[-1])]
        return 1 / (1 / overall + 1 / alike)

    def expected(self, column: int, base: float) -> list[float]:
        """The sales expected of a showing before each correction, and last with them all."""
        return [shortened(rate) for rate in accumulate(self.factors[:, column].tolist(), mul, initial=base)]
