"""The routes that a shop's pages and checkout call."""

from fastapi import Request

from cbmr.api import guards
from cbmr.feedback.schemas import Event, Outcome
from cbmr.feedback.service import report_event
from cbmr.recommendations import query
from cbmr.recommendations.schemas import Recommendation, RecommendRequest

router = guards.router(guards.Storefront, "storefront")


@router.post("/recommend")
async def recommend(request: Request, body: RecommendRequest = RecommendRequest()) -> Recommendation:  # noqa: B008
    """A slate for one shopper, from this seller's items and its partners'."""
    if request.state.role == "publishable":
        # Crawlers ask too, and see nothing.
        body = body.model_copy(update={"deferred": True})
    return await query.recommend(guards.seller_of(request), body)


@router.post("/feedback")
async def feedback(request: Request, event: Event) -> Outcome:
    """Reports a purchase, refund, click or view. Safe to repeat under the same `event_id`."""
    seller = guards.seller_of(request)
    outcome = await report_event(seller, event, from_browser=request.state.role == "publishable")
    seller.metrics.events(event.type, outcome.status).inc()
    return outcome
