"""The doubly robust estimator's model of what a slot earns.

For the ranker's candidates it is the ranker's own chance of a sale times the price or the profit, scaled to what that
slot has earned so far. For any other arm it is the arm's mean reward in earlier decisions, shrunk toward the mean of
all such arms. A poor model costs precision and adds no bias, as long as it never sees the decision that it is used on.
"""

from collections import Counter

import numpy as np

from cbmr.evaluation.replay.candidate_policies import Choices, SlotOdds
from cbmr.evaluation.replay.logged_requests import ReplayedRequest
from cbmr.learning.arrays import Floats, Ints
from cbmr.learning.model.counters import Add, Counters
from cbmr.learning.places import NOWHERE, among
from cbmr.learning.slate import Arm
from cbmr.learning.uniform import Lot
from cbmr.money.goal import Goal

_PRIOR_SHOWINGS = 30
# A slot's scale has a prior of 1, which weighs as much as this many sales.
_PRIOR_SALES = 3
_ALL = "all"


class Forecast:
    """The reward expected of each arm of one request."""

    def __init__(
        self, replayed: ReplayedRequest, sums: Counters, goal: Goal, rates: tuple[Ints, Floats] | None = None
    ) -> None:
        """`rates` are the ranker's, as in `SlateDistribution`."""
        self._replayed, self._sums = replayed, sums
        self._shelf = shelf = replayed.request.shelf
        self._row = "offers" if replayed.request.path else "slates"
        earned, shown = sums.get(self._row, _ALL)
        # The mean is shrunk toward zero, so that the first few rewards do not dominate it.
        self._mean = earned / (shown + _PRIOR_SHOWINGS)
        self._places, chances = rates or (NOWHERE, np.zeros(0))
        self._gains = chances * goal.gains_of(shelf.prices.take(self._places), shelf.costs.take(self._places))
        self._ranked: dict[int, float] = dict(zip(self._places.tolist(), self._gains.tolist(), strict=True))
        self._scales: dict[int, float] = {}
        self._own_totals: dict[Lot, tuple[float, float]] = {}

    def of_arm(self, arm: Arm, slot: int) -> float:
        if arm.partner is None and arm.place in self._ranked:
            return self._ranked[arm.place] * self._scale(slot)
        earned, shown = self._sums.get(self._row, arm.name_on(self._shelf))
        return (earned + _PRIOR_SHOWINGS * self._mean) / (shown + _PRIOR_SHOWINGS)

    def of_policy(self, choices: Choices, odds: SlotOdds, slot: int) -> float:
        drawn = sum(self.of_arm(arm, slot) * times for arm, times in Counter(odds.drawn).items())
        if not odds.uniform_share or (lot := choices.odds.lot) is None:
            return odds.slate_chance * drawn
        request = choices.request
        ranked, others = self._own_total(lot)
        offers = (Arm(place, partner.name) for partner in request.partners for place in range(request.partner_slots))
        by_lot = (ranked * self._scale(slot) + others) * lot.probability_of_an_item(odds.number)
        by_lot += sum(lot.probability(arm, odds.number) * self.of_arm(arm, slot) for arm in offers)
        return odds.slate_chance * drawn + odds.uniform_share * by_lot

    def learn(self) -> None:
        """Adds this request's rewards. Call it last, since it changes what the other methods would say."""
        adds: list[Add] = []
        for arm, slot in zip(self._replayed.arms, self._replayed.decision.slots, strict=True):
            if arm.partner is None and arm.place in self._ranked:
                adds.append((self._row, f"slot {slot.slot}", slot.reward, self._ranked[arm.place]))
            else:
                adds += [(self._row, name, slot.reward, 1.0) for name in (arm.name_on(self._shelf), _ALL)]
        self._sums.apply(0, adds)

    def _scale(self, slot: int) -> float:
        """Corrects the ranker's chances for what they leave out: the slot's position, unseen slates, and refunds."""
        if (scale := self._scales.get(slot)) is None:
            earned, expected = self._sums.get(self._row, f"slot {slot}")
            prior = _PRIOR_SALES * max(self._shelf.typical_price, 1)
            scale = self._scales[slot] = (earned + prior) / (expected + prior)
        return scale

    def _own_total(self, lot: Lot) -> tuple[float, float]:
        """The sums over the items of a lot: of the ranker's candidates, unscaled, and of the others."""
        if (totals := self._own_totals.get(lot)) is None:
            places = lot.pool.places
            ranked = among(self._places, places)
            (earned,), (shown,) = self._sums.table([self._row], self._shelf.numbers(self._sums)[places])
            means = (earned + _PRIOR_SHOWINGS * self._mean) / (shown + _PRIOR_SHOWINGS)
            means[places.searchsorted(self._places[ranked])] = 0
            totals = self._own_totals[lot] = float(self._gains[ranked].sum()), float(means.sum())
        return totals
