"""Asks partners for offers: together, under one deadline, and trusting nothing in their replies."""

import asyncio
import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from cbmr import limits
from cbmr.catalog.snapshot import same_category
from cbmr.errors import PartnerErred, PartnerFailed
from cbmr.peers.sealing import VouchedKey
from cbmr.protocol.context import Context
from cbmr.protocol.offers import ItemName, Offer, OfferReply, OfferRequest, Rate
from cbmr.protocol.version import RECOMMEND_PATH
from cbmr.runtime.services import Seller
from cbmr.state.directory import ActiveContract

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Question:
    """What is the same for every partner asked about one shopper."""

    context: Context
    exclude: Sequence[ItemName]
    category: str | None
    path: Sequence[str]
    """From the showing shop to this seller."""
    upstream: Sequence[Rate]
    hops_left: int
    attribution_days: int
    deadline_ms: int
    blocked: Sequence[ItemName] = ()
    """Excluded from every slate, and so not logged with each."""
    shopper: VouchedKey | None = None
    query_is_title: bool = False
    hide_prices: bool = False

    def days_with(self, deal: ActiveContract) -> int:
        return min(self.attribution_days, deal.terms.attribution_days)


class Want(NamedTuple):
    deal: ActiveContract
    refs: list[str]
    """One for each offer."""
    vector: dict[str, int]
    voucher: str | None


async def ask_partners(
    seller: Seller, question: Question, wanted: Mapping[str, Want]
) -> tuple[dict[str, list[Offer]], dict[str, float | None]]:
    """The offers, and how long each partner took. One that failed has no offers and no time."""
    started = time.monotonic()
    offers: dict[str, list[Offer]] = {}
    seconds: dict[str, float | None] = dict.fromkeys(wanted)

    async def ask(name: str) -> None:
        given = await _ask(seller, question, wanted[name])
        taken = time.monotonic() - started
        seller.metrics.partner_seconds(name, "failed" if given is None else "answered").observe(taken)
        if given is not None:
            offers[name], seconds[name] = given, taken

    await (ask(*wanted) if len(wanted) == 1 else asyncio.gather(*map(ask, wanted)))
    return offers, seconds


async def _ask(seller: Seller, question: Question, want: Want) -> list[Offer] | None:
    deal, refs, vector, voucher = want
    name = deal.partner.seller
    hops_left = question.hops_left if deal.terms.relay else 0
    barred = [item for item in (*question.blocked, *question.exclude) if hops_left or item.seller == name]
    request = OfferRequest.model_construct(
        contract=deal.id,
        refs=refs,
        context=_context_for(seller, question, deal),
        exclude=barred[: limits.FILTER_ITEMS],
        category=question.category,
        path=list(question.path),
        upstream=list(question.upstream),
        hops_left=hops_left,
        attribution_days=question.days_with(deal),
        deadline_ms=question.deadline_ms,
        vector=vector,
        voucher=voucher,
        shopper_key=question.shopper.token if question.shopper and deal.terms.regulator else None,
        hide_prices=question.hide_prices,
    )
    breaker = seller.breakers[name]
    breaker.calling(time.monotonic())
    try:
        callee = seller.memory.directory.callee(name)
        reply = await seller.peers.call(callee, RECOMMEND_PATH, request, OfferReply, question.deadline_ms / 1000)
        _check(reply.offers, request, name, barred)
    except PartnerFailed as error:
        if isinstance(error, PartnerErred) and error.status == 429:
            breaker.hold(time.monotonic() + error.retry_after)
        if breaker.failed(time.monotonic()):
            log.warning("Partner %s keeps failing, and is left out until it answers: %s", name, error)
        return None
    if breaker.open:
        log.info("Partner %s answers again", name)
    breaker.succeeded()
    if deal.terms.hide_prices:
        return [offer.model_copy(update={"price": None}) for offer in reply.offers]
    return reply.offers


def _context_for(seller: Seller, question: Question, deal: ActiveContract) -> Context:
    """Under a sealed contract our own items stay ours: the viewed one goes by a name made up for that partner."""
    context = question.context.shared(deal.terms.share)
    if deal.terms.regulator is None or len(question.path) > 1:
        return context
    item = context.item and seller.memory.directory.vouchers.pseudonym(deal.partner.seller, context.item)
    return context.model_copy(update={"item": item, "query": None if question.query_is_title else context.query})


def _check(offers: Sequence[Offer], request: OfferRequest, partner: str, excluded: Sequence[ItemName]) -> None:
    refs = {offer.ref for offer in offers}
    if len(refs) < len(offers) or not refs <= set(request.refs):
        raise PartnerFailed("its offers do not each carry one of the refs asked for")
    barred = {(item.seller, item.item_id) for item in excluded}
    for offer in offers:
        if offer.seller in request.path or (offer.seller != partner and not request.hops_left):
            raise PartnerFailed(f"it may not offer items of {offer.seller}")
        if offer.attribution_days > request.attribution_days:
            raise PartnerFailed("it offered a longer attribution window than agreed")
        if (offer.sealed is None) != (request.shopper_key is None):
            raise PartnerFailed("its offers must be sealed if the contract names a regulator, and only then")
        if offer.item_id is None:
            continue
        if (offer.seller, offer.item_id) in barred:
            raise PartnerFailed("it offered an excluded item, or one item twice")
        if request.category is not None and not same_category(offer.category, request.category):
            raise PartnerFailed("it offered an item of another category")
        barred.add((offer.seller, offer.item_id))
