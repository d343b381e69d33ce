"""The model that all items share: a Poisson regression of sales on the features, kept as sums.

A showing is summed up around the weights of its moment, as one step of Newton's method. Its sale adds to those sums
whenever it arrives, and a refund takes that back. So the model needs no memory of single showings, and fits the
lessons like every other row of the counters.
"""

import numpy as np

from cbmr.learning.counter_rows import FADING, Floats
from cbmr.learning.counters import Counters
from cbmr.learning.lessons import Step
from cbmr.learning.ranker.features import FEATURES

OWN_SHOPPERS = FADING + "model 1"
PARTNERS_SHOPPERS = FADING + "model 1 for partners"

_PRECISIONS = np.diag([float(each.precision) for each in FEATURES])
_PRIOR = _PRECISIONS @ [each.weight for each in FEATURES]


def weights(counters: Counters, row: str) -> Floats:
    vector, matrix = counters.model(row, len(FEATURES))
    return np.linalg.solve(_PRECISIONS + matrix, _PRIOR + vector).astype(np.float64, copy=False)


def step(row: str, features: list[float], score: float, expected: float) -> Step:
    """`score` is weights · features. `expected` is the sales expected of this showing, with every correction."""
    return row, features, [round(expected * (score - 1), 6), round(expected, 6)], "damped"
