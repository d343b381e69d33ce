"""Forced exploration of partners: showing an offer even when own items look better. The paper calls it training.

A partner learns only from showings, so each is owed some. They go to the pages that the offer is related to, and to a
small share of the others. A showing that costs the slate little counts as less than one, so cheap training goes on
longer. That is how a partner's new best seller is found.
"""

import heapq
import math
from collections.abc import Collection, Mapping, Sequence

from cbmr.learning.model.counters import Add
from cbmr.learning.ranker.estimate import Visit
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm

_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2
_TRAINING_ROW = "training"


def lessons(visit: Visit, costs: Mapping[Arm, float], empty: Collection[Arm]) -> list[Add]:
    """Counts this request as a chance to show each partner, and the offers that were shown, each at its cost.

    The arms in `empty` were due for training, and their partner had no acceptable offer. That counts a little, or a
    partner with nothing that fits would be asked on every page.
    """
    adds: list[Add] = []
    for arm, tally in _trained(visit.request):
        # A new partner's first trainings count in full, or it would be on every page.
        trust = min(visit.counters.get(_TRAINING_ROW, tally)[1] / visit.config.requests_to_trust_costs, 1.0)
        trained = 1 - trust * (1 - costs[arm]) if arm in costs else visit.config.empty_training * (arm in empty)
        adds.append((_TRAINING_ROW, tally, trained, 1.0))
    return adds


def _trained(request: PolicyRequest) -> list[tuple[Arm, str]]:
    """Each partner's first offer, with its tally. Behind a relay, other sellers are reached only by asking for more."""
    return [
        (Arm(place, partner.name), f"{place}:{partner.name}")
        for partner in request.partners
        for place in range(min(2 if partner.relays else 1, request.partner_slots))
    ]


def behind_in_training(visit: Visit) -> list[Arm]:
    """The offers furthest below the floor, until half the slots are taken."""
    request, behind, turn = visit.request, [], 0.0
    # Many partners share the training that a few would get, or it would fill their slots for good.
    floor = visit.config.training_floor * len(request.partners) / (len(request.partners) + request.passed_over)
    for arm, tally in _trained(request):
        asked, chances = visit.counters.get(_TRAINING_ROW, tally)
        turn = max(turn, chances)
        if (lag := asked - floor * math.sqrt(chances + 1)) < 0:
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


def cost_of(visit: Visit, arm: Arm, reward: float, rewards: Sequence[float], *, related: bool) -> float:
    """What the slate loses by holding an offer with this reward, as a share of the best of all arms' `rewards`."""
    best, config = heapq.nlargest(visit.request.slots, rewards), visit.config
    # With no word to go by, a partner needs more trainings to find what sells, so each counts for less.
    cost = (best[-1] - reward) / best[0] * (1.0 if related else config.unrelated_training)
    is_relay = visit.request.partner(arm.partner).relays
    return max(cost, config.cheapest_training) * (config.relayed_training if is_relay else 1.0)
