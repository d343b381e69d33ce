"""What the learner was trained on, how it spends its slots, and what it would show a shopper."""

import asyncio
import math
from functools import partial
from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import Connection

from cbmr import times
from cbmr.api.dashboard import access, charts
from cbmr.api.dashboard.pages import render
from cbmr.api.dashboard.previews import preview_of
from cbmr.api.plumbing.request_state import services_of
from cbmr.errors import CbmrError, Invalid, validated
from cbmr.figures import tallies
from cbmr.figures.periods import Choice, default_period, period_of
from cbmr.learning.model.order_lessons import are_reported_whole
from cbmr.learning.order_training.schedule import LEAST_ORDERS
from cbmr.orders.bought_together import bought_with
from cbmr.rules.typed_names import product_meant
from cbmr.storefront.recommend.schemas import RecommendRequest
from cbmr.training.status import status

router = access.router()

_REASONS = {
    "exploit": "The best guess",
    "explore": "Being tried out",
    "train": "Helping a partner learn",
    "fallback": "Standing in for a partner",
    "holdout": "Comparison group",
    "pinned": "Pinned by you",
}


class Page(Choice):
    item: str | None = None
    query: str = ""
    features: str = ""


@router.get("/learning")
async def learning(request: Request, asked: Annotated[Page, Query()]) -> Response:
    services = services_of(request)

    def figures(connection: Connection) -> dict[str, Any]:
        period = period_of(asked, services.cache.directory.preferences.zone, default_period(connection))
        rows = charts.rows_in(connection, tallies.SLOTS, period)
        used = {reason: label for reason, label in _REASONS.items() if any(row.name == reason for row in rows)}
        chart = charts.stacked(period, rows, used, lambda row: row.number, shares=True)
        return {"period": period, "chart": chart, "training": status(connection, times.now())}

    catalog, typed = services.cache.catalog, (asked.item or "").strip()
    # Both read a great deal in a large shop, and so run off the event loop.
    viewed, in_field = await asyncio.to_thread(product_meant, catalog, typed)
    together = await services.storage.read(partial(bought_with, item_id=viewed.id)) if viewed else None
    error, preview = None, None
    if asked.item is not None:
        try:
            item = viewed.id if viewed else typed or None
            context = {"item": item, "query": asked.query or None, "features": _features(asked.features)}
            shopper = validated(RecommendRequest, {"context": context})
            preview = preview_of(request, shopper, together.others if together else None)
        except CbmrError as refusal:
            error = refusal
    unknown = bool(typed) and viewed is None
    form = {"item": in_field, "query": asked.query, "features": asked.features}
    shown: dict[str, Any] = await services.storage.read(figures) | {
        "least_orders": LEAST_ORDERS,
        "has_products": bool(catalog.shelf.places),
        "has_recent_orders": are_reported_whole(services.cache.counters),
    }
    return render(request, "learning", error, form, preview=preview, unknown=unknown, **shown)


def _features(text: str) -> dict[str, object]:
    """Reads text such as "country=DE, age=31"."""
    found: dict[str, object] = {}
    for pair in filter(str.strip, text.split(",")):
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise Invalid(f"features: write {pair.strip()[:40]!r} as name=value")
        try:
            found[name] = number if math.isfinite(number := float(value)) else value
        except ValueError:
            found[name] = {"true": True, "false": False}.get(value, value)
    return found
