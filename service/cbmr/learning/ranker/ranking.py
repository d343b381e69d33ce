"""Own candidates and partners' offers, ranked together for one slate.

Drawing by noisy scores has no closed-form probability. So several slates are drawn and one of them is shown, and a
small share of slates is drawn by lot. Given the draws, each slot's probability is exact, and above zero for every arm.
"""

from collections.abc import Callable, Collection, Sequence

import numpy as np

from cbmr.learning import uniform
from cbmr.learning.counter_rows import Ints
from cbmr.learning.ranker import selection, training
from cbmr.learning.ranker.estimate import Estimate
from cbmr.learning.ranker.offers import OfferEstimate
from cbmr.learning.ranker.traces import traces_of
from cbmr.learning.slate import Arm, FilledSlot, Offered, Offers, Phase, Pick, Teaching, may_repeat


class Ranking:
    def __init__(
        self, own: Estimate, offers: Offers, trainees: Collection[Arm], margin: float, rng: np.random.Generator
    ) -> None:
        self._own, self._trainees, self._margin = own, trainees, margin
        self._request = own.visit.request
        distinct = self._distinct(offers) if offers else []
        self._offers = OfferEstimate(own.visit, distinct, margin) if distinct else None
        self._draws = selection.draw_slates(own, self._offers, trainees, rng)

    def _distinct(self, offers: Offers) -> list[tuple[Arm, Offered]]:
        """An item that comes by two paths is taken by the one in training, or else by the one that earns more."""
        price = self._request.shelf.typical_price

        def precedence(name: str) -> tuple[bool, float]:
            return Arm(0, name) in self._trainees, self._request.partner(name).value_of(name, price, self._margin)

        kept: list[tuple[Arm, Offered]] = []
        for name in sorted(offers, key=lambda name: (precedence(name), name), reverse=True):
            earlier = [(arm.partner or "", offer) for arm, offer in kept]
            given = enumerate(offers[name][: self._request.partner_slots])
            kept += [(Arm(place, name), offer) for place, offer in given if not may_repeat(name, offer, earlier)]
        return kept

    def slates(self) -> list[list[Arm]]:
        """Each is as likely to be shown."""
        return [[self._draws.arms[column] for column in slate] for slate in self._draws.slates]

    def winners(self) -> set[Arm]:
        """The arms that earn a slot without noise or training."""
        return {self._draws.arms[column] for column in self._draws.greedy}

    def picks(self, by_lot: Sequence[Arm] | None, uniform_share: float, rng: np.random.Generator) -> list[Pick]:
        """The slate that was drawn by lot, if there is one, and otherwise a ranked one."""
        entered, slates, greedy = self._draws
        slots = list(zip(*slates, strict=True))
        phases: list[Phase]
        if by_lot is None:
            shown = slates[int(rng.random() * len(slates))]
            arms, times = [entered[column] for column in shown], list(map(tuple.count, slots, shown))
            phases = [
                "train" if arm in self._trainees else "exploit" if column in greedy else "explore"
                for arm, column in zip(arms, shown, strict=True)
            ]
        else:
            arms, phases = list(by_lot), ["explore"] * len(by_lot)
            slots += [()] * (len(arms) - len(slots))
            times = [sum(entered[column] == arm for column in slot) for arm, slot in zip(arms, slots, strict=True)]
        return [
            Pick(
                arm,
                phases[slot],
                (1 - uniform_share) * times[slot] / len(slates)
                + uniform_share * uniform.probability(self._request, arm, slot, shuffled=True),
            )
            for slot, arm in enumerate(arms)
        ]

    def teach(
        self, filled: Sequence[FilledSlot], had_turn: Collection[str], estimate_of: Callable[[Ints], Estimate]
    ) -> Teaching:
        """`had_turn` are the partners that answered, and would have been shown had they offered anything."""
        own, offers = self._own, self._offers
        # A slate drawn by lot, or logged by another policy, may hold arms that were not ranked.
        places = sorted(slot.arm.place for slot in filled if slot.arm.partner is None)
        if not set(places) <= set(own.places.tolist()):
            own = estimate_of(np.array(places, np.intp))
        shown = [(slot.arm, slot.offer) for slot in filled if slot.offer is not None]
        if shown and (offers is None or any(each not in offers.offers for each in shown)):
            offers = OfferEstimate(own.visit, shown, self._margin)
        arms, adds = [slot.arm for slot in filled], list(own.visit.cells.tallies)
        if self._request.partners:
            costs = {arm: 1.0 for arm in self._trainees if arm.partner in had_turn}
            adds += training.lessons(
                self._request, own.visit.counters, costs | {arm: self._training_cost(arm) for arm, _ in shown}
            )
        return Teaching(traces_of(arms, own, offers), adds)

    def _training_cost(self, arm: Arm) -> float:
        """An offer that won its slot on merit counts as one whole training."""
        if arm not in self._trainees or self._offers is None or arm not in self._offers.arms:
            return 1.0
        rewards = [*self._offers.rewards.tolist(), *self._own.rewards.tolist()]
        reward, relays = rewards[self._offers.arms.index(arm)], self._request.partner(arm.partner).relays
        return training.cost_of(reward, rewards, self._request.slots, relays=relays)
