"""Purchase rates as a product of factors: rate = base × Π (k + bought) / (k + expected).

`expected` adds up what the coarser factors predicted at each showing, so a factor with little evidence stays near 1.
The model family is that of Agarwal et al., "Estimating rates of rare events with multiple hierarchies through
scalable log-linear models" (2010).
"""

from collections.abc import Sequence

import numpy as np

from cbmr.learning.adaptive import features
from cbmr.learning.adaptive.bases import PRIOR, ItemBase, OfferBase, Step
from cbmr.learning.counters import FADING, RECENT, Add, Counters, Floats, row_name
from cbmr.learning.lessons import Trace
from cbmr.learning.policy import Arm, Explanation, Filled, Request

_ARM_ROW = RECENT + "arm"
# Tastes differ less between viewed items than a few sales suggest.
_VIEWED_PRIOR = 5.0
_FEATURE_ROWS = 2
_SLOT_ROW = FADING + "slot"
_SLOT_PRIOR = 100.0


class Estimate:
    """One request's arms, as columns: the eligible own items, then each partner's offers in order."""

    def __init__(self, request: Request, counters: Counters) -> None:
        self._request, self._counters = request, counters
        self._own = own = len(request.eligible)
        self._shop_row = row_name(FADING + "shop", request.source)
        feature_rows, self._tallies = features.rows(request.context.features, counters)
        self._rows = [_ARM_ROW, row_name(RECENT + "for", request.source)] if request.path else [_ARM_ROW]
        # One purchase adds to every row, so many rows must each make less of it, or their product runs away.
        priors = [PRIOR] * len(self._rows) + [PRIOR * max(len(feature_rows) / _FEATURE_ROWS, 1)] * len(feature_rows)
        self._rows += feature_rows
        if request.context.item is not None:
            self._rows.append(row_name(RECENT + "viewing", request.source, request.context.item))
            priors.append(_VIEWED_PRIOR)

        self._items = ItemBase(request, counters, self._shop_row)
        self._offers = OfferBase(request, counters, self._shop_row)
        numbers = request.shelf.numbers(counters).take(request.eligible)
        values = request.values()
        if request.partners:
            numbers = np.concatenate([numbers, counters.numbers(self._offers.arms)])
            values = np.concatenate([values, self._offers.values])
        bought, expected = counters.table(self._rows, numbers)

        # Line 0 is the rate before the first row's factor, and the last line is the whole product.
        steps = np.empty((len(self._rows) + 1, len(numbers)))
        steps[0, :own] = self._items.rates
        prior = PRIOR if len(priors) == 1 else np.array(priors)[:, None]
        evidence = prior + bought
        np.divide(evidence, prior + expected, out=steps[1:])
        self.evidence: Floats = evidence[0]
        if request.partners:
            steps[0, own:] = self._offers.rates
            self.evidence[own:] = self._offers.evidence
        self._steps = steps.cumprod(axis=0)
        self.rewards: Floats = values * self._steps[-1]

    def column(self, arm: Arm) -> int:
        if arm.partner is None:
            return int(self._request.eligible.searchsorted(arm.place))
        return self._own + self._offers.first[arm.partner] + arm.place

    def arm(self, column: int) -> Arm:
        if column < self._own:
            return Arm(int(self._request.eligible[column]))
        number, place = divmod(column - self._own, self._request.partner_slots)
        return Arm(place, self._request.partners[number].name)

    def explain(self, arm: Arm) -> Explanation:
        """For an own shopper's request."""
        column = self.column(arm)
        steps = self._steps[:, column].tolist()
        last = len(steps) - 1 - (self._request.context.item is not None)
        factors = (
            [] if arm.partner else [*self._items.explain(column), ("its own sales from slates", steps[1] / steps[0])]
        )
        factors += [
            ("shoppers with these features", steps[last] / steps[1]),
            ("sales beside this item", steps[-1] / steps[last]),
        ]
        return Explanation(steps[-1], float(self.rewards[column]), factors)

    def teach(self, filled: Sequence[Filled]) -> tuple[list[Trace], list[Add]]:
        traces: list[Trace] = []
        adds = list(self._tallies)
        for slot, (each, exposure) in enumerate(zip(filled, self._exposures(len(filled)), strict=True)):
            column = self.column(each.arm)
            steps = self._steps[:, column].tolist()
            trace: list[Step] = [(self._shop_row, "mean", exposure, "damped")]
            if len(filled) > 1 and not self._request.path:
                # Measured against the whole product, or the top slot would get the credit for holding the best items.
                trace.append((_SLOT_ROW, str(slot), steps[-1], "damped"))
            if each.arm.partner is None:
                arm = self._request.shelf.arms[each.arm.place]
                trace += self._items.trace(column, exposure)
                skipped = 0
            else:
                arm = self._offers.arms[column - self._own]
                trace += self._offers.trace(column - self._own, each, exposure, adds)
                # An offer's own factor is part of its base.
                skipped = 1
            trace += [(row, arm, step * exposure, "damped") for row, step in zip(self._rows, steps, strict=False)][
                skipped:
            ]
            traces.append(trace)
        return traces, adds

    def _exposures(self, slots: int) -> list[float]:
        """How much a showing in each slot counts, against one in the first. An owner is not told the slots."""
        if self._request.path or slots < 2:
            return [1.0] * slots
        sums = [self._counters.get(_SLOT_ROW, str(slot)) for slot in range(slots)]
        factors = [(_SLOT_PRIOR + bought) / (_SLOT_PRIOR + expected) for bought, expected in sums]
        return [factor / factors[0] for factor in factors]
