"""How the learner spends its slots, and what it would show a shopper."""

import math
from typing import Any

from fastapi import Request, Response
from sqlalchemy import Connection

from cbmr.api.dashboard import access, charts
from cbmr.api.dashboard.charts import PERIODS, PeriodName
from cbmr.api.dashboard.pages import render
from cbmr.api.request_state import services_of
from cbmr.errors import CbmrError, Invalid, validated
from cbmr.recommendations.schemas import RecommendRequest
from cbmr.store import tallies

router = access.router()

_PHASES = {name: name.title() for name in ("exploit", "explore", "train", "fallback", "holdout")}


@router.get("/learning")
async def learning(
    request: Request, period: PeriodName | None = None, item: str | None = None, query: str = "", features: str = ""
) -> Response:
    services = services_of(request)

    def figures(connection: Connection) -> dict[str, Any]:
        name = period or charts.fitting_period(connection)
        rows = PERIODS[name].rows(connection, tallies.SLOTS)
        used = {phase: label for phase, label in _PHASES.items() if any(row.name == phase for row in rows)}
        return {"period": name, "chart": charts.stacked(PERIODS[name], rows, used, lambda row: row.number, shares=True)}

    error, slate, alone, unknown = None, None, None, False
    if item is not None:
        try:
            context = {"item": item.strip() or None, "query": query or None, "features": _features(features)}
            slate = services.recommender.preview(validated(RecommendRequest, {"context": context}))
            if any(each.partner for each in slate):
                alone = services.recommender.preview(
                    validated(RecommendRequest, {"context": context, "max_partner_slots": 0})
                )
            unknown = bool(item.strip()) and services.cache.catalog.find(item.strip()) is None
        except CbmrError as refusal:
            error = refusal
    form = {"item": item or "", "query": query, "features": features}
    values = {
        "slate": slate,
        "alone": alone,
        "unknown": unknown,
        "policy": services.policy.name,
        "examples": services.cache.catalog.page(None, 100),
    }
    return render(request, "learning", error, form, periods=PERIODS, **values, **await services.storage.read(figures))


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
