"""What a slate teaches: the sums to which each showing and its sales will add, and those that it adds to at once."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from cbmr.learning.model import interest
from cbmr.learning.model.counter_rows import FADING
from cbmr.learning.model.counters import Add
from cbmr.learning.model.lessons import Step, shortened
from cbmr.learning.ranker import asking, offer_memory, partner_training, told_demand
from cbmr.learning.ranker.cache import SLOT_ROW
from cbmr.learning.ranker.estimate import Estimate
from cbmr.learning.ranker.offers import OfferEstimate, mean_rate_step
from cbmr.learning.ranker.ranking import Ranking
from cbmr.learning.slate import Arm, FilledSlot, Offers, Teaching, Unseen

_PLACEMENT_ROW = FADING + "placements"


def teaching_of(
    ranking: Ranking,
    filled: Sequence[FilledSlot],
    had_turn: Collection[str],
    seen: Mapping[str, int],
    received: Offers,
) -> Teaching:
    """`had_turn` answered, and would have been shown had they offered anything. `seen` counts the ranked offers."""
    visit, request, offers = ranking.visit, ranking.visit.request, ranking.offers
    # A relay ranks its partners' offers before it has seen them, so it also learns without their details.
    shown = [
        (slot.arm, Unseen(slot.arm.partner or "") if request.path else slot.offer)
        for slot in filled
        if slot.offer is not None
    ]
    # A slate drawn by lot, or logged by another policy, may hold arms that were not ranked.
    if shown and (offers is None or any(arm not in offers.offers for arm in shown)):
        offers = OfferEstimate(visit, shown, ranking.margin)
    adds = visit.tallies
    if request.partners:
        offering = () if ranking.offers is None else {arm.partner for arm in ranking.offers.arms}
        empty = [arm for arm in ranking.due if arm.partner in had_turn and arm.partner not in offering]
        costs = {ranking.trainees.get(arm, arm): ranking.training_cost(arm, offer) for arm, offer in shown}
        adds = adds + partner_training.lessons(visit, costs, empty)
    if seen:
        adds = adds + asking.lessons(visit, seen, ranking.winners())
    if received:
        adds = [
            *adds,
            *told_demand.lessons(received),
            *(_to_remember(ranking, received) if request.passed_over else ()),
        ]
    return Teaching(traces_of([slot.arm for slot in filled], ranking.own.estimate, offers), adds)


def _to_remember(ranking: Ranking, received: Offers) -> Iterator[Add]:
    """Also the offers that may not stand on this page, since they may on another."""
    visit, estimate = ranking.visit, ranking.offers
    every = [(Arm(place, name), offer) for name, given in received.items() for place, offer in enumerate(given)]
    # A relay ranks offers unseen, and so refuses none.
    acceptable = every if visit.request.path else estimate.offers if estimate else ()
    if every and (estimate is None or any(arm not in estimate.offers for arm in every)):
        estimate = OfferEstimate(visit, every, ranking.margin)
    here, anywhere = (
        (dict(zip(estimate.arms, worths, strict=True)) for worths in estimate.worths()) if estimate else ({}, {})
    )
    for name, given in received.items():
        best_here = max((here[arm] for arm, _ in acceptable if arm.partner == name), default=None)
        worths = [(offer, anywhere[Arm(place, name)]) for place, offer in enumerate(given)]
        yield from offer_memory.lessons(visit.request, name, worths, best_here)


def traces_of(shown: Sequence[Arm], own: Estimate, offers: OfferEstimate | None) -> list[list[Step]]:
    """`offers` must hold every offer that is shown."""
    visit, request, placement = own.visit, own.visit.request, own.visit.request.placement
    # An owner is not told the slots in which its offers stand.
    in_slots = (len(shown) > 1 or bool(request.pinned)) and not request.path
    positions, of_placement = request.positions(len(shown)), 1.0
    by_slot = visit.model.exposures(len(shown) + len(request.pinned)) if in_slots else [1.0] * len(shown)
    if placement is not None:
        # So an item is not blamed for a home page, nor credited for a cart.
        bought, expected = visit.counters.get(_PLACEMENT_ROW, placement)
        of_placement = (visit.config.placement_prior + bought) / (visit.config.placement_prior + expected)
    exposures = [by_slot[slot] * of_placement for slot in positions]

    traces: list[list[Step]] = [
        [mean_rate_step(request, exposure)] if request.partners else [] for exposure in exposures
    ]
    groups: list[tuple[Estimate | OfferEstimate, list[int], list[int]]] = []
    if numbers := [number for number, arm in enumerate(shown) if arm.partner is None]:
        places = [shown[number].place for number in numbers]
        if own.places.take(own.places.searchsorted(places), mode="clip").tolist() != places:
            own = Estimate(visit, visit.model.candidates(visit.page, np.array(sorted(places), np.intp)))
        groups.append((own, numbers, own.places.searchsorted(places).tolist()))
    if offers is not None and (numbers := [number for number, arm in enumerate(shown) if arm.partner is not None]):
        groups.append((offers, numbers, [offers.arms.index(shown[number]) for number in numbers]))
    for estimate, numbers, columns in groups:
        steps = estimate.steps(columns, [exposures[number] for number in numbers])
        for number, column, of_arm in zip(numbers, columns, steps, strict=True):
            trace, slot, rate = traces[number], positions[number], estimate.rates.item(column)
            if in_slots:
                # Measured against the whole rate, or the top slot would get the credit for holding the best items.
                trace.append((SLOT_ROW, str(slot), shortened(rate * of_placement), "damped"))
            if placement is not None:
                trace.append((_PLACEMENT_ROW, placement, shortened(rate * by_slot[slot]), "damped"))
            trace += of_arm
    if traces and visit.page.viewed is not None:
        # It goes with a showing, so that a crawler's request is not taken for a view.
        traces[0] += interest.of_view(visit.page.viewed.id)
    return traces
