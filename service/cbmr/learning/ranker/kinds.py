"""What a request's `kind` changes: items that do not fit it are marked down, and so fill only what is left."""

import numpy as np
from numpy.typing import NDArray

from cbmr.learning import orders
from cbmr.learning.counter_rows import Floats
from cbmr.learning.ranker import features
from cbmr.learning.ranker.estimate import Estimate

# In the logarithm of the expected reward. It outweighs any difference of price or rate.
_MISFIT = 20.0


def log_scores(estimate: Estimate) -> Floats:
    """What the candidates are ranked by. For the kind `best`, that is the logarithm of the expected reward."""
    scores, boosts = _scores_of_kind(estimate), estimate.visit.request.ruling.boosts
    return scores if boosts is None else scores + np.log(boosts.of(estimate.places))


def _scores_of_kind(estimate: Estimate) -> Floats:
    scores = np.log(estimate.rewards)
    kind, x = estimate.visit.request.kind, estimate.features
    if kind == "best" or not len(scores):
        return scores
    if kind == "similar":
        likeness = x[features.SIMILAR] + 0.3 * x[features.CATEGORY]
        if estimate.visit.search is not None:
            likeness += 1 + x[features.SEARCH]
        wanted = 10 * likeness - x[features.PRICE_GAP] / 2 + (np.log(estimate.rates) / 4)
        fits = likeness > 0
    else:
        visit = estimate.visit
        rows = (
            [each.pairs_row for each in visit.anchors] if kind == "together" else [orders.trending_row(visit.counters)]
        )
        numbers = visit.request.shelf.numbers(visit.counters).take(estimate.places)
        counts = visit.counters.table(rows, numbers)[0].sum(axis=0)
        if kind == "together":
            counts /= visit.demand.presence(estimate.places)
        related = x[features.RELATED] if kind == "together" else 0.0
        wanted = 3 * (np.log(counts + 0.01) + x[features.TREND] * (kind == "trending")) + 15 * related
        wanted += np.log(estimate.rates) / 4
        fits = (counts > 0.01) | (related > 0)
        if kind == "together":
            # Where orders say nothing, a second bicycle is a worse guess for a cart with one than any other product.
            scores -= _MISFIT * (_substitutes(estimate) & ~fits)
    if fits.any():
        # The best fit keeps the best own score, so that partners' offers compete with it as they otherwise would.
        scores = np.where(fits, wanted - wanted[fits].max() + scores.max(), scores - 2 * _MISFIT)
    return scores


def _substitutes(estimate: Estimate) -> NDArray[np.bool_]:
    """Whether each candidate is in the category of the viewed item, or of one in the cart."""
    shelf, anchors = estimate.visit.request.shelf, estimate.visit.anchors
    held = [each.item.category for each in anchors if each.item and each.item.category and each.weight == 1]
    return np.isin(shelf.main_categories.take(estimate.places), [shelf.category_number(name) for name in held])
