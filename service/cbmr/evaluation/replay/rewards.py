"""The doubly robust estimator's model: each arm's mean reward in earlier decisions, shrunk toward the mean of all.

A poor model costs precision and adds no bias, as long as it never sees the decision that it is used on.
"""

from functools import partial

import numpy as np

from cbmr.evaluation.replay.requests import ReplayedRequest
from cbmr.learning import uniform
from cbmr.learning.counters import Counters
from cbmr.learning.policy import Odds
from cbmr.learning.slate import Arm

_PRIOR_SHOWINGS = 30
_ALL = "all"


class Forecast:
    """The reward expected of each arm of one request."""

    def __init__(self, replayed: ReplayedRequest, sums: Counters) -> None:
        self._replayed, self._sums = replayed, sums
        self._request = request = replayed.request
        self._row = "offers" if request.path else "slates"
        earned, shown = sums.get(self._row, _ALL)
        # Starting from zero keeps the first few rewards from being taken for the rule.
        self._mean = earned / (shown + _PRIOR_SHOWINGS)
        self._known: dict[Arm, float] = {}
        self._own_total: float | None = None

    def _name(self, arm: Arm) -> str:
        return self._request.shelf.arms[arm.place] if arm.partner is None else f"p{arm.place}:{arm.partner}"

    def of_arm(self, arm: Arm) -> float:
        if (value := self._known.get(arm)) is None:
            earned, shown = self._sums.get(self._row, self._name(arm))
            value = self._known[arm] = (earned + _PRIOR_SHOWINGS * self._mean) / (shown + _PRIOR_SHOWINGS)
        return value

    def of_policy(self, odds: Odds, slot: int) -> float:
        drawn = sum(self.of_arm(slate[slot]) for slate in odds.slates if slot < len(slate)) / max(len(odds.slates), 1)
        return (1 - odds.uniform_share) * drawn + (odds.uniform_share and odds.uniform_share * self._by_lot(slot, odds))

    def _by_lot(self, slot: int, odds: Odds) -> float:
        request = self._request
        if self._own_total is None:
            earned, shown = self._sums.table([self._row], request.shelf.numbers(self._sums)[request.eligible.places])
            self._own_total = float(np.sum((earned + _PRIOR_SHOWINGS * self._mean) / (shown + _PRIOR_SHOWINGS)))
        offers = (Arm(place, each.name) for each in request.partners for place in range(request.partner_slots))
        chance = partial(uniform.probability, request, slot=slot, shuffled=odds.shuffled)
        return self._own_total * chance(Arm(0)) + sum(chance(arm) * self.of_arm(arm) for arm in offers)

    def learn(self) -> None:
        """Adds this request's rewards. Call it last, since it changes what the other methods would say."""
        slots = self._replayed.decision.slots
        adds = [
            (self._row, self._name(arm), slot.reward, 1.0) for arm, slot in zip(self._replayed.arms, slots, strict=True)
        ]
        self._sums.apply(0, [*adds, (self._row, _ALL, sum(slot.reward for slot in slots), len(slots))])
