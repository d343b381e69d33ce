"""A model that many arms share: a Poisson regression of sales on their features, kept as sums.

A showing is summed up around the weights of its moment, as one step of Newton's method. Its sale adds to those sums
whenever it arrives, and a refund takes that back. So the model needs no memory of single showings, and fits the
lessons like every other row of the counters.

With p the rate expected of a showing, it adds p·x·xᵀ to a matrix H, and p·(w·x − 1)·x to a vector g. Its sale adds x to
g. Then w = (Λ + H)⁻¹(Λ·w₀ + g), where w₀ holds the features' first weights and Λ their precisions.
"""

from collections.abc import Sequence

import numpy as np

from cbmr.learning.counter_rows import FADING, Floats
from cbmr.learning.counters import Counters
from cbmr.learning.lessons import Step
from cbmr.learning.ranker import features, offer_features
from cbmr.learning.ranker.features import Feature


class Model:
    def __init__(self, row: str, listed: Sequence[Feature]) -> None:
        self.row, self.size = row, len(listed)
        self._precisions = np.diag([float(each.precision) for each in listed])
        self._prior = self._precisions @ [each.weight for each in listed]

    def weights(self, counters: Counters) -> Floats:
        return counters.memo(self._solve)

    def _solve(self, counters: Counters) -> Floats:
        vector, matrix = counters.model(self.row, self.size)
        return np.linalg.solve(self._precisions + matrix, self._prior + vector).astype(np.float64, copy=False)

    def step(self, x: Floats, score: float, expected: float) -> Step:
        """`score` is weights · x. `expected` is the sales expected of this showing, with every correction."""
        # Adding 0 turns -0.0 into 0.0, which packs better.
        rounded = (np.rint(x * 100) / 100 + 0.0).tolist()
        return self.row, rounded, [float(f"{expected * (score - 1):.4g}"), float(f"{expected:.4g}")], "damped"


OWN_SHOPPERS = Model(FADING + "model 1", features.FEATURES)
PARTNERS_SHOPPERS = Model(FADING + "model 1 for partners", features.FEATURES)
OFFERS = Model(FADING + "model 1 of offers", offer_features.FEATURES)
BY_ROW = {each.row: each for each in (OWN_SHOPPERS, PARTNERS_SHOPPERS, OFFERS)}
