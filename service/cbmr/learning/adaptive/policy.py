"""Chooses slates from estimates: by value × rate × exp(τ·ε / √evidence), with ε standard normal.

Such sampling has no closed-form probability. So several slates are drawn and one of them is shown, and a small share
of slates is drawn by lot. Given the draws, each slot's probability is exact, and is above zero for every arm.
"""

import math
from collections.abc import Sequence

import numpy as np

from cbmr.learning import uniform
from cbmr.learning.adaptive import features, shortlist
from cbmr.learning.adaptive.estimate import Estimate
from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.counters import Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.policy import Explanation, Odds, Policy, best_first
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm, Choice, FilledSlot, Phase, Pick, Teach, Teaching, teach_nothing

# τ. The luckiest of many noisy scores is far out, so with more than about 50 arms it falls as 2 / ln(arms).
_BOLDNESS = 0.5
_CROWDING = 2.0
# A partner gets better by being asked, so its offers rank this many standard errors above their estimate.
_OPTIMISM = 1.0
_DRAWS = 16
# Own items beyond the slots that enter the draws: the best by an optimistic score.
_RUNNERS_UP = 40
# After t requests that could have gone to a partner, it has been asked at least this × √t times.
_TRAINING_FLOOR = 4.0
# A training that costs little of the slate's value counts for less, down to this, so that there are more of them.
_CHEAPEST_TRAINING = 0.28
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_TRAINING_ROW = "training"


class Adaptive(Policy):
    name = "adaptive"
    reads_orders = True

    def __init__(self, parameters: Parameters, *, most_scored: int = 2000) -> None:
        """Up to `most_scored` eligible items, scoring all of them is about as quick as making a shortlist."""
        self._uniform_share = parameters.uniform_share
        self._most_scored = most_scored

    def choose(self, request: PolicyRequest, counters: Counters, rng: np.random.Generator) -> Choice:
        estimate, trainees = self._estimate(request, counters), _behind_in_training(request, counters)
        slates = _draw(request, estimate, trainees, rng)
        if by_lot := rng.random() < self._uniform_share:
            arms = uniform.draw(request, rng)
            drawn = [[estimate.arm(column) for column in slate] for slate in slates[:-1]]
            times = [sum(slate[slot] == arm for slate in drawn) for slot, arm in enumerate(arms)]
            phases: list[Phase] = ["explore"] * len(arms)
        else:
            # The draws are alike and independent, so the first is as good as a random one.
            columns, greedy = slates[0], slates[-1]
            arms = [estimate.arm(column) for column in columns]
            times = [slot.count(slot[0]) for slot in zip(*slates[:-1], strict=True)]
            phases = [
                "train" if arm in trainees else "exploit" if column in greedy else "explore"
                for arm, column in zip(arms, columns, strict=True)
            ]
        picks = [
            Pick(
                arm,
                phases[slot],
                (1 - self._uniform_share) * times[slot] / _DRAWS
                + self._uniform_share * uniform.probability(request, arm, slot),
            )
            for slot, arm in enumerate(arms)
        ]
        scored = estimate.request
        teach = _teacher(estimate, arms, trainees, in_doubt=by_lot)
        return Choice(picks, lambda: best_first(scored, estimate.rewards[: len(scored.eligible)]), teach)

    def explain(self, request: PolicyRequest, counters: Counters, arm: Arm) -> Explanation:
        return self._estimate(request, counters).covering([arm]).explain(arm)

    def follow(
        self, request: PolicyRequest, counters: Counters, rng: np.random.Generator, logged: Sequence[Arm]
    ) -> tuple[Odds, Teach]:
        if not request.slots:
            return Odds([]), teach_nothing
        estimate, trainees = self._estimate(request, counters), _behind_in_training(request, counters)
        drawn = _draw(request, estimate, trainees, rng)[:-1]
        arms = {column: estimate.arm(column) for column in set().union(*drawn)}
        slates = [[arms[column] for column in columns] for columns in drawn]
        return Odds(slates, self._uniform_share), _teacher(estimate, logged, trainees, in_doubt=True)

    def _estimate(self, request: PolicyRequest, counters: Counters) -> Estimate:
        shopper = features.cells_of(request.context.features, counters)
        if len(request.eligible) > self._most_scored:
            request = shortlist.narrowed(request, counters, shopper.rows, 2 * _boldness(request))
        return Estimate(request, counters, shopper)


def _boldness(request: PolicyRequest) -> float:
    arms = len(request.eligible) + len(request.partners) * request.partner_slots
    return min(_BOLDNESS, _CROWDING / math.log(arms + 1))


