"""Whom to ask for offers. A call costs the partner work and the shopper time.

Of many partners, only a few are chosen for a request, by `offer_memory.py`. Among those, most pointless calls are
skipped.
"""

from collections.abc import Collection, Mapping
from itertools import islice

import numpy as np

from cbmr import limits
from cbmr.learning.model.counter_rows import RECENT, row_name
from cbmr.learning.model.counters import Add
from cbmr.learning.ranker.estimate import Visit
from cbmr.learning.ranker.offer_memory import OfferMemory, has_answered
from cbmr.learning.ranker_config import RankerConfig
from cbmr.learning.requests import PartnerChoice
from cbmr.learning.slate import Arm

# For each place in a partner's replies: how often its offer won a slot on merit, and how often it was asked for.
_CALLS_ROW = RECENT + "calls"


def few_of_many(
    choice: PartnerChoice, memory: OfferMemory, config: RankerConfig, rng: np.random.Generator
) -> list[str]:
    """Those that a rule names, and then the most promising. On some pages the last place goes by lot."""
    chosen = list(filter(choice.may_ask, choice.named_by_rules))
    room, draws = max(limits.PARTNERS_ASKED - len(chosen), 0), rng.random(len(choice.names))
    best = memory.best_first(choice, config, draws)
    by_lot = map(choice.names.__getitem__, draws.argsort().tolist())
    on_merit = max(room - (rng.random() < config.partner_lot_share), 0)
    for names, count in ((best, on_merit), (by_lot, room - on_merit)):
        chosen += islice((name for name in names if name not in chosen and choice.may_ask(name)), count)
    return chosen


def offers_wanted(visit: Visit, own_items: int, trainees: Collection[Arm], rng: np.random.Generator) -> dict[str, int]:
    """How many to ask each partner for. `own_items` counts those that may be shown."""
    request, rows = visit.request, _rows(visit)
    room, short_of_items = request.partner_slots, own_items < request.slots
    turns, rng = [], visit.model.generator.of(request.seed, "asking", rng)
    for partner, lot in zip(request.partners, rng.random(len(request.partners)).tolist(), strict=True):
        trained = max((arm.place + 1 for arm in trainees if arm.partner == partner.name), default=0)
        prospects = [_prospect(visit, rows, Arm(place, partner.name)) for place in range(room)]
        bar = lot * (visit.config.worth_asking_a_relay if partner.relays else visit.config.worth_asking)
        promising = max((place + 1 for place, chance in enumerate(prospects) if chance > bar), default=0)
        by_rule = request.is_asked_by_rule(partner.name)
        # Where the first offer may not suit the page, the next can take its training.
        wants_choice = trained and visit.page.texts and not partner.relays
        # Among many partners, one that has never answered is always chosen. Unless it is asked, it would stay chosen.
        is_unknown = request.passed_over and not has_answered(visit.counters, partner.name)
        if count := room if short_of_items or by_rule or wants_choice or is_unknown else max(trained, promising):
            turns.append((not (trained or by_rule), lot / max(prospects), partner.name, count))
    # In replay, the request may hold all the partners that another policy had on offer.
    most = max(limits.PARTNERS_ASKED, sum(not may_wait for may_wait, *_ in turns))
    return {name: count for *_, name, count in sorted(turns)[:most]}


def lessons(visit: Visit, answered: Mapping[str, int], winners: Collection[Arm]) -> list[Add]:
    """`answered` says for how many offers each was asked. `winners` would have had a slot without any training."""
    arms = (Arm(place, name) for name, count in answered.items() for place in range(count))
    return [(_rows(visit), _name(arm), float(arm in winners), 1.0) for arm in arms]


def _rows(visit: Visit) -> list[str]:
    item, category, rows = visit.request.context.item, visit.page.category, [_CALLS_ROW]
    if category:
        rows.append(row_name(_CALLS_ROW + " in category", category))
    return rows if item is None else [*rows, row_name(_CALLS_ROW, item)]


def _name(arm: Arm) -> str:
    return f"{arm.place}:{arm.partner}"


def _prospect(visit: Visit, rows: list[str], arm: Arm) -> float:
    """The chance that this offer wins a slot on this page. The record of all pages refines an even guess, and so on."""
    chance = 0.5
    for row in rows:
        won, calls = visit.counters.get(row, _name(arm))
        prior = 1.0 if row == _CALLS_ROW else visit.config.calls_prior
        chance = (won + prior * chance) / (calls + prior)
    return chance
