"""Draws slates from an estimate: each arm's score gets noise, and the best fill the slots."""

from typing import NamedTuple

import numpy as np

from cbmr.learning.counter_rows import Floats, Ints
from cbmr.learning.ranker import kinds
from cbmr.learning.ranker.estimate import Estimate, reliance_on_model
from cbmr.learning.requests import PolicyRequest
from cbmr.learning.slate import Arm

DRAWS = 16
# Own items beyond the slots that enter the draws.
_RUNNERS_UP = 16
# Among many items, every score gets this little noise in its logarithm, since the luckiest of many would be far out.
_LEAST_NOISE = 0.05
# A further colour of a product is marked down by so much, in the logarithm of its score.
_REPEAT = 10.0


class _Boldness(NamedTuple):
    """Each is a number of doubts."""

    item_noise: float
    """Among few items."""
    offer_benefit: float
    """A partner gets better by being asked, so its offers gain at least as much as own items."""
    offer_noise: float = 0.5


_WITHOUT_CONTEXT = _Boldness(item_noise=0.2, offer_benefit=1.75)
# Noise spreads an item's showings over all kinds of shoppers and pages, each of which it may suit.
_WITH_CONTEXT = _Boldness(item_noise=0.5, offer_benefit=1.0)


def ranked(estimate: Estimate) -> Ints:
    """The candidates, best first, without noise."""
    return estimate.places[np.argsort(-kinds.log_scores(estimate)[: len(estimate.places)], kind="stable")]


def draw_slates(estimate: Estimate, trained: list[Arm], rng: np.random.Generator) -> list[list[int]]:
    """The columns of each drawn slate, and last those of the slate without noise."""
    request, own = estimate.visit.request, len(estimate.places)
    # An arm's doubt is the standard error of the logarithm of its rate.
    doubts, reliance = estimate.evidence**-0.5, reliance_on_model(len(request.eligible), estimate.visit.counters)
    means = kinds.log_scores(estimate)
    boldness = _WITH_CONTEXT if estimate.visit.cells.rows or estimate.visit.anchors else _WITHOUT_CONTEXT
    means[:own] += doubts[:own] * (1 - reliance / 2)
    spreads = doubts * (boldness.item_noise * (1 - reliance)) + _LEAST_NOISE * reliance
    if request.partners:
        means[own:] += doubts[own:] * boldness.offer_benefit
        spreads[own:] = doubts[own:] * boldness.offer_noise

    columns = _varied(estimate, (-means[:own]).argsort(kind="stable"), means)[: request.slots + _RUNNERS_UP]
    kept = len(columns)
    if request.partners:
        columns = np.concatenate([columns, np.arange(own, len(means))])
    # Scores are negated, so that an ascending sort puts the best first.
    costs = rng.standard_normal((DRAWS + 1, len(columns)))
    costs[-1] = 0
    costs *= spreads.take(columns)
    costs -= means.take(columns)
    trainees = [estimate.column(arm) - own + kept for arm in trained]
    return columns.take(_cheapest(request, costs, kept, trainees)).tolist()  # type: ignore[no-any-return]


def _varied(estimate: Estimate, columns: Ints, means: Floats) -> Ints:
    """Marks down the colours and sizes of a product beyond those that would fill half the slate, and puts them last."""
    request = estimate.visit.request
    numbers = request.shelf.titles.products.take(estimate.places.take(columns))
    if len(set(first := numbers[: request.slots + _RUNNERS_UP].tolist())) == len(first):
        return columns
    seen: dict[int, int] = {}
    most, repeats = max(request.slots // 2, 1), []
    for product in numbers.tolist():
        seen[product] = seen.get(product, 0) + 1
        repeats.append(seen[product] > most)
    means[columns[repeats]] -= _REPEAT
    return columns.take(np.argsort(repeats, kind="stable"))


def _cheapest(request: PolicyRequest, costs: Floats, own: int, trainees: list[int]) -> Ints:
    room = request.partner_slots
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
