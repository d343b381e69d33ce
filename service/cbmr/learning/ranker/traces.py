"""The traces of a slate: for each slot, the sums to which its showing and its sales will add."""

from collections.abc import Sequence

from cbmr.learning import interest
from cbmr.learning.counter_rows import FADING
from cbmr.learning.counters import Counters
from cbmr.learning.lessons import Step, shortened
from cbmr.learning.ranker.estimate import Estimate
from cbmr.learning.ranker.offers import OfferEstimate, mean_rate_step
from cbmr.learning.slate import Arm

_SLOT_ROW = FADING + "slot"
_SLOT_PRIOR = 100.0
_PLACEMENT_ROW = FADING + "placements"
_PLACEMENT_PRIOR = 20.0


def traces_of(shown: Sequence[Arm], own: Estimate, offers: OfferEstimate | None) -> list[list[Step]]:
    """The two estimates must hold every arm that is shown."""
    visit, request = own.visit, own.visit.request
    # An owner is not told the slots in which its offers stand.
    in_slots = (len(shown) > 1 or bool(request.pinned)) and not request.path
    positions = request.positions(len(shown))
    by_slot = visit.counters.memo(_exposures, len(shown) + len(request.pinned)) if in_slots else [1.0] * len(shown)
    of_placement = 1.0 if request.placement is None else _placement_factor(visit.counters, request.placement)
    traces = []
    for slot, arm in zip(positions, shown, strict=True):
        exposure = by_slot[slot] * of_placement
        estimate: Estimate | OfferEstimate
        if arm.partner is None or offers is None:
            estimate, column = own, own.column(arm.place)
        else:
            estimate, column = offers, offers.arms.index(arm)
        trace = [mean_rate_step(request, exposure)] if request.partners else []
        if in_slots:
            # Measured against the whole rate, or the top slot would get the credit for holding the best items.
            trace.append((_SLOT_ROW, str(slot), shortened(estimate.rates.item(column) * of_placement), "damped"))
        if request.placement is not None:
            trace.append(
                (_PLACEMENT_ROW, request.placement, shortened(estimate.rates.item(column) * by_slot[slot]), "damped")
            )
        traces.append(trace + estimate.steps(column, exposure))
    if traces and visit.viewed is not None:
        # It goes with a showing, so that a crawler's request is not taken for a view.
        traces[0] += interest.of_view(visit.viewed.id)
    return traces


def _exposures(counters: Counters, slots: int) -> list[float]:
    """How much a showing in each slot counts, against one in the first."""
    sums = [counters.get(_SLOT_ROW, str(slot)) for slot in range(slots)]
    factors = [(_SLOT_PRIOR + bought) / (_SLOT_PRIOR + expected) for bought, expected in sums]
    return [factor / factors[0] for factor in factors]


def _placement_factor(counters: Counters, placement: str) -> float:
    """How much a showing there counts. So an item is not blamed for a home page, nor credited for a cart."""
    bought, expected = counters.get(_PLACEMENT_ROW, placement)
    return (_PLACEMENT_PRIOR + bought) / (_PLACEMENT_PRIOR + expected)
