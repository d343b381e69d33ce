"""Corrections: factors (k + bought) / (k + expected), by which an arm's own sales mend what a model says of it.

Each sets the arm's sales in one part of the context against what the model and the coarser corrections expected there.
With little evidence it stays near 1. They follow Agarwal et al., "Estimating rates of rare events with multiple
hierarchies through scalable log-linear models" (2010).
"""

from collections.abc import Sequence
from itertools import accumulate
from operator import mul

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


class Corrections:
    def __init__(
        self, visit: Visit, rows: list[str], priors: Sequence[float], bought: Floats, expected: Floats
    ) -> None:
        """The rows go from coarse to fine, each with its k. The sums have a column for each arm."""
        self.rows = rows
        k = np.array(priors)[:, None]
        evidence = k + bought
        self._factors = evidence / (k + expected)
        self.product: Floats = np.multiply.reduce(self._factors)
        self.evidence: Floats = evidence[0]
        """k + bought, for each arm. The more there is, the surer its estimate."""
        if visit.cells.rows:
            # An arm that is well known overall may never have been tried on shoppers like this one.
            self.evidence = 1 / (1 / self.evidence + 1 / evidence[rows.index(visit.cells.rows[-1])])

    def expected(self, column: int, base: float) -> list[float]:
        """The sales expected of a showing before each correction, and last with them all."""
        return [shortened(rate) for rate in accumulate(self._factors[:, column].tolist(), mul, initial=base)]
