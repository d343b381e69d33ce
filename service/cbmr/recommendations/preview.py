"""The slate that a context would get, and why. It records nothing, and so asks no partner, which would."""

from typing import NamedTuple

from cbmr.learning.policy import Explanation
from cbmr.protocol.items import StoredItem
from cbmr.recommendations.query import visit_of
from cbmr.recommendations.schemas import RecommendRequest
from cbmr.recommendations.service import request_of, suppliers_of
from cbmr.runtime.services import Seller


class PreviewSlot(NamedTuple):
    item: StoredItem | None
    partner: str | None
    offer: int
    phase: str
    why: Explanation | None


def try_context(seller: Seller, asked: RecommendRequest) -> list[PreviewSlot]:
    catalog, counters = seller.memory.catalog, seller.memory.counters
    visit = visit_of(seller, catalog, asked)
    request = request_of(catalog, visit, suppliers_of(seller, visit))
    picks = seller.policy.decide(request, counters, seller.rng).picks
    return [
        PreviewSlot(
            None if arm.partner else catalog.shelved[arm.place],
            arm.partner,
            arm.place,
            phase,
            seller.policy.explain(request, counters, arm),
        )
        for arm, phase, _ in picks
    ]
