"""The month's end: a statement to read, print or download, and reconciling the books."""

from datetime import timedelta
from decimal import Decimal
from typing import Any

from fastapi import Request, Response
from sqlalchemy import Connection

from cbmr import times
from cbmr.api.dashboard import access, forms, partner
from cbmr.api.dashboard.pages import HEADERS, render
from cbmr.api.dashboard.paging import Paging
from cbmr.api.plumbing.request_state import services_of
from cbmr.books import statements
from cbmr.books.messages import reconciliation
from cbmr.books.partner_accounts import account_with
from cbmr.books.waiting import unsent
from cbmr.errors import Invalid, PartnerFailed, validated
from cbmr.protocol.fields import Id, Text

router = access.router()

_LINES = 1000


class Reconciling(partner.OnPage):
    month: Text = ""
    """The month of the statement to go back to."""


@router.get("/statement")
async def statement(request: Request, name: Id, month: Text = "") -> Response:
    services, now = services_of(request), times.now()
    await services.storage.refresh()
    known, currency = services.cache.directory, services.shop.currency
    zone = known.preferences.zone
    this_month, form, error = f"{times.to_moment(now).astimezone(zone):%Y-%m}", {"month": month}, None
    month = month or this_month
    try:
        period = statements.Period.of(month, None, None, now, zone)
    except Invalid as refusal:
        month, period, error = this_month, statements.Period.of(this_month, None, None, now, zone), refusal

    def read(connection: Connection) -> dict[str, Any]:
        made, lines = statements.readable_statement(connection, currency, name, period, now)
        return {
            "made": made,
            "lines": Paging.of(request, "page", _LINES).cut(lines),
            "account": account_with(connection, currency, name),
            "unsent": unsent(connection, name),
        }

    found = await services.storage.read(read)
    first, following = (times.to_moment(at).astimezone(zone) for at in period)
    balance = found["account"].balance
    return render(
        request,
        "statement",
        error,
        form,
        name=name,
        month=month,
        first=first,
        last=following - timedelta(days=1),
        earlier=f"{first - timedelta(days=1):%Y-%m}",
        later=f"{following:%Y-%m}" if period.end <= now else None,
        today=now,
        is_owed_to_us=(Decimal(balance.payable) or Decimal(balance.outstanding)) > 0,
        own_details=known.preferences.payment_details,
        partner=known.partners.get(name),
        reference=statements.payment_reference(services.shop.name, name, month),
        **found,
    )


@router.get("/statement.csv")
async def download(request: Request, name: Id, month: Text = "") -> Response:
    services, now = services_of(request), times.now()
    period = statements.Period.of(month or None, None, None, now, services.cache.directory.preferences.zone)
    text = await services.storage.read(
        lambda connection: statements.as_csv(
            statements.statement(connection, services.shop.currency, name, period, now)
        )
    )
    named = {"Content-Disposition": f'attachment; filename="statement-{month or "all"}.csv"'}
    return Response(text, media_type="text/csv", headers=HEADERS | named)


@router.post("/reconcile")
async def reconcile(request: Request) -> Response:
    services, asked = services_of(request), validated(Reconciling, forms.texts(await request.form()))
    result, error = None, None
    try:
        result = await reconciliation.reconcile(
            services.storage, services.partner_client, services.shop.currency, asked.partner
        )
    except PartnerFailed as failure:
        error = failure
    return render(request, "reconciled", error, result=result, name=asked.partner, month=asked.month)
