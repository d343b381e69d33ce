"""What each arm is expected to earn: value × rate, where rate = base × Π (k + bought) / (k + expected).

An own item's base comes from the shared model. Each further factor is a *correction*: the arm's sales in one part of
the context, against what the base and the coarser corrections expected there. With little evidence it stays near 1.
The corrections follow Agarwal et al., "Estimating rates of rare events with multiple hierarchies through scalable
log-linear models" (2010).
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from operator import mul

import numpy as np

from cbmr.learning import interest, orders
from cbmr.learning.counter_rows import FADING, Floats, Ints
from cbmr.learning.counters import Add, Counters
from cbmr.learning.demand import ITEM_ROW
from cbmr.learning.lessons import Step, Trace
from cbmr.learning.ranker import features, model
from cbmr.learning.ranker.offers import OfferRates, shop_row_of
from cbmr.learning.shelf import item_arm
from cbmr.learning.slate import Arm, FilledSlot
from cbmr.learning.visit import Visit

# The least k of a correction by a shopper's feature.
_FEATURE_PRIOR = 3.0
# Of more feature rows than this, most are likely to mean nothing, so k grows with the square of their number.
_MANY_FEATURE_ROWS = 64
# k for an item's own sales from slates. A few items can each be judged by those. Among many items, or once the shop
# has reported so many whole orders, the shared model is the better guide.
_ITEM_PRIOR_SMALL, _ITEM_PRIOR_LARGE, _ENOUGH_ORDERS = 2.0, 15.0, 50
# k beside one viewed item, likewise. Where orders show what goes together, a few sales from slates add little.
_VIEWED_PRIOR_SMALL, _VIEWED_PRIOR_LARGE = 2.0, 12.0
_SLOT_ROW = FADING + "slot"
_SLOT_PRIOR = 100.0
# The model alone never expects more than about 1.6 sales of one showing, nor so few that a logarithm fails.
_SCORE_RANGE = -30.0, 0.5


def reliance_on_model(items: int, counters: Counters) -> float:
    """0 for up to 20 items without orders, where trying each is cheap. It rises to 1 with more items or orders."""
    by_orders = counters.get(orders.POPULAR, orders.ALL)[1] / _ENOUGH_ORDERS
    return min(max(math.log10(max(items / 20, 1)), by_orders), 1.0)


class Estimate:
    """One request's arms, as columns: the candidates, then each partner's offers in order."""

    def __init__(self, visit: Visit, places: Ints, values: Floats) -> None:
        """`values` are what one unit of each candidate is worth."""
        self.visit, self.places = visit, places
        request, counters, own = visit.request, visit.counters, len(places)
        self._shop_row = shop_row_of(request)
        self._offers = OfferRates(request, counters, self._shop_row)
        numbers = request.shelf.numbers(counters).take(places)
        if request.partners:
            numbers = np.concatenate([numbers, counters.numbers(self._offers.arms)])

        self._rows, priors = _corrections(visit)
        count = len(self._rows)
        first, second = counters.table(self._rows + features.rows_for(visit), numbers)
        evidence = priors + first[:count]
        self._factors = evidence / (priors + second[:count])
        self.evidence: Floats = evidence[0]
        """k + bought, for each arm. The more there is, the surer its estimate."""

        self.features = features.features_of(visit, places, first[count:, :own], second[count:, :own])
        self._model_row = model.PARTNERS_SHOPPERS if request.path else model.OWN_SHOPPERS
        self._scores = counters.memo(model.weights, self._model_row) @ self.features
        self._bases = np.exp(np.minimum(np.maximum(self._scores, _SCORE_RANGE[0]), _SCORE_RANGE[1]))
        if request.partners:
            self._bases = np.concatenate([self._bases, self._offers.rates])
            values = np.concatenate([values, self._offers.values])
            self.evidence[own:] = self._offers.evidence
        if visit.cells.rows:
            # An arm that is well known overall may never have been tried on shoppers like this one.
            finest = evidence[self._rows.index(visit.cells.rows[-1])]
            self.evidence = 1 / (1 / self.evidence + 1 / finest)
        self.rates: Floats = self._bases * np.multiply.reduce(self._factors)
        self.rewards: Floats = values * self.rates

    def column(self, arm: Arm) -> int:
        if arm.partner is None:
            return int(self.places.searchsorted(arm.place))
        return len(self.places) + self._offers.first[arm.partner] + arm.place

    def arm(self, column: int) -> Arm:
        if column < len(self.places):
            return Arm(self.places.item(column))
        number, place = divmod(column - len(self.places), self.visit.request.partner_slots)
        return Arm(place, self.visit.request.partners[number].name)

    def teach(self, filled: Sequence[FilledSlot]) -> tuple[list[Trace], list[Add]]:
        """Returns a trace for each slot, and what the request teaches even if nobody sees the slate."""
        request = self.visit.request
        adds = list(self.visit.cells.tallies)
        # An owner is not told the slots in which its offers stand.
        in_slots = len(filled) > 1 and not request.path
        exposures = self.visit.counters.memo(_exposures, len(filled)) if in_slots else [1.0] * len(filled)
        traces: list[list[Step]] = []
        for slot, (each, exposure) in enumerate(zip(filled, exposures, strict=True)):
            column = self.column(each.arm)
            # The rate before each correction, and last the whole product.
            rates = list(accumulate(self._factors[:, column].tolist(), mul, initial=self._bases.item(column)))
            expected = [_short(rate * exposure) for rate in rates]
            # Only offers are judged against the shop's mean rate.
            trace: list[Step] = [(self._shop_row, "mean", _short(exposure), "damped")] if request.partners else []
            if in_slots:
                # Measured against the whole product, or the top slot would get the credit for holding the best items.
                trace.append((_SLOT_ROW, str(slot), _short(rates[-1]), "damped"))
            if each.arm.partner is None:
                trace += self._item_steps(column, expected)
            else:
                index = column - len(self.places)
                trace += self._offers.trace(index, each, exposure, adds)
                # An offer's own correction is part of its base.
                if len(self._rows) > 1:
                    trace.append((self._rows[1:], self._offers.arms[index], expected[1:-1], "damped"))
            traces.append(trace)
        if traces and (viewed := self.visit.viewed) is not None:
            # It goes with a showing, so that a crawler's request is not taken for a view.
            traces[0] += interest.of_view(viewed.id)
        return list(traces), adds

    def _item_steps(self, column: int, expected: list[float]) -> list[Step]:
        visit, place = self.visit, self.places.item(column)
        arm = visit.request.shelf.arms[place]
        x = (np.rint(self.features[:, column] * 100) / 100).tolist()
        steps: list[Step] = [
            (self._rows, arm, expected[:-1], "damped"),
            model.step(self._model_row, x, self._scores.item(column), expected[-1]),
        ]
        request = visit.request
        if request.context.item is not None and (request.path or not orders.are_reported_whole(visit.counters)):
            # Without whole orders, a sale beside the viewed item is all that shows what goes together.
            steps.append((visit.anchors[0].pairs_row, arm, 0.0, "once"))
            if visit.viewed is not None:
                steps.append(
                    (orders.bought_with(visit.request.shelf.ids[place]), item_arm(visit.viewed.id), 0.0, "once")
                )
        return steps


def _short(number: float) -> float:
    """Seven decimals keep a trace short, and are several times as quick to get this way as by `round`."""
    return int(number * 1e7 + 0.5) / 1e7


def _corrections(visit: Visit) -> tuple[list[str], Floats]:
    """The rows, coarse before fine, and the k of each as a column."""
    reliance = reliance_on_model(len(visit.request.shelf.ids), visit.counters)
    rows, priors = [ITEM_ROW], [_ITEM_PRIOR_SMALL + (_ITEM_PRIOR_LARGE - _ITEM_PRIOR_SMALL) * reliance]
    if visit.request.path:
        rows.append(visit.asker_row())
        priors.append(_FEATURE_PRIOR)
    # One purchase adds to every row, so many rows must each make less of it, or their product runs away.
    rows += visit.cells.rows
    count = len(visit.cells.rows)
    priors += [max(_FEATURE_PRIOR, count + count**2 / _MANY_FEATURE_ROWS)] * count
    if visit.request.context.item is not None:
        rows.append(visit.viewing_row())
        priors.append(_VIEWED_PRIOR_SMALL + (_VIEWED_PRIOR_LARGE - _VIEWED_PRIOR_SMALL) * reliance)
    return rows, np.array(priors)[:, None]


def _exposures(counters: Counters, slots: int) -> list[float]:
    """How much a showing in each slot counts, against one in the first."""
    sums = [counters.get(_SLOT_ROW, str(slot)) for slot in range(slots)]
    factors = [(_SLOT_PRIOR + bought) / (_SLOT_PRIOR + expected) for bought, expected in sums]
    return [factor / factors[0] for factor in factors]
