"""A slate drawn by lot, with its exact probabilities.

Each own item holds one ticket. Each partner holds one for every slot that partners may fill, and only that many of
the partners' tickets enter the draw. A partner's tickets become its first, second, ... offer in slot order.
In a *shuffled* slate they then change places, so that any offer can stand in any slot.
"""

from collections import Counter
from functools import lru_cache
from math import comb

import numpy as np

from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm


def draw(request: PolicyRequest, rng: np.random.Generator, *, shuffled: bool = False) -> list[Arm]:
    own, room = len(request.eligible), request.partner_slots
    entered = rng.choice(room * len(request.partners), room, replace=False).tolist() if room else []
    taken: Counter[str] = Counter()
    arms = []
    for ticket in rng.choice(own + room, request.slots, replace=False).tolist():
        if ticket < own:
            arms.append(Arm(request.eligible[ticket]))
        else:
            name = request.partners[entered[ticket - own] // room].name
            arms.append(Arm(taken[name], name))
            taken[name] += 1
    if shuffled and taken:
        return [arms[slot] for slot in rng.permutation(len(arms)).tolist()]
    return arms


def probability(request: PolicyRequest, arm: Arm, slot: int, *, shuffled: bool = False) -> float:
    if arm.partner is None:
        return 1 / (len(request.eligible) + request.partner_slots)
    tickets = len(request.eligible), request.partner_slots, len(request.partners)
    if shuffled:
        return _shuffled_offer_probability(*tickets, arm.place, request.slots)
    return _offer_probability(*tickets, arm.place, slot)


def _hypergeometric(hits: int, draws: int, marked: int, total: int) -> float:
    return comb(marked, hits) * comb(total - marked, draws - hits) / comb(total, draws) if hits <= draws else 0.0


@lru_cache(maxsize=4096)
def _shuffled_offer_probability(own: int, room: int, partners: int, earlier: int, slots: int) -> float:
    return sum(_offer_probability(own, room, partners, earlier, slot) for slot in range(slots)) / slots


@lru_cache(maxsize=4096)
def _offer_probability(own: int, room: int, partners: int, earlier: int, slot: int) -> float:
    tickets = own + room
    return sum(
        _hypergeometric(held, room, room, room * partners)
        * (held / tickets)
        * _hypergeometric(earlier, slot, held - 1, tickets - 1)
        for held in range(1, room + 1)
    )
