"""A slate for this seller's own shopper."""

from typing import Annotated, NotRequired

from pydantic import ConfigDict, Discriminator, Field, Strict, Tag
from typing_extensions import TypedDict

from cbmr import limits, times
from cbmr.catalog.snapshot import Catalog
from cbmr.experiments.assignment import is_held_out
from cbmr.peers import sealing
from cbmr.protocol.context import Context
from cbmr.protocol.fields import Flag, Id, Input, Text
from cbmr.protocol.offers import ItemName, link_with_ref
from cbmr.recommendations.partner_offers import Question
from cbmr.recommendations.service import Reason, Visit, decide
from cbmr.runtime.services import Seller


class ShopperContext(Context):
    model_config = ConfigDict(extra="forbid")


# Blank tags stay out of the field names in errors.
_Excluded = Annotated[
    Annotated[Id, Tag("")] | Annotated[ItemName, Tag(" ")],
    Discriminator(lambda value: " " if isinstance(value, dict | ItemName) else ""),
]


class RecommendRequest(Input):
    model_config = ConfigDict(json_schema_extra={"examples": [{"context": {"query": "blue mug"}, "slots": 4}]})

    context: ShopperContext = ShopperContext()
    slots: Annotated[int, Strict(), Field(ge=1, le=limits.SLOTS)] | None = None
    exclude: list[_Excluded] = Field([], max_length=limits.FILTER_ITEMS)
    user_id: Id | None = Field(None, description="Kept in the log, and never sent to a partner.")
    only: list[Id] | None = Field(
        None,
        max_length=limits.FILTER_ITEMS,
        description="Own items to choose among. Partners are then left out, unless `max_partner_slots` is given.",
    )
    category: Text | None = Field(None, description="Only items of this category, partners' too. Case is ignored.")
    max_partner_slots: Annotated[int, Strict(), Field(ge=0)] | None = None
    deferred: Flag = Field(False, description="Count nothing as shown until a view, click or purchase.")
    shopper_key: Annotated[str, Field(max_length=limits.SIGNED_CHARS)] | None = Field(
        None, description="From the regulator's frame. Without it, sealed partners are left out."
    )


class Recommended(TypedDict):
    slot: int
    ref: str
    seller: str
    item_id: str | None
    title: str | None
    price: str | None
    currency: str
    url: str | None
    image_url: str | None
    reason: Reason
    sealed: NotRequired[Annotated[str, Field(description="For the regulator's frame to open, in place of the item.")]]


# Not models: checking what this module has just built would cost a twentieth of the request.
class Recommendation(TypedDict):
    recommendation_id: str
    policy: str
    seller: Annotated[str, Field(description="This seller, to tell own items from partners'.")]
    items: list[Recommended]


async def recommend(seller: Seller, request: RecommendRequest) -> Recommendation:
    catalog = seller.memory.catalog
    visit = visit_of(seller, catalog, request)
    decision_id, slots = await decide(seller, catalog, visit)
    for _, reason in slots:
        seller.metrics.slots(reason).inc()
    items: list[Recommended] = [
        {
            "slot": slot,
            "ref": offer.ref,
            "seller": offer.seller,
            "item_id": offer.item_id,
            "title": offer.title,
            "price": None if offer.price is None else seller.currency.text(offer.price),
            "currency": seller.currency.code,
            "url": offer.url and link_with_ref(offer.url, offer.ref),
            "image_url": offer.image_url,
            "reason": reason,
        }
        for slot, (offer, reason) in enumerate(slots)
    ]
    for item, (offer, _) in zip(items, slots, strict=True):
        if offer.sealed is not None:
            item["sealed"] = offer.sealed
    policy = seller.policy_for(visit.holdout).name
    return {"recommendation_id": decision_id, "policy": policy, "seller": seller.name, "items": items}


def visit_of(seller: Seller, catalog: Catalog, request: RecommendRequest) -> Visit:
    settings = seller.settings
    item, query = request.context.item, request.context.query
    if item is not None and (viewed := catalog.find(item)) is not None:
        item, query = viewed.id, query or viewed.title
    own = [] if item is None else [item]
    foreign = []
    for excluded in request.exclude:
        if isinstance(excluded, str):
            own.append(excluded)
        elif excluded.seller == seller.name:
            own.append(excluded.item_id)
        else:
            foreign.append(excluded)
    slots = request.slots or settings.slots
    partner_slots = request.max_partner_slots
    if partner_slots is None:
        partner_slots = slots if request.only is None else 0
    holdout = None
    if settings.holdout and request.user_id is not None:
        holdout = is_held_out(seller.name, request.user_id, settings.holdout)
    shopper = None
    if request.shopper_key:
        trusted = [each.public_key for each in seller.memory.directory.regulators.values()]
        shopper = sealing.shopper_of(request.shopper_key, trusted, times.now())
    question = Question(
        context=request.context.model_copy(update={"item": item, "query": query}),
        exclude=foreign,
        category=request.category or None,
        path=[seller.name],
        upstream=[],
        hops_left=settings.max_hops - 1,
        attribution_days=limits.ATTRIBUTION_DAYS,
        deadline_ms=settings.peer_deadline_ms,
        blocked=seller.memory.directory.blocked,
        shopper=shopper,
        query_is_title=not request.context.query,
    )
    return Visit(
        question=question,
        slots=slots,
        partner_slots=0 if holdout else min(partner_slots, slots),
        exclude_own=catalog.ids(own),
        own_days=settings.attribution_days,
        deferred=request.deferred,
        only=None if request.only is None else catalog.ids(request.only),
        holdout=holdout,
        user_id=request.user_id,
    )
