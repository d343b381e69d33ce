"""Chooses slates from estimates: by value × rate × exp(τ·ε / √evidence), with ε standard normal.

Such sampling has no closed-form probability. So several slates are drawn and one of them is shown, and a small share
of slates is drawn by lot. Given the draws, each slot's probability is exact, and is above zero for every arm.
"""

import math
from collections.abc import Sequence

import numpy as np

from cbmr.learning import uniform
from cbmr.learning.adaptive.estimate import Estimate
from cbmr.learning.counters import Add, Counters, Floats, Ints
from cbmr.learning.parameters import Parameters
from cbmr.learning.policy import Arm, Choice, Filled, Phase, Pick, Policy, Request, Teaching, best_first

# τ
_BOLDNESS = 0.5
_DRAWS = 16
# Own items beyond the slots that enter the draws: the best by an optimistic score.
_RUNNERS_UP = 40
# After t requests that could have gone to a partner, it has been asked at least this × √t times.
_TRAINING_FLOOR = 3.0
_TRAINING_ROW = "training"


class Adaptive(Policy):
    name = "adaptive"

    def __init__(self, parameters: Parameters) -> None:
        self._uniform_share = parameters.uniform_share

    def choose(self, request: Request, counters: Counters, rng: np.random.Generator) -> Choice:
        estimate = Estimate(request, counters)
        trainees = _trainees(request, counters)
        draws = _Draws(request, estimate, trainees, rng)
        by_lot = rng.random() < self._uniform_share
        # The draws are alike and independent, so the first is as good as a random one.
        arms = uniform.draw(request, rng) if by_lot else [_arm(request, column) for column in draws.slates[0].tolist()]
        columns = [_column(request, arm) for arm in arms]
        shares = (draws.slates == columns).sum(axis=0).tolist()
        picks = [
            Pick(
                arm,
                "explore" if by_lot else draws.phase(columns[slot]),
                (1 - self._uniform_share) * shares[slot] / _DRAWS
                + self._uniform_share * uniform.probability(request, arm, slot),
            )
            for slot, arm in enumerate(arms)
        ]

        def teach(filled: Sequence[Filled], failed: frozenset[str]) -> Teaching:
            traces = [estimate.trace(slot, _column(request, slot.arm), place) for place, slot in enumerate(filled)]
            asked = {arm.partner for arm in arms} - failed
            adds: list[Add] = [
                (_TRAINING_ROW, partner.name, float(partner.name in asked), 1.0) for partner in request.partners
            ]
            adds += [
                estimate.offered(slot.arm.partner, slot.price) for slot in filled if slot.arm.partner and slot.price
            ]
            return Teaching(traces, adds + estimate.tallies)

        return Choice(picks, lambda: best_first(request, estimate.rewards[: len(request.eligible)]), teach)


def _trainees(request: Request, counters: Counters) -> list[int]:
    """The columns of the first offers of the partners furthest below the floor, for at most half the slots."""
    behind = []
    for number, partner in enumerate(request.partners):
        asked, chances = counters.get(_TRAINING_ROW, partner.name)
        if (lag := asked - _TRAINING_FLOOR * math.sqrt(chances + 1)) < 0:
            behind.append((lag, len(request.eligible) + number * request.partner_slots))
    return [column for _, column in sorted(behind)[: min(request.partner_slots, max(request.slots // 2, 1))]]


def _arm(request: Request, column: int) -> Arm:
    if column < len(request.eligible):
        return Arm(int(request.eligible[column]))
    number, index = divmod(column - len(request.eligible), request.partner_slots)
    return Arm(index, request.partners[number].name)


def _column(request: Request, arm: Arm) -> int:
    if arm.partner is None:
        return int(request.eligible.searchsorted(arm.place))
    number = next(number for number, partner in enumerate(request.partners) if partner.name == arm.partner)
    return len(request.eligible) + number * request.partner_slots + arm.place


class _Draws:
    def __init__(self, request: Request, estimate: Estimate, trainees: list[int], rng: np.random.Generator) -> None:
        self._request, self._trainees = request, trainees
        own = len(request.eligible)
        means = np.log(estimate.rewards)
        spreads = _BOLDNESS / np.sqrt(estimate.evidence)
        columns = None
        if own > (kept := request.slots + _RUNNERS_UP):
            hopeful = np.sort((means[:own] + 2 * spreads[:own]).argpartition(-kept)[-kept:])
            columns = np.concatenate([hopeful, np.arange(own, len(means))])
            means, spreads = means[columns], spreads[columns]
            trainees = [column - own + kept for column in trainees]
            own = kept
        scores = rng.standard_normal((_DRAWS + 1, len(means)))
        # One more line, without noise, tells exploiting from exploring.
        scores[-1] = 0
        scores *= spreads
        scores += means
        slates = self._best(scores, own, trainees)
        if columns is not None:
            slates = columns[slates]
        self.slates = slates[:-1]
        self._greedy = slates[-1].tolist()

    def _best(self, scores: Floats, own: int, trainees: list[int]) -> Ints:
        """For each line of scores, the columns of its slate in order."""
        request = self._request
        room = request.partner_slots
        if room > 1:
            # A partner's second offer never ranks above its first.
            offers = scores[:, own:].reshape(len(scores), -1, room)
            scores[:, own:] = np.minimum.accumulate(offers, axis=2).reshape(len(scores), -1)
        costs = -scores
        if trainees:
            costs[:, trainees] = -np.inf
        if room < request.slots and len(request.partners) > 1:
            surplus = costs[:, own:].argsort(axis=1, kind="stable")[:, room:]
            np.put_along_axis(costs[:, own:], surplus, np.inf, axis=1)
        slates = costs.argsort(axis=1, kind="stable")[:, : request.slots]
        if trainees:
            # Training wins a place in the slate, not its top.
            order = np.take_along_axis(-scores, slates, axis=1).argsort(axis=1, kind="stable")
            slates = np.take_along_axis(slates, order, axis=1)
        return slates

    def phase(self, column: int) -> Phase:
        return "train" if column in self._trainees else "exploit" if column in self._greedy else "explore"
