"""The slate that a request would get, and why. It records nothing, and asks no partner, since a partner would."""

from typing import NamedTuple

import numpy as np

from cbmr.learning.policy import Explanation, Policy
from cbmr.learning.requests import policy_request
from cbmr.protocol.items import StoredItem
from cbmr.recommendations.slate_query import SlateQuery
from cbmr.state.cache import Snapshot


class PreviewSlot(NamedTuple):
    item: StoredItem | None
    """None for a slot that a partner would fill."""
    partner: str | None
    offer: int
    phase: str
    why: Explanation | None


def explained_picks(
    policy: Policy, query: SlateQuery, snapshot: Snapshot, rng: np.random.Generator
) -> list[PreviewSlot]:
    request = policy_request(snapshot.catalog.shelf, query.request)
    return [
        PreviewSlot(
            item=None if arm.partner else snapshot.catalog.shelved[arm.place],
            partner=arm.partner,
            offer=arm.place,
            phase=phase,
            why=policy.explain(request, snapshot.counters, arm),
        )
        for arm, phase, _ in policy.plan(request, snapshot.counters, rng).finish({}).picks
    ]
