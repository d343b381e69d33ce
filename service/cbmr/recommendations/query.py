"""A slate for this seller's own shopper."""

from cbmr import limits, times
from cbmr.catalog.snapshot import Catalog
from cbmr.experiments.assignment import is_held_out
from cbmr.peers import sealing
from cbmr.protocol.offers import link_with_ref
from cbmr.recommendations.partner_offers import Question
from cbmr.recommendations.schemas import Recommendation, Recommended, RecommendRequest
from cbmr.recommendations.service import Visit, decide
from cbmr.runtime.services import Seller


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
        shopper = sealing.vouched_key(request.shopper_key, trusted, times.now())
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
