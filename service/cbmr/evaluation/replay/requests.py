"""Turns a logged decision back into the request that a policy got, with the catalog and terms of its time."""

from typing import NamedTuple

from cachetools import FIFOCache

from cbmr.learning.requests import PolicyRequest, policy_request
from cbmr.learning.shelf import Shelf, can_be_shown, shelve
from cbmr.learning.slate import Arm, FilledSlot, Offers
from cbmr.protocol.decision_log import ItemChange, LoggedDecision, LoggedOffer, LoggedSlot

# Workers may lag a few changes behind each other.
_VERSIONS_KEPT = 8


class ReplayedRequest(NamedTuple):
    decision: LoggedDecision
    request: PolicyRequest
    arms: list[Arm]
    """One for each of the decision's slots."""
    filled: list[FilledSlot]

    def ranked_offers(self) -> Offers:
        """Only what was seen before the slots were picked. Any other offer would give away what the log showed."""
        replies = self.decision.replies
        return {each.partner: each.offers[: each.ranked] for each in replies if each.ranked and not each.failed}

    def failed(self) -> frozenset[str]:
        """A log of an earlier release names a partner that failed only in the slots that it left."""
        left = (slot.partner for slot in self.decision.slots if slot.partner and slot.fallback == "failed")
        return frozenset([*left, *(reply.partner for reply in self.decision.replies if reply.failed)])


class CatalogHistory:
    """The catalog's recent versions, as a log's changes of items bring them about."""

    def __init__(self) -> None:
        self._changes: dict[str, list[ItemChange]] = {}
        self._shelves: FIFOCache[int, Shelf] = FIFOCache(2)

    def take(self, change: ItemChange) -> bool:
        """Returns whether the item has come on sale, or gone off it."""
        kept = self._changes.setdefault(change.id, [])
        was_on_sale = bool(kept) and can_be_shown(kept[-1])
        kept[:] = [*kept[1 - _VERSIONS_KEPT :], change]
        for version in [each for each in self._shelves if each >= change.catalog]:
            del self._shelves[version]
        return can_be_shown(change) != was_on_sale

    def shelf(self, version: int) -> Shelf:
        if version not in self._shelves:
            latest = (
                next((each for each in reversed(self._changes[item_id]) if each.catalog <= version), None)
                for item_id in sorted(self._changes)
            )
            _, self._shelves[version] = shelve(item for item in latest if item is not None)
        return self._shelves[version]

    def request_of(self, decision: LoggedDecision) -> ReplayedRequest | None:
        """Returns None if a logged arm could not have been chosen, as when the log lacks its item."""
        request = policy_request(self.shelf(decision.catalog), decision.request, decision.shopper)
        arms, filled = [], []
        for number, slot in enumerate(decision.slots):
            if (arm := _arm(request, slot)) is None or slot.slot >= request.slots:
                return None
            arms.append(arm)
            shown = arm if slot.fallback is None else _own(request, slot.item_id)
            if (slot.item_id or slot.seller) is not None and shown is not None:
                filled.append(FilledSlot(number, shown, slot.price, _offer(slot) if shown.partner else None))
        return ReplayedRequest(decision, request, arms, filled) if len(set(arms)) == len(arms) else None


def _offer(slot: LoggedSlot) -> LoggedOffer:
    return LoggedOffer(
        seller=slot.seller or slot.partner or "", item_id=slot.item_id, title=slot.title, price=slot.price
    )


def _own(request: PolicyRequest, item_id: str | None) -> Arm | None:
    place = request.shelf.places.get(item_id or "", -1)
    return Arm(place) if place in request.eligible else None


def _arm(request: PolicyRequest, slot: LoggedSlot) -> Arm | None:
    if slot.partner is None or slot.offer is None:
        return _own(request, slot.item)
    offered = slot.offer < request.partner_slots and any(each.name == slot.partner for each in request.partners)
    return Arm(slot.offer, slot.partner) if offered else None
