"""The routes that a shop's pages and checkout call."""

from itertools import product
from typing import get_args

from fastapi import Request

from cbmr.api.plumbing import guards
from cbmr.api.plumbing.request_state import services_of, throttles_of
from cbmr.errors import Forbidden
from cbmr.metrics import Metrics
from cbmr.storefront.feedback.refs import RefsQuery, RefStates, look_up_refs
from cbmr.storefront.feedback.schemas import Event, Outcome
from cbmr.storefront.feedback.service import report_event
from cbmr.storefront.recommend.schemas import Reason, Recommendation, RecommendRequest

router = guards.router(guards.Storefront, "storefront")


@router.post("/recommend")
async def recommend(request: Request, body: RecommendRequest = RecommendRequest()) -> Recommendation:  # noqa: B008
    """A slate for one shopper, from this seller's items and its partners'."""
    services, may_teach, orders_name_users = services_of(request), None, True
    if request.state.role == "publishable":
        may_teach = throttles_of(request).showings.of(request.client and request.client.host)
        if body.explain:
            raise Forbidden("explain: the reasons hold sales figures, so they need the storefront key")
        # Crawlers ask too, so a slate for a browser counts as shown only once the widget reports a view.
        body = body.model_copy(update={"deferred": True})
        if body.user_id is not None:
            # A connected shop's orders name the browser, and never the buyer.
            orders_name_users = not services.connector.platforms_in_use()
    slate = await services.recommender.recommend(body, may_teach, orders_name_users=orders_name_users)
    for item in slate["items"]:
        services.metrics.slots(item["reason"]).inc()
    return slate


@router.post("/feedback")
async def feedback(request: Request, event: Event) -> Outcome:
    """Reports a purchase, refund, cart, click or view. Safe to repeat under the same `event_id`."""
    services = services_of(request)
    browser = None
    if request.state.role == "publishable":
        browser = throttles_of(request).clicks.of(request.client and request.client.host)
    outcome = await report_event(services.storage, services.order_settings, event, browser)
    services.metrics.events(event.type, outcome.status).inc()
    return outcome


@router.post("/feedback/refs")
async def refs(request: Request, body: RefsQuery) -> RefStates:
    """For the widget: which product each ref is for, and whether an order has taken it. It changes nothing."""
    return await look_up_refs(services_of(request).storage, body)


def start_counting(metrics: Metrics) -> None:
    """Creates every series at zero, since an alert such as "no purchases" never fires on one that does not exist."""
    for reason in get_args(Reason):
        metrics.slots(reason)
    types, statuses = Event.model_fields["type"].annotation, Outcome.model_fields["status"].annotation
    for labels in product(get_args(types), get_args(statuses)):
        metrics.events(*labels)
