"""Turns a logged decision back into the request that a policy got, with the catalog and terms of its time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from cachetools import FIFOCache

from cbmr.learning.requests import PolicyRequest, policy_request
from cbmr.learning.shelf import Shelf, can_be_shown, shelve
from cbmr.learning.slate import Arm, FilledSlot, Offers
from cbmr.protocol.decision_log import ItemChange, LoggedDecision, LoggedOffer, LoggedSlot
from cbmr.protocol.rules import Rule
from cbmr.rules.rule_book import RuleBook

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
        return {reply.partner: reply.offers[: reply.ranked] for reply in replies if reply.ranked and not reply.failed}

    def failed(self) -> frozenset[str]:
        """A log of an earlier release names a partner that failed only in the slots that it left."""
        left = (slot.partner for slot in self.decision.slots if slot.partner and slot.fallback == "failed")
        return frozenset([*left, *(reply.partner for reply in self.decision.replies if reply.failed)])


class CatalogHistory:
    """The recent versions of the catalog and of the rules, as a log's records bring them about."""

    def __init__(self) -> None:
        self._changes: dict[str, list[ItemChange]] = {}
        self._shelves: FIFOCache[int, Shelf] = FIFOCache(2)
        self._rules: list[Rule] = []
        self._rule_books: FIFOCache[tuple[int, ...], RuleBook] = FIFOCache(16)
        self.version = 0

    def take_rule(self, rule: Rule) -> None:
        self._rules.append(rule)
        self._rule_books.clear()

    def rule_book(self, version: int, more: Sequence[Rule] = ()) -> RuleBook:
        key = version, *(rule.added for rule in more)
        if key not in self._rule_books:
            held = (rule for rule in self._rules if rule.added <= version < (rule.removed or version + 1))
            self._rule_books[key] = RuleBook(version, [*sorted(held, key=lambda rule: rule.added), *more])
        return self._rule_books[key]

    def take(self, change: ItemChange) -> bool:
        """Returns whether the item has come on sale, or gone off it."""
        kept = self._changes.setdefault(change.id, [])
        self.version = max(self.version, change.catalog)
        was_on_sale = bool(kept) and can_be_shown(kept[-1])
        kept[:] = [*kept[1 - _VERSIONS_KEPT :], change]
        for version in [kept for kept in self._shelves if kept >= change.catalog]:
            del self._shelves[version]
        return can_be_shown(change) != was_on_sale

    def off_sale(self, item_ids: Iterable[str]) -> list[str]:
        return sorted(
            item_id for item_id in item_ids if item_id in self._changes and not can_be_shown(self._changes[item_id][-1])
        )

    def cost_of(self, item_id: str, version: int) -> int | None:
        earlier = (change for change in reversed(self._changes.get(item_id, [])) if change.catalog <= version)
        return next((change.cost for change in earlier), None)

    def shelf(self, version: int) -> Shelf:
        if version not in self._shelves:
            latest = (
                next((change for change in reversed(self._changes[item_id]) if change.catalog <= version), None)
                for item_id in sorted(self._changes)
            )
            _, self._shelves[version] = shelve(item for item in latest if item is not None)
        return self._shelves[version]

    def request_of(self, decision: LoggedDecision) -> ReplayedRequest | None:
        """Returns None if a logged arm could not have been chosen, as when the log lacks its item."""
        shelf, logged = self.shelf(decision.catalog), decision.request
        ruling = self.rule_book(logged.rules).apply(shelf, logged, decision.at).ruling
        request = policy_request(shelf, logged, decision.shopper, ruling)
        if request.pinned:
            # Every policy would have shown the pinned items, so only the other slots tell policies apart.
            chosen = (slot for slot in decision.slots if slot.phase != "pinned")
            slots = [slot.model_copy(update={"slot": number}) for number, slot in enumerate(chosen)]
            decision = decision.model_copy(update={"slots": slots})
        arms, filled = [], []
        for number, slot in enumerate(decision.slots):
            if (arm := _arm(request, slot)) is None or slot.slot >= request.slots:
                return None
            arms.append(arm)
            shown = arm if slot.fallback is None else _own(request, slot.item_id)
            if (slot.item_id or slot.seller) is not None and shown is not None:
                filled.append(FilledSlot(number, shown, slot.price, _offer(decision, slot) if shown.partner else None))
        return ReplayedRequest(decision, request, arms, filled) if len(set(arms)) == len(arms) else None


def _offer(decision: LoggedDecision, slot: LoggedSlot) -> LoggedOffer:
    """The slot's offer, from the partner's logged reply. An older log has no replies, so the slot's fields serve."""
    for reply in decision.replies:
        if reply.partner == slot.partner and slot.offer is not None and slot.offer < len(reply.offers):
            return reply.offers[slot.offer]
    return LoggedOffer(
        seller=slot.seller or slot.partner or "", item_id=slot.item_id, title=slot.title, price=slot.price
    )


def _own(request: PolicyRequest, item_id: str | None) -> Arm | None:
    place = request.shelf.places.get(item_id or "", -1)
    return Arm(place) if place in request.eligible else None


def _arm(request: PolicyRequest, slot: LoggedSlot) -> Arm | None:
    if slot.partner is None or slot.offer is None:
        return _own(request, slot.item)
    offered = slot.offer < request.partner_slots and any(partner.name == slot.partner for partner in request.partners)
    return Arm(slot.offer, slot.partner) if offered else None
