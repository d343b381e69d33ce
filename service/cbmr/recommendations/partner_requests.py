"""Offers for a partner's shopper."""

from decimal import Decimal
from typing import Any

from sqlalchemy.exc import IntegrityError

from cbmr import times
from cbmr.errors import Conflict, Forbidden, Invalid
from cbmr.peers import sealing
from cbmr.peers.sealing import VouchedKey
from cbmr.protocol.offers import MILLION, OfferReply, OfferRequest, Rate, link_with_ref
from cbmr.recommendations.partner_offers import Question
from cbmr.recommendations.service import OwnOffer, Visit, decide
from cbmr.runtime.services import Seller
from cbmr.state.directory import ActiveContract

# A relay gives its own partners this share of its time, and keeps the rest to commit and reply.
_DEADLINE_SHARE = 0.6


async def answer(seller: Seller, partner: str, request: OfferRequest) -> OfferReply:
    deal = seller.memory.directory.deals.get(partner)
    if deal is None or deal.id != request.contract or deal.pay is None:
        raise Forbidden(
            "contract: not an active, unpaused contract under which the caller may show this seller's items"
        )
    if request.path[-1] != partner:
        raise Invalid("path: must end with the caller")
    if request.upstream and not deal.terms.relay:
        raise Forbidden("upstream: this contract does not allow offers to be passed on")
    if seller.name in request.path:
        return OfferReply(offers=[])

    shopper = _shopper(seller, deal, request.shopper_key)
    hide_prices = deal.terms.hide_prices or request.hide_prices
    hops_left = min(request.hops_left, seller.settings.max_hops - len(request.path)) if deal.terms.relay else 0
    days = min(request.attribution_days, deal.terms.attribution_days)
    rates = [*request.upstream, deal.pay]
    question = Question(
        context=request.context.shared(deal.terms.share),
        exclude=[item for item in request.exclude if item.seller != seller.name],
        category=request.category,
        path=[*request.path, seller.name],
        upstream=rates,
        hops_left=hops_left - 1,
        attribution_days=days,
        deadline_ms=max(1, min(int(request.deadline_ms * _DEADLINE_SHARE), seller.settings.peer_deadline_ms)),
        shopper=shopper,
        hide_prices=hide_prices and shopper is not None,
    )
    catalog = seller.memory.catalog
    visit = Visit(
        question=question,
        slots=len(request.refs),
        partner_slots=len(request.refs) if hops_left > 0 else 0,
        exclude_own=catalog.ids(item.item_id for item in request.exclude if item.seller == seller.name),
        own_days=days,
        deferred=True,
        asker=deal.hop(request.upstream, deal.pay, request.voucher),
        refs=request.refs,
        vector=request.vector,
        capped=_capped(request.upstream, deal.terms.relay_cap),
    )
    try:
        _, slots = await decide(seller, catalog, visit)
    except Conflict:
        # The policy's refusal names the size of the catalog, which is not the partner's to know.
        return OfferReply(offers=[])
    except IntegrityError:
        raise Conflict("refs: used before; each call needs new ones") from None
    # The asker learns an item's category only where it filters by it.
    hidden = dict.fromkeys(["price"] * hide_prices + ["category"] * (request.category is None))
    offers = [(offer._asdict() if isinstance(offer, OwnOffer) else vars(offer)) | hidden for offer, _ in slots]
    if shopper is not None:
        offers = [offer if offer["sealed"] else _sealed(seller, deal, offer, shopper) for offer in offers]
    return OfferReply.model_validate({"offers": offers})


def _shopper(seller: Seller, deal: ActiveContract, token: str | None) -> VouchedKey | None:
    if deal.terms.regulator is None:
        return None
    if token is None:
        raise Invalid("shopper_key: missing; this contract's offers are sealed, and never sent in the clear")
    regulator = seller.memory.directory.regulators.get(deal.terms.regulator)
    # A key that the showing shop took, by its clock, must not count as a failure of ours.
    return sealing.vouched_key(token, [regulator.public_key] if regulator else [], times.now() - times.SKEW_MS)


def _sealed(seller: Seller, deal: ActiveContract, offer: dict[str, Any], shopper: VouchedKey) -> dict[str, Any]:
    """Inside, it is as the shopper sees it."""
    inside = {name: offer[name] for name in ("ref", "seller", "item_id", "title", "image_url")} | {
        "price": offer["price"] and seller.currency.text(offer["price"]),
        "currency": seller.currency.code,
        "url": offer["url"] and link_with_ref(offer["url"], offer["ref"]),
    }
    key = seller.memory.directory.regulators[deal.terms.regulator or ""].knows_us_by
    outside = {name: offer[name] for name in ("ref", "seller", "attribution_days")}
    return outside | {"sealed": sealing.seal(key, inside, shopper)}


def _capped(upstream: list[Rate], cap: Decimal | None) -> list[Rate]:
    """Earlier hops cost at most `cap` percent of a price that covers them and the other 100 − cap percent."""
    return [] if cap is None or not upstream else [*upstream, Rate(per_million=int(MILLION - cap * MILLION / 100))]
