"""The first page."""

from collections import Counter
from typing import Any

from fastapi import Request, Response
from sqlalchemy import Connection

from cbmr.api.dashboard import access, charts
from cbmr.api.dashboard.charts import PERIODS, PeriodName
from cbmr.api.dashboard.health import partners_waiting
from cbmr.api.dashboard.lift import LiftMonitor
from cbmr.api.dashboard.pages import render
from cbmr.api.request_state import services_of
from cbmr.experiments.results import LEAST_BUYERS
from cbmr.store import tallies
from cbmr.store.transaction import DAY

router = access.router()

_SOURCES = {"own": "Own sales", "commission": "Commissions", "through": "Sales through partners"}


@router.get("")
async def overview(request: Request, period: PeriodName | None = None) -> Response:
    services = services_of(request)

    def figures(connection: Connection) -> dict[str, Any]:
        name = period or charts.fitting_period(connection)
        slates, shown, revenue = (
            PERIODS[name].rows(connection, kind) for kind in (tallies.SLATES, tallies.SHOWN, tallies.REVENUE)
        )
        earned, sales, showings = Counter[str](), Counter[str](), Counter[str]()
        for row in revenue:
            earned[row.name] += row.amount
            sales[row.name] += row.number
        for row in shown:
            showings[row.name] += row.number
        chart = charts.stacked(
            PERIODS[name], revenue, _SOURCES, lambda row: row.amount / 10**services.shop.currency.decimals
        )
        started = bool(slates or revenue) or tallies.any_before(connection, tallies.SLATES, DAY, 2**62)
        counts = {"earned": earned, "sales": sales, "showings": showings, "slates": sum(row.number for row in slates)}
        return counts | {"period": name, "chart": chart, "started": started, "waiting": partners_waiting(connection)}

    lift: LiftMonitor = request.state.lift
    if services.settings.holdout:
        await lift.refresh()
    return render(
        request,
        "overview",
        periods=PERIODS,
        items=len(services.cache.catalog),
        has_partners=bool(services.cache.directory.partners),
        holdout=services.settings.holdout,
        watch=lift,
        least_buyers=LEAST_BUYERS,
        **await services.storage.read(figures),
    )
