"""One decision, for an own shopper or a partner's: choose, ask partners, fill the slots, and commit the log."""

import asyncio
import time
from collections.abc import Awaitable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from cbmr import limits, times
from cbmr.accounting import vouchers
from cbmr.catalog.snapshot import Catalog
from cbmr.learning.requests import FULL_PRICE, PartnerOption, PolicyRequest, Worth
from cbmr.learning.slate import Choice, FilledSlot, fill
from cbmr.protocol.offers import Offer, Rate
from cbmr.recommendations.partner_offers import Question, Want, ask_partners
from cbmr.recommendations.schemas import Reason
from cbmr.runtime.services import Seller
from cbmr.state.directory import ActiveContract
from cbmr.store import decisions
from cbmr.store.decisions import Hop, Showing, StoredDecision
from cbmr.store.transaction import Transaction
from cbmr.times import DAY_MS
from cbmr.tracking import tallies
from cbmr.tracking.showings import record_showing


@dataclass(slots=True)
class Visit:
    question: Question
    slots: int
    partner_slots: int
    exclude_own: Sequence[str]
    """Ids, not aliases, as in `only`: the log does not keep what an alias named."""
    own_days: int
    """The attribution window of own items."""
    deferred: bool
    only: Sequence[str] | None = None
    user_id: str | None = None
    asker: Hop | None = None
    refs: Sequence[str] | None = None
    """The asker's refs, one for each slot."""
    vector: Mapping[str, int] | None = None
    capped: Sequence[Rate] = ()
    """Further rates that an own item's price must cover, apart from its commission."""
    holdout: bool | None = None
    """None for a visit outside the experiment."""


class OwnOffer(NamedTuple):
    """The fields of an `Offer`, which takes ten times as long to make."""

    ref: str
    seller: str
    item_id: str
    title: str | None
    price: int
    url: str | None
    image_url: str | None
    category: str | None
    attribution_days: int
    sealed: None = None


class Slot(NamedTuple):
    offer: Offer | OwnOffer
    reason: Reason


async def decide(seller: Seller, catalog: Catalog, visit: Visit) -> tuple[str, list[Slot]]:
    """The decision's id and its slots, once they are committed."""
    await _in_step()
    now = times.now()
    decision_id = decisions.new_id(now)
    deals = suppliers_of(seller, visit)
    request = request_of(catalog, visit, deals)
    policy = seller.policy_for(visit.holdout)
    choice = policy.decide(request, seller.memory.counters, seller.rng)
    partners, beside = request.partners, request.vector
    # It lists every eligible item, which in a large catalog is too much for each waiting request to hold.
    del request

    refs = _refs(visit, decision_id, ())
    wanted = {}
    for name, count in choice.wanted().items():
        asked = list(islice(refs, count))
        voucher = _voucher(seller, visit, deals[name], decision_id, now, asked)
        wanted[name] = Want(deals[name], asked, choice.vector(seller.name, name, beside), voucher)
    offers, seconds = await ask_partners(seller, visit.question, wanted) if wanted else ({}, {})
    await _in_step()
    filled = fill(catalog.shelf, choice, offers)
    teaching = choice.teach(filled, frozenset(wanted.keys() - offers.keys()))

    refs = _refs(visit, decision_id, {offers[arm.partner][arm.place].ref for _, arm, *_ in filled if arm.partner})
    slots, showings = [], []
    for place, trace in zip(filled, teaching.traces, strict=True):
        pick = choice.picks[place.pick]
        supplier = None
        offer: Offer | OwnOffer
        if (partner := place.arm.partner) is not None:
            offer, supplier = offers[partner][place.arm.place], _hop(visit, deals[partner])
        else:
            offer = _own_offer(seller, catalog, visit, place, next(refs))
        slots.append(Slot(offer, "holdout" if visit.holdout else pick.phase if place.arm == pick.arm else "fallback"))
        showings.append(
            Showing(
                ref=offer.ref,
                decision=decision_id,
                pick=place.pick,
                seller=offer.seller,
                item_id=offer.item_id,
                price=offer.price,
                at=now,
                expires_at=now + offer.attribution_days * DAY_MS,
                counted=not visit.deferred,
                trace=list(trace),
                supplier=supplier,
                asker=visit.asker,
                title=place.title,
            )
        )
    decision = StoredDecision(
        id=decision_id,
        at=now,
        policy=policy.name,
        catalog=catalog.version,
        asker=visit.asker.partner if visit.asker else None,
        user_id=visit.user_id,
        request=_logged_request(visit, partners, deals, seller.settings.holdout),
        picks=_logged_picks(catalog, choice, filled, offers),
        showings=showings,
        voucher=visit.asker.voucher if visit.asker else None,
    )
    entry, reasons = decisions.row_of(decision), [slot.reason for slot in slots]

    def commit(tx: Transaction) -> None:
        decisions.log(tx, entry)
        tx.teach(teaching.adds)
        tallies.count_partner_calls(tx, seconds)
        if visit.asker is None:
            tallies.count_slate(tx, reasons)
        if not visit.deferred:
            for showing in showings:
                record_showing(tx, showing)

    await seller.writer.run(commit, brief=True)
    return decision_id, slots