def _teacher(estimate: Estimate, arms: Sequence[Arm], trainees: list[Arm], *, in_doubt: bool = False) -> Teach:
    """`in_doubt`: the slots may hold items that the estimate lacks."""
    request = estimate.request

    def teach(filled: Sequence[FilledSlot], failed: frozenset[str]) -> Teaching:
        traces, adds = (estimate.covering([each.arm for each in filled]) if in_doubt else estimate).teach(filled)
        if not request.partners:
            return Teaching(traces, adds)
        offers = {arm: estimate.column(arm) for arm in arms if arm.partner is not None and arm.partner not in failed}
        asked = {
            arm: _training_cost(estimate.rewards, column, request.slots) if arm in trainees else 1.0
            for arm, column in offers.items()
        }
        adds += [(_TRAINING_ROW, tally, asked.get(arm, 0.0), 1.0) for arm, tally in _trained(request)]
        return Teaching(traces, adds)

    return teach


def _trained(request: PolicyRequest) -> list[tuple[Arm, str]]:
    """Each partner's first offer, with its tally. Behind a relay, other sellers are reached only by asking for more."""
    return [
        (Arm(place, partner.name), f"{place}:{partner.name}")
        for partner in request.partners
        for place in range(min(2 if partner.relays else 1, request.partner_slots))
    ]


def _behind_in_training(request: PolicyRequest, counters: Counters) -> list[Arm]:
    """The offers furthest below the floor, until half the slots are taken."""
    behind = []
    turn = 0.0
    for arm, tally in _trained(request):
        asked, chances = counters.get(_TRAINING_ROW, tally)
        turn = max(turn, chances)
        if (lag := asked - _TRAINING_FLOOR * math.sqrt(chances + 1)) < 0:
            behind.append((lag, arm.place, arm.partner))
    # A lone slot trains half the time, in an order that no pattern in the traffic falls in step with.
    if request.slots == 1 and turn * _GOLDEN_RATIO % 1 >= 0.5:
        return []
    arms: list[Arm] = []
    for _, last, partner in sorted(behind):
        needed = [Arm(place, partner) for place in range(last + 1) if Arm(place, partner) not in arms]
        if not arms or len(arms) + len(needed) <= min(request.partner_slots, request.slots // 2):
            arms += needed
    return arms


def _training_cost(rewards: Floats, column: int, slots: int) -> float:
    """What the slate loses by holding this arm, as a share of its best arm's reward."""
    best = np.sort(rewards)[-slots:]
    return max(float((best[0] - rewards[column]) / best[-1]), _CHEAPEST_TRAINING)


def _draw(request: PolicyRequest, estimate: Estimate, trained: list[Arm], rng: np.random.Generator) -> list[list[int]]:
    """The columns of each drawn slate, and last those of the slate without noise."""
    own, trainees = len(estimate.request.eligible), [estimate.column(arm) for arm in trained]
    means = np.log(estimate.rewards)
    spreads = _boldness(request) / np.sqrt(estimate.evidence)
    if request.partners:
        means[own:] += _OPTIMISM / np.sqrt(estimate.evidence[own:])
    columns = None
    if own > (kept := request.slots + _RUNNERS_UP):
        columns = (means[:own] + 2 * spreads[:own]).argpartition(-kept)[-kept:]
        columns.sort()
        if request.partners:
            columns = np.concatenate([columns, np.arange(own, len(means))])
        means, spreads = means.take(columns), spreads.take(columns)
        trainees = [column - own + kept for column in trainees]
        own = kept
    # Scores are negated, so that an ascending sort puts the best first.
    costs = rng.standard_normal((_DRAWS + 1, len(means)))
    costs[-1] = 0
    costs *= spreads
    costs -= means
    slates = _cheapest(request, costs, own, trainees)
    return (slates if columns is None else columns.take(slates)).tolist()  # type: ignore[no-any-return]


def _cheapest(request: PolicyRequest, costs: Floats, own: int, trainees: list[int]) -> Ints:
    room = request.partner_slots
    if not room and own > _RUNNERS_UP:
        # Twice as quick as a stable sort, which only partners' offers need.
        return costs.argsort(axis=1)[:, : request.slots]
    if room > 1:
        # A partner's second offer never ranks above its first.
        offers = costs[:, own:].reshape(len(costs), -1, room)
        costs[:, own:] = np.maximum.accumulate(offers, axis=2).reshape(len(costs), -1)
    entry = costs
    if trainees:
        entry = costs.copy()
        entry[:, trainees] = -np.inf
    if room < request.slots and len(request.partners) > 1:
        surplus = entry[:, own:].argsort(axis=1, kind="stable")[:, room:]
        np.put_along_axis(entry[:, own:], surplus, np.inf, axis=1)
    slates = entry.argsort(axis=1, kind="stable")[:, : request.slots]
    if trainees:
        # Training wins a place in the slate, not its top.
        order = np.take_along_axis(costs, slates, axis=1).argsort(axis=1, kind="stable")
        slates = np.take_along_axis(slates, order, axis=1)
    return slates
