"""Turns a finished slate into a logged decision with its showings, and commits them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from cbmr.durations import DAY_MS
from cbmr.figures import counting
from cbmr.figures.showings import record_showing
from cbmr.learning.model.counters import Add
from cbmr.learning.slate import Slate, may_repeat
from cbmr.protocol.decision_log import LoggedOffer, LoggedPick, LoggedReply
from cbmr.protocol.items import StoredItem, if_above
from cbmr.protocol.offers import Offer
from cbmr.store import decisions
from cbmr.store.decisions import Showing, StoredDecision
from cbmr.store.transaction import Additions
from cbmr.store.worker.catalog import Catalog
from cbmr.store.worker.storage import Storage
from cbmr.storefront.recommend.ask_partners import Replies
from cbmr.storefront.recommend.schemas import Reason
from cbmr.storefront.recommend.slate_query import SlateQuery


class OwnNames(NamedTuple):
    seller: str
    shop_name: str | None
    """What shoppers read in place of the seller's id."""


class OwnOffer(NamedTuple):
    """An own item with the fields of an `Offer`. A real `Offer` takes ten times as long to make."""

    ref: str
    seller: str
    seller_name: str | None
    item_id: str
    title: str | None
    price: int
    url: str | None
    image_url: str | None
    category: str | None
    regular_price: int | None
    cart_id: str | None
    attribution_days: int
    sealed: None = None

    @classmethod
    def of(cls, item: StoredItem, ref: str, own: OwnNames, days: int) -> "OwnOffer":
        details = item.id, item.title, item.price, item.url, item.image_url, item.category
        regular_price = if_above(item.regular_price, item.price)
        return cls(ref, own.seller, own.shop_name, *details, regular_price, item.cart_id, days)


class SlateItem(NamedTuple):
    offer: Offer | OwnOffer
    reason: Reason


class Decision(NamedTuple):
    items: list[SlateItem]
    """What the caller is told."""
    stored: StoredDecision
    """What the log keeps."""
    adds: Sequence[Add]
    """What the learner is told, whether or not anybody sees the slate."""


def decision_of(
    query: SlateQuery,
    policy: str,
    slate: Slate,
    replies: Replies,
    catalog: Catalog,
    own: OwnNames,
    placement: str | None,
) -> Decision:
    """`placement` is the name under which the showings are counted."""
    offers = replies.offers
    taken = {offers[slot.arm.partner][slot.arm.place].ref for slot in slate.slots if slot.arm.partner}
    free_refs = (ref for ref in query.refs() if ref not in taken)
    shown_to = None if query.enrolment is None else (query.enrolment.experiment, query.enrolment.shopper)
    items, showings = [], []
    for slot, trace in zip(slate.slots, slate.teaching.traces, strict=True):
        offer: Offer | OwnOffer
        if (partner := slot.arm.partner) is None:
            offer = OwnOffer.of(catalog.at(slot.arm.place), next(free_refs), own, query.attribution_days)
        else:
            offer = offers[partner][slot.arm.place]
        pick = slate.picks[slot.pick]
        is_pinned = pick.phase == "pinned"
        reason: Reason = pick.phase if slot.arm == pick.arm else "fallback"
        if query.request.holdout and not is_pinned:
            reason = "holdout"
        items.append(SlateItem(offer, reason))
        showings.append(
            Showing(
                ref=offer.ref,
                decision=query.decision_id,
                pick=slot.pick,
                seller=offer.seller,
                item_id=offer.item_id,
                price=offer.price,
                at=query.at,
                expires_at=query.at + offer.attribution_days * DAY_MS,
                counted=not query.request.deferred,
                trace=list(trace),
                supplier=None if partner is None else query.hop_to(partner),
                asker=query.asker,
                title=None if partner is None else offer.title,
                placement=placement,
                pinned=is_pinned,
                shown_to=shown_to,
            )
        )
    stored = StoredDecision(
        id=query.decision_id,
        at=query.at,
        policy=policy,
        catalog=catalog.version,
        asker=query.asker.partner if query.asker else None,
        user_id=query.user_id,
        request=query.request,
        picks=_logged_picks(slate, offers, catalog),
        showings=showings,
        voucher=query.asker.voucher if query.asker else None,
        replies=_logged_replies(replies),
        own_refs=query.own_refs,
        browser=query.browser,
    )
    return Decision(items, stored, slate.teaching.adds)


async def commit(storage: Storage, decision: Decision, partner_seconds: Mapping[str, float | None]) -> None:
    stored, reasons = decision.stored, [item.reason for item in decision.items]
    row = decisions.row_of(stored)

    def job(tx: Additions) -> None:
        decisions.log(tx, row)
        tx.teach(decision.adds)
        counting.count_partner_calls(tx, partner_seconds)
        if stored.asker is None:
            counting.count_slate(tx, reasons)
            counting.note_pictures(tx, (offer for offer, _ in decision.items if isinstance(offer, Offer)))
        if not stored.request.deferred:
            for showing in stored.showings:
                record_showing(tx, showing)

    await storage.append(job)


def _logged_picks(slate: Slate, offers: Mapping[str, Sequence[Offer]], catalog: Catalog) -> list[LoggedPick]:
    shown_as_picked = {slot.pick for slot in slate.slots if slot.arm == slate.picks[slot.pick].arm}
    shown = [(slot.arm.partner, slot.offer) for slot in slate.slots if slot.arm.partner and slot.offer]
    logged = []
    for number, (arm, phase, probability) in enumerate(slate.picks):
        pick: LoggedPick = {"phase": phase, "probability": probability}
        if arm.partner is None:
            pick["item"] = catalog.shelf.ids[arm.place]
        else:
            pick["partner"], pick["offer"] = arm.partner, arm.place
            if number not in shown_as_picked:
                given = offers.get(arm.partner)
                is_repeat = given and arm.place < len(given) and may_repeat(arm.partner, given[arm.place], shown)
                pick["fallback"] = "failed" if given is None else "repeat" if is_repeat else "short"
        logged.append(pick)
    return logged


def _logged_replies(replies: Replies) -> list[LoggedReply]:
    return [
        LoggedReply(
            partner=name,
            offers=[LoggedOffer.model_validate(offer, from_attributes=True) for offer in replies.offers.get(name, ())],
            failed=name not in replies.offers,
            ranked=replies.ranked.get(name, 0),
        )
        for name in replies.seconds
    ]
