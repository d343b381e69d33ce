"""Turns a decision into the answer to /recommend."""

from cbmr.protocol.offers import Offer, link_with_ref
from cbmr.recommendations.records import Decision, OwnOffer
from cbmr.recommendations.schemas import Recommendation, Recommended
from cbmr.state.identity import Shop


def to_response(decision: Decision, shop: Shop, why: list[list[str]] | None, notes: list[str]) -> Recommendation:
    items = []
    for slot, (offer, reason) in enumerate(decision.items):
        item: Recommended = {
            "slot": slot,
            "ref": offer.ref,
            "seller": offer.seller,
            "seller_name": _name_to_show(offer, shop),
            "item_id": offer.item_id,
            "title": offer.title,
            "price": None if offer.price is None else shop.currency.text(offer.price),
            "currency": shop.currency.code,
            "url": offer.url and link_with_ref(offer.url, offer.ref),
            "image_url": offer.image_url,
            "reason": reason,
        }
        if why is not None:
            item["why"] = why[slot]
        if offer.sealed is not None:
            item["sealed"] = offer.sealed
        items.append(item)
    stored = decision.stored
    answer: Recommendation = {
        "recommendation_id": stored.id,
        "policy": stored.policy,
        "seller": shop.name,
        "items": items,
    }
    if notes:
        answer["notes"] = notes
    return answer


def _name_to_show(offer: Offer | OwnOffer, shop: Shop) -> str:
    """A partner that takes this shop's name would pass its items off as ours, so it goes by its id."""
    name = offer.seller_name or offer.seller
    if offer.seller != shop.name and name.casefold() in (shop.name.casefold(), (shop.display_name or "").casefold()):
        return offer.seller
    return name
