"""The default policy: find candidates, estimate what each would earn, and draw a slate.

Drawing by noisy scores has no closed-form probability. So several slates are drawn and one of them is shown, and a
small share of slates is drawn by lot. Given the draws, each slot's probability is exact, and above zero for every arm.
"""

from collections.abc import Sequence

import numpy as np

from cbmr.learning import uniform
from cbmr.learning.candidates.sources import find_candidates
from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.policy import Odds, Policy
from cbmr.learning.ranker import selection, training
from cbmr.learning.ranker.estimate import Estimate
from cbmr.learning.ranker.selection import DRAWS
from cbmr.learning.reasons import reasons_for
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm, Choice, FilledSlot, Phase, Pick, Teach, Teaching, teach_nothing
from cbmr.learning.visit import Visit

# An item that is sold at cost or below is shown only when nothing else is left.
_LEAST_VALUE = 1e-3


class Adaptive(Policy):
    name = "adaptive"
    reads_orders = reads_kind = True

    def __init__(self, parameters: Parameters) -> None:
        self._uniform_share = parameters.uniform_share
        self._margin = parameters.margin if parameters.goal == "profit" else None

    def choose(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Choice:
        estimate, trainees = self.estimate(request, counters, rng), training.behind_in_training(request, counters)
        *drawn, greedy = selection.draw_slates(estimate, trainees, rng)
        if rng.random() < self._uniform_share:
            arms = uniform.draw(request, rng)
            times = [sum(estimate.arm(slate[slot]) == arm for slate in drawn) for slot, arm in enumerate(arms)]
            phases: list[Phase] = ["explore"] * len(arms)
        else:
            # The draws are alike and independent, so the first is as good as a random one.
            arms = [estimate.arm(column) for column in drawn[0]]
            times = [slot.count(slot[0]) for slot in zip(*drawn, strict=True)]
            phases = [
                "train" if arm in trainees else "exploit" if column in greedy else "explore"
                for arm, column in zip(arms, drawn[0], strict=True)
            ]
        picks = [
            Pick(
                arm,
                phases[slot],
                (1 - self._uniform_share) * times[slot] / DRAWS
                + self._uniform_share * uniform.probability(request, arm, slot),
            )
            for slot, arm in enumerate(arms)
        ]
        return Choice(picks, lambda: selection.ranked(estimate), self._teacher(estimate, arms, trainees))

    def follow(
        self, request: PolicyRequest, counters: Counters, rng: np.random.Generator, logged: Sequence[Arm]
    ) -> tuple[Odds, Teach]:
        if not request.slots:
            return Odds([]), teach_nothing
        estimate, trainees = self.estimate(request, counters, rng), training.behind_in_training(request, counters)
        drawn = selection.draw_slates(estimate, trainees, rng)[:-1]
        arms = {column: estimate.arm(column) for column in set().union(*drawn)}
        slates = [[arms[column] for column in columns] for columns in drawn]
        return Odds(slates, self._uniform_share), self._teacher(estimate, logged, trainees)

    def explain(self, request: PolicyRequest, counters: Counters, places: Sequence[int]) -> list[list[str]]:
        visit = Visit(request, counters)
        return [reasons_for(visit, place) for place in places]

    def estimate(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Estimate:
        visit = Visit(request, counters)
        places = find_candidates(visit, rng)
        return Estimate(visit, places, self._values(request, places))

    def _values(self, request: PolicyRequest, places: Ints) -> Floats:
        """What one unit of each of these items is worth. An owner ranks its offers for the shop that asks."""
        prices = request.shelf.prices.take(places)
        if self._margin is None or request.path:
            return prices * float(request.worth.share) + request.worth.per_unit
        costs = request.shelf.costs.take(places)
        return np.maximum(np.where(np.isnan(costs), prices * self._margin, prices - costs), _LEAST_VALUE)

    def _teacher(self, estimate: Estimate, arms: Sequence[Arm], trainees: list[Arm]) -> Teach:
        request = estimate.visit.request

        def teach(filled: Sequence[FilledSlot], failed: frozenset[str]) -> Teaching:
            shown = estimate
            own = [slot.arm.place for slot in filled if slot.arm.partner is None]
            if not set(own) <= set(estimate.places.tolist()):
                # A slate drawn by lot, or logged by another policy, may hold items that were no candidates.
                places = np.array(sorted(own), np.intp)
                shown = Estimate(estimate.visit, places, self._values(request, places))
            traces, adds = shown.teach(filled)
            return Teaching(
                traces, adds + training.lessons(estimate, arms, trainees, failed) if request.partners else adds
            )

        return teach