def _in_step() -> Awaitable[None]:
    """Lets other requests catch up: one stage for many in a row is a tenth quicker than every stage for each."""
    return asyncio.sleep(0)


def _refs(visit: Visit, decision_id: str, used: Collection[str]) -> Iterator[str]:
    """The showing shop makes every ref, so one ref names the showing at every seller on the path."""
    if visit.refs is None:
        return decisions.new_refs(decision_id)
    return (ref for ref in visit.refs if ref not in used)


def suppliers_of(seller: Seller, visit: Visit) -> dict[str, ActiveContract]:
    if not visit.partner_slots:
        return {}
    now = time.monotonic()
    return {
        name: deal
        for name, deal in seller.memory.directory.deals.items()
        if deal.earn is not None
        and name not in visit.question.path
        and (visit.asker is None or deal.terms.relay)
        and _sealing_fits(seller, visit, deal.terms.regulator)
        and seller.breakers[name].allows(now)
    }


def _sealing_fits(seller: Seller, visit: Visit, regulator: str | None) -> bool:
    """An offer is sealed under one regulator all along its path, or not at all."""
    if visit.asker is not None and visit.asker.regulator != regulator:
        return False
    if regulator is None:
        return True
    shopper, known = visit.question.shopper, seller.memory.directory.regulators.get(regulator)
    return (
        bool(shopper and known and shopper.regulator_key == known.public_key)
        and regulator not in seller.regulators_away
    )


def request_of(catalog: Catalog, visit: Visit, deals: Mapping[str, ActiveContract]) -> PolicyRequest:
    question = visit.question
    worth = FULL_PRICE if visit.asker is None else Worth.to_asker(question.upstream[0])
    partners = [
        PartnerOption(name, worth if visit.asker else Worth.of(deal.earn), deal.terms.relay and question.hops_left > 0)
        for name, deal in deals.items()
        if deal.earn is not None
    ]
    return PolicyRequest(
        shelf=catalog.shelf,
        eligible=catalog.shelf.eligible(
            visit.exclude_own, visit.only, question.category, question.upstream, visit.capped
        ),
        context=question.context,
        slots=visit.slots,
        partners=partners,
        partner_slots=visit.partner_slots,
        worth=worth,
        path=question.path[:-1],
        vector=visit.vector or {},
    )


def _hop(visit: Visit, deal: ActiveContract) -> Hop:
    assert deal.earn is not None
    return deal.hop(visit.question.upstream, deal.earn)


def _voucher(
    seller: Seller, visit: Visit, deal: ActiveContract, decision_id: str, now: int, refs: Sequence[str]
) -> str | None:
    note = vouchers.RequestNote(
        decision=decision_id,
        at=now,
        days=visit.question.days_with(deal),
        refs=list(map(vouchers.ref_digest, refs)),
        supplier=_hop(visit, deal),
        asker=visit.asker,
    )
    voucher = seller.memory.directory.vouchers.make(deal.partner.seller, "request", note)
    # It holds the asker's, whose size is not ours to choose.
    return voucher if len(voucher) <= limits.REQUEST_VOUCHER_CHARS else None


def _own_offer(seller: Seller, catalog: Catalog, visit: Visit, place: FilledSlot, ref: str) -> OwnOffer:
    item = catalog.shelved[place.arm.place]
    return OwnOffer(
        ref, seller.name, item.id, item.title, item.price, item.url, item.image_url, item.category, visit.own_days
    )


def _logged_request(
    visit: Visit, partners: Sequence[PartnerOption], deals: Mapping[str, ActiveContract], holdout: float
) -> dict[str, Any]:
    question = visit.question
    return {
        "context": question.context,
        "slots": visit.slots,
        "partner_slots": visit.partner_slots,
        "exclude_own": visit.exclude_own,
        "exclude": question.exclude,
        "only": visit.only,
        "category": question.category,
        "deferred": visit.deferred,
        "partners": {
            name: {"contract": deals[name].id, "earn": deals[name].earn, "relays": relays}
            for name, _, relays in partners
        },
        "path": question.path[:-1],
        "upstream": question.upstream,
        **({"capped": visit.capped} if visit.capped else {}),
        "vector": visit.vector,
        **({} if visit.holdout is None else {"holdout": visit.holdout, "holdout_share": holdout}),
    }


def _logged_picks(
    catalog: Catalog, choice: Choice, filled: Sequence[FilledSlot], offers: Mapping[str, Sequence[Offer]]
) -> list[dict[str, Any]]:
    kept = {place.pick for place in filled if place.arm == choice.picks[place.pick].arm}
    logged = []
    for number, (arm, phase, probability) in enumerate(choice.picks):
        entry: dict[str, Any] = {"phase": phase, "probability": probability}
        if arm.partner is None:
            entry["item"] = catalog.shelf.ids[arm.place]
        else:
            entry |= {"partner": arm.partner, "offer": arm.place}
            if number not in kept:
                given = offers.get(arm.partner)
                entry["fallback"] = "failed" if given is None else "short" if arm.place >= len(given) else "repeat"
        logged.append(entry)
    return logged
