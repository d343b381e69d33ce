"""Training: asking a partner even when own items look better, since it can learn only by being asked."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from cbmr.learning.counter_rows import Floats
from cbmr.learning.counters import Add, Counters
from cbmr.learning.ranker.estimate import Estimate
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm

# After t requests that could have gone to a partner, it has been asked at least this × √t times.
_TRAINING_FLOOR = 4.0
# A training that costs little of the slate's value counts for less, down to this, so that there are more of them.
_CHEAPEST_TRAINING = 0.28
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_TRAINING_ROW = "training"


def lessons(estimate: Estimate, arms: Sequence[Arm], trainees: Collection[Arm], failed: frozenset[str]) -> list[Add]:
    """Counts this request as a chance to ask each partner, and counts those that were asked and answered."""
    request = estimate.visit.request
    asked = {
        arm: _training_cost(estimate.rewards, estimate.column(arm), request.slots) if arm in trainees else 1.0
        for arm in arms
        if arm.partner is not None and arm.partner not in failed
    }
    return [(_TRAINING_ROW, tally, asked.get(arm, 0.0), 1.0) for arm, tally in _trained(request)]


def _trained(request: PolicyRequest) -> list[tuple[Arm, str]]:
    """Each partner's first offer, with its tally. Behind a relay, other sellers are reached only by asking for more."""
    return [
        (Arm(place, partner.name), f"{place}:{partner.name}")
        for partner in request.partners
        for place in range(min(2 if partner.relays else 1, request.partner_slots))
    ]


def behind_in_training(request: PolicyRequest, counters: Counters) -> list[Arm]:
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
