"""Turns a logged decision back into the request that a policy got, with the catalog and terms of its time."""

from typing import NamedTuple

from cbmr.learning.requests import FULL_PRICE, PartnerOption, PolicyRequest, Worth
from cbmr.learning.shelf import Shelf
from cbmr.learning.slate import Arm, FilledSlot
from cbmr.protocol.decision_log import ItemChange, LoggedDecision, LoggedSlot

# Workers may lag a few changes behind each other.
_VERSIONS_KEPT = 8


class ReplayedRequest(NamedTuple):
    decision: LoggedDecision
    request: PolicyRequest
    arms: list[Arm]
    """One for each of the decision's slots."""
    filled: list[FilledSlot]


class CatalogHistory:
    def __init__(self) -> None:
        self._changes: dict[str, list[ItemChange]] = {}
        self._shelves: dict[int, Shelf] = {}

    def take(self, change: ItemChange) -> bool:
        """True for an item that is new."""
        kept = self._changes.setdefault(change.id, [])
        kept[:] = [*kept[1 - _VERSIONS_KEPT :], change]
        for version in [each for each in self._shelves if each >= change.catalog]:
            del self._shelves[version]
        return len(kept) == 1

    def shelf(self, version: int) -> Shelf:
        if version not in self._shelves:
            latest = (
                next((each for each in reversed(self._changes[item_id]) if each.catalog <= version), None)
                for item_id in sorted(self._changes)
            )
            items = [item for item in latest if item is not None and item.available and item.price > 0]
            self._shelves = dict(list(self._shelves.items())[-1:])
            self._shelves[version] = Shelf(
                [item.id for item in items],
                (item.title or "" for item in items),
                [item.price for item in items],
                (item.category for item in items),
            )
        return self._shelves[version]

    def replayed(self, decision: LoggedDecision) -> ReplayedRequest | None:
        """None if a logged arm could not have been chosen, as when the log lacks its item."""
        asked, shelf = decision.request, self.shelf(decision.catalog)
        worth = Worth.to_asker(asked.upstream[0]) if asked.path and asked.upstream else FULL_PRICE
        request = PolicyRequest(
            shelf=shelf,
            eligible=shelf.eligible(asked.exclude_own, asked.only, asked.category, asked.upstream, asked.capped),
            context=asked.context,
            slots=asked.slots,
            partners=[
                PartnerOption(name, worth if asked.path else Worth.of(each.earn), each.relays)
                for name, each in asked.partners.items()
            ],
            partner_slots=asked.partner_slots,
            worth=worth,
            path=asked.path,
            vector=asked.vector or {},
        )
        arms, filled = [], []
        for number, slot in enumerate(decision.slots):
            if (arm := _arm(request, slot)) is None or slot.slot >= request.slots:
                return None
            arms.append(arm)
            shown = arm if slot.fallback is None else _own(request, slot.item_id)
            if (slot.item_id or slot.seller) is not None and shown is not None:
                filled.append(FilledSlot(number, shown, slot.price, slot.title))
        return ReplayedRequest(decision, request, arms, filled) if len(set(arms)) == len(arms) else None


def _own(request: PolicyRequest, item_id: str | None) -> Arm | None:
    place = request.shelf.places.get(item_id or "", -1)
    column = request.eligible.searchsorted(place)
    return Arm(place) if column < len(request.eligible) and request.eligible[column] == place else None


def _arm(request: PolicyRequest, slot: LoggedSlot) -> Arm | None:
    if slot.partner is None or slot.offer is None:
        return _own(request, slot.item)
    offered = slot.offer < request.partner_slots and any(each.name == slot.partner for each in request.partners)
    return Arm(slot.offer, slot.partner) if offered else None
