"""Purchase rates as a product of factors: rate = base × Π (k + bought) / (k + expected).

`expected` adds up what the coarser factors predicted at each showing, so a factor with little evidence stays near 1.
The model family is that of Agarwal et al., "Estimating rates of rare events with multiple hierarchies through
scalable log-linear models" (2010).
"""

import numpy as np

from cbmr.learning import orders
from cbmr.learning.adaptive import features
from cbmr.learning.counters import FADING, RECENT, Counters, Floats, row_name
from cbmr.learning.lessons import Measure, Trace
from cbmr.learning.policy import Filled, Partner, Request

# k: how many purchases' worth of belief says that a factor is 1.
PRIOR = 3.0
_FIRST_GUESS = 0.02

_SIMILARITY_EDGES = np.array([1e-9, 0.15, 0.3, 0.45, 0.6])
_SIMILARITY_GUESS = np.array([1.0, 1.25, 1.5, 2.0, 2.5, 3.0])
_SIMILARITY_ARMS = [f"s{bucket}" for bucket in range(len(_SIMILARITY_GUESS))]

_SLOT_ROW = FADING + "slot"
_SLOT_PRIOR = 50.0
_WORTH_ROW = FADING + "worth"


class Estimate:
    """One request's arms, as columns: the eligible own items, then each partner's offers in order."""

    def __init__(self, request: Request, counters: Counters) -> None:
        self._request, self._counters = request, counters
        self._own = own = len(request.eligible)
        self._shop_row = row_name(FADING + "shop", request.source)
        context = request.context
        feature_rows, self.tallies = features.rows(context.features, counters)
        self._rows = [RECENT + "arm"]
        if request.path:
            self._rows.append(row_name(RECENT + "for", request.source))
        self._rows += feature_rows
        if context.item is not None:
            self._rows.append(row_name(RECENT + "viewing", request.source, context.item))

        room = request.partner_slots
        self._offer_arms = [f"p{index}:{partner.name}" for partner in request.partners for index in range(room)]
        numbers = request.shelf.numbers(counters)[request.eligible]
        if room:
            numbers = np.concatenate([numbers, counters.numbers(self._offer_arms)])
        bought, expected = counters.table(self._rows, numbers)

        # Line 0 is the rate before the first row's factor, and the last line is the whole product.
        steps = np.empty((len(self._rows) + 1, len(numbers)))
        steps[0, :own] = self._shared_factors()
        bought_all, shown_all = counters.get(self._shop_row, "mean")
        steps[0, own:] = (1 + bought_all) / (1 / _FIRST_GUESS + shown_all)
        evidence = PRIOR + bought
        np.divide(evidence, PRIOR + expected, out=steps[1:])
        self._steps = steps.cumprod(axis=0)

        values = np.empty(len(numbers))
        values[:own] = request.values()
        for number, partner in enumerate(request.partners):
            values[own + number * room : own + (number + 1) * room] = self._unit_worth(partner)
        self.rewards: Floats = values * self._steps[-1]
        self.evidence: Floats = evidence[-1]

    def _shared_factors(self) -> Floats | float:
        """What is known of own items before their own showings: orders, and how well titles match the query."""
        request, counters = self._request, self._counters
        lift = orders.lift(request, counters)
        self._lift = lift
        bought, expected = counters.get(self._shop_row, "base")
        self._base = _FIRST_GUESS * (1 + bought) / (1 + expected)
        rates: Floats | float = self._base if lift is None else self._base * lift
        self._buckets = None
        if request.context.query:
            similarity = request.shelf.similarity(request.context.query)[request.eligible]
            self._buckets = _SIMILARITY_EDGES.searchsorted(similarity)
            sums = [counters.get(self._shop_row, arm) for arm in _SIMILARITY_ARMS]
            factors = _SIMILARITY_GUESS * [(PRIOR + bought) / (PRIOR + expected) for bought, expected in sums]
            rates = rates * factors[self._buckets]
        return rates

    def _unit_worth(self, partner: Partner) -> float:
        per_unit, share = partner.worth
        if not share:
            return max(per_unit, 1e-6)
        # The price of what sells, starting from the prices offered, and before any offer from our own.
        offered, offers = self._counters.get(_WORTH_ROW, "offered:" + partner.name)
        guess = (self._request.shelf.typical_price + offered) / (1 + offers)
        paid, _ = self._counters.get(_WORTH_ROW, "paid:" + partner.name)
        units, _ = self._counters.get(_WORTH_ROW, "units:" + partner.name)
        return per_unit + share * (guess + paid) / (1 + units)

    def trace(self, filled: Filled, column: int, slot: int) -> Trace:
        steps = self._steps[:, column].tolist()
        trace: list[tuple[str, str, float, Measure]] = []
        exposure = 1.0
        if not self._request.path:
            # A slot's factor is measured against the whole product, or the top slot would get the credit for holding
            # the best items.
            bought, expected = self._counters.get(_SLOT_ROW, str(slot))
            top_bought, top_expected = self._counters.get(_SLOT_ROW, "0")
            exposure = (_SLOT_PRIOR + bought) / (_SLOT_PRIOR + expected)
            exposure /= (_SLOT_PRIOR + top_bought) / (_SLOT_PRIOR + top_expected)
            trace.append((_SLOT_ROW, str(slot), steps[-1], "damped"))
        trace.append((self._shop_row, "mean", exposure, "damped"))
        if (partner := filled.arm.partner) is None:
            arm = self._request.shelf.arms[filled.arm.place]
            guess = exposure * (1.0 if self._lift is None else float(self._lift[column]))
            if self._buckets is not None:
                bucket = self._buckets[column]
                guess *= float(_SIMILARITY_GUESS[bucket])
                trace.append((self._shop_row, _SIMILARITY_ARMS[bucket], guess * self._base, "damped"))
            trace.append((self._shop_row, "base", guess * _FIRST_GUESS, "damped"))
        else:
            arm = self._offer_arms[column - self._own]
            trace.append((_WORTH_ROW, "paid:" + partner, 0.0, "damped_paid"))
            trace.append((_WORTH_ROW, "units:" + partner, 0.0, "damped"))
        trace += [(row, arm, step * exposure, "damped") for row, step in zip(self._rows, steps, strict=False)]
        return trace

    @staticmethod
    def offered(partner: str, price: int) -> tuple[str, str, float, float]:
        return _WORTH_ROW, "offered:" + partner, price, 1.0
