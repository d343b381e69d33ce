"""Why each item is in a slate: for a request with `explain`, and for the dashboard's preview."""

from typing import NamedTuple

import numpy as np

from cbmr.learning.policy import Policy
from cbmr.protocol.items import StoredItem
from cbmr.recommendations.records import Decision, OwnOffer
from cbmr.recommendations.slate_query import SlateQuery
from cbmr.state.cache import Snapshot


class PreviewSlot(NamedTuple):
    item: StoredItem | None
    """None for a slot that a partner would fill."""
    partner: str | None
    offer: int
    phase: str
    why: list[str]


def of_decision(policy: Policy, query: SlateQuery, decision: Decision, snapshot: Snapshot) -> list[list[str]]:
    offers = [item.offer for item in decision.items]
    places = [snapshot.catalog.shelf.places[offer.item_id] for offer in offers if isinstance(offer, OwnOffer)]
    reasons = iter(policy.explain(query.for_policy(snapshot.catalog), snapshot.counters, places))
    return [next(reasons) if isinstance(offer, OwnOffer) else [f"offered by {offer.seller}"] for offer in offers]


def preview(policy: Policy, query: SlateQuery, snapshot: Snapshot, rng: np.random.Generator) -> list[PreviewSlot]:
    """The slate that a request would get. No partner is asked, since it would record that, so offers go unseen."""
    request = query.for_policy(snapshot.catalog)
    picks = policy.decide(request, snapshot.counters, rng).picks
    reasons = iter(policy.explain(request, snapshot.counters, [arm.place for arm, *_ in picks if not arm.partner]))
    return [
        PreviewSlot(
            item=None if arm.partner else snapshot.catalog.shelved[arm.place],
            partner=arm.partner,
            offer=arm.place,
            phase=phase,
            why=[] if arm.partner else next(reasons),
        )
        for arm, phase, _ in picks
    ]
