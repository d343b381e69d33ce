"""Purchase rates as a product of factors: rate = base × Π (k + bought) / (k + expected).

`expected` adds up what the coarser factors predicted at each showing, so a factor with little evidence stays near 1.
The model family is that of Agarwal et al., "Estimating rates of rare events with multiple hierarchies through
scalable log-linear models" (2010).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate
from operator import mul

import numpy as np

from cbmr.learning.adaptive.bases import PRIOR, ItemBase, OfferBase, shop_row_of
from cbmr.learning.adaptive.factors import Factors
from cbmr.learning.adaptive.features import Cells
from cbmr.learning.counter_rows import FADING, RECENT, Floats, row_name
from cbmr.learning.counters import Add, Counters
from cbmr.learning.lessons import Step, Trace
from cbmr.learning.policy import Explanation
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm, FilledSlot

_ARM_ROW = RECENT + "arm"
# Tastes differ less between viewed items than a few sales suggest.
_VIEWED_PRIOR = 5.0
_FEATURE_ROWS = 2
_SLOT_ROW = FADING + "slot"
_SLOT_PRIOR = 100.0


def item_rows(request: PolicyRequest) -> list[str]:
    """The rows that do not depend on the context."""
    return [_ARM_ROW, row_name(RECENT + "for", request.source)] if request.path else [_ARM_ROW]


def viewing_row(request: PolicyRequest) -> str:
    return row_name(RECENT + "viewing", request.source, request.context.item or "")


class Estimate:
    """One request's arms, as columns: the eligible own items, then each partner's offers in order."""

    def __init__(self, request: PolicyRequest, counters: Counters, shopper: Cells) -> None:
        self.request, self._counters = request, counters
        self._own = own = len(request.eligible)
        self._shop_row = shop_row_of(request)
        self._shopper, feature_rows = shopper, shopper.rows
        self._rows = item_rows(request)
        # One purchase adds to every row, so many rows must each make less of it, or their product runs away.
        priors = [PRIOR] * len(self._rows) + [PRIOR * max(len(feature_rows) / _FEATURE_ROWS, 1)] * len(feature_rows)
        self._rows += feature_rows
        if request.context.item is not None:
            self._rows.append(viewing_row(request))
            priors.append(_VIEWED_PRIOR)

        self._items = ItemBase(request, counters, self._shop_row)
        self._offers = OfferBase(request, counters, self._shop_row)
        numbers = request.shelf.numbers(counters).take(request.eligible)
        values = request.values()
        if request.partners:
            numbers = np.concatenate([numbers, counters.numbers(self._offers.arms)])
            values = np.concatenate([values, self._offers.values])
        self._factors = Factors(counters, self._rows, priors, numbers)
        self._bases = np.empty(len(numbers))
        self._bases[:own] = self._items.rates
        self.evidence = self._factors.evidence
        if request.partners:
            self._bases[own:] = self._offers.rates
            self.evidence[own:] = self._offers.evidence
        self.rewards: Floats = values * self._bases * self._factors.product()

    def _steps(self, column: int) -> list[float]:
        """The rate before each row's factor, and last the whole product."""
        return list(accumulate(self._factors.of(column), mul, initial=self._bases.item(column)))

    def covering(self, arms: Sequence[Arm]) -> "Estimate":
        """An estimate that has these arms too, which may be off the shortlist."""
        places, eligible = [arm.place for arm in arms if arm.partner is None], self.request.eligible
        if not places or eligible.take(eligible.searchsorted(places), mode="clip").tolist() == places:
            return self
        return Estimate(replace(self.request, eligible=np.union1d(eligible, places)), self._counters, self._shopper)

    def column(self, arm: Arm) -> int:
        if arm.partner is None:
            return int(self.request.eligible.searchsorted(arm.place))
        return self._own + self._offers.first[arm.partner] + arm.place

    def arm(self, column: int) -> Arm:
        if column < self._own:
            return Arm(self.request.eligible.item(column))
        number, place = divmod(column - self._own, self.request.partner_slots)
        return Arm(place, self.request.partners[number].name)

    def explain(self, arm: Arm) -> Explanation:
        """For an own shopper's request."""
        column = self.column(arm)
        steps = self._steps(column)
        last = len(steps) - 1 - (self.request.context.item is not None)
        factors = (
            [] if arm.partner else [*self._items.explain(column), ("its own sales from slates", steps[1] / steps[0])]
        )
        factors += [
            ("shoppers with these features", steps[last] / steps[1]),
            ("sales beside this item", steps[-1] / steps[last]),
        ]
        return Explanation(steps[-1], float(self.rewards[column]), factors)

    def teach(self, filled: Sequence[FilledSlot]) -> tuple[list[Trace], list[Add]]:
        traces: list[Trace] = []
        adds = list(self._shopper.tallies)
        # An owner is not told the slots.
        exposures = [1.0] * len(filled)
        if len(filled) > 1 and not self.request.path:
            exposures = self._counters.memo(_exposures, len(filled))
        for slot, (each, exposure) in enumerate(zip(filled, exposures, strict=True)):
            column = self.column(each.arm)
            steps = self._steps(column)
            trace: list[Step] = [(self._shop_row, "mean", exposure, "damped")]
            if len(filled) > 1 and not self.request.path:
                # Measured against the whole product, or the top slot would get the credit for holding the best items.
                trace.append((_SLOT_ROW, str(slot), steps[-1], "damped"))
            if each.arm.partner is None:
                arm = self.request.shelf.arms[each.arm.place]
                trace += self._items.trace(column, exposure)
                skipped = 0
            else:
                arm = self._offers.arms[column - self._own]
                trace += self._offers.trace(column - self._own, each, exposure, adds)
                # An offer's own factor is part of its base.
                skipped = 1
            if rows := self._rows[skipped:]:
                trace.append((rows, arm, [step * exposure for step in steps[skipped:-1]], "damped"))
            traces.append(trace)
        return traces, adds


def _exposures(counters: Counters, slots: int) -> list[float]:
    """How much a showing in each slot counts, against one in the first."""
    sums = [counters.get(_SLOT_ROW, str(slot)) for slot in range(slots)]
    factors = [(_SLOT_PRIOR + bought) / (_SLOT_PRIOR + expected) for bought, expected in sums]
    return [factor / factors[0] for factor in factors]
