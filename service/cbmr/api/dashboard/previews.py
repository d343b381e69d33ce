"""What a shopper would see, in the form that the widget draws, with each card's reason in plain words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fastapi import Request
from pydantic_core import to_json

from cbmr.api.dashboard.pages import partner_names
from cbmr.api.plumbing.request_state import services_of
from cbmr.learning.ranker.reasons import NO_DATA, with_count_together
from cbmr.protocol.items import StoredItem, if_above
from cbmr.storefront.recommend.explanations import PreviewSlot
from cbmr.storefront.recommend.schemas import RecommendRequest


class Card(NamedTuple):
    item: StoredItem | None
    """None for a slot that a partner would fill."""
    is_pinned: bool
    reason: str


class Preview(NamedTuple):
    placement: str | None
    slate: str
    cards: list[Card]


def preview_of(request: Request, asked: RecommendRequest, together: Mapping[str, int] | None = None) -> Preview:
    """`together` counts the orders that each product shares with the viewed one. The learner's counts may be short."""
    services, names = services_of(request), partner_names(request)
    slots, currency = services.recommender.preview(asked), services.shop.currency

    def drawn(slot: PreviewSlot) -> dict[str, Any]:
        if (item := slot.item) is None:
            return {
                "seller": slot.partner,
                "seller_name": names.get(slot.partner or ""),
                "title": "A partner's product",
            }
        fields = {"title": item.title or item.id, "url": item.url, "image_url": item.image_url}
        if regular_price := if_above(item.regular_price, item.price):
            fields["regular_price"] = currency.text(regular_price)
        return fields | {"seller": services.shop.name, "price": currency.text(item.price), "currency": currency.code}

    placement = services.cache.directory.placements.get(asked.placement or "")
    slate = {"seller": services.shop.name, "heading": placement and placement.heading, "items": list(map(drawn, slots))}
    # The widget writes the slate's own currency with its sign, and any other with its code.
    slate["currency"] = currency.code
    return Preview(
        asked.placement,
        to_json(slate).decode(),
        [Card(slot.item, slot.phase == "pinned", _reason(slot, names, together or {})) for slot in slots],
    )


def _reason(slot: PreviewSlot, names: Mapping[str, str], together: Mapping[str, int]) -> str:
    if slot.item is None:
        partner = names.get(slot.partner or "", slot.partner)
        if slot.phase == "exploit":
            return f"The products of {partner} earn you a good commission here."
        return f"Shown now and then, so that {partner} learns what your shoppers like."
    phrases = with_count_together(slot.why, together[slot.item.id]) if slot.item.id in together else slot.why
    sentences = [f"{phrase[0].upper()}{phrase[1:]}." for phrase in phrases if phrase != NO_DATA]
    if slot.phase == "explore" or not sentences:
        sentences.append("Being tried out, to see how it sells.")
    return " ".join(sentences)
