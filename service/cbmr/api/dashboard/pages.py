"""Renders a page, with the headers that every page needs."""

import secrets
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context

from cbmr import times
from cbmr.api.dashboard.labels import in_labels
from cbmr.api.plumbing import permissions, problems
from cbmr.api.plumbing.request_state import services_of
from cbmr.errors import CbmrError
from cbmr.figures.periods import PeriodName
from cbmr.partners import details
from cbmr.plurals import counted
from cbmr.protocol.contracts import ORDER_SCOPE_IN_WORDS, RECIPROCAL_IN_WORDS, SHARE_DEMAND_IN_WORDS
from cbmr.protocol.countries import countries_in_words
from cbmr.rules.sentences import in_words

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src data: https: http:; "
    "connect-src 'self'; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
# What a form has to say on the page that it leads to, by the value of `notice` in the address
_NOTICES = {
    "repeated": "That form was sent more than once, and acted only the first time.",
    "same-rule": "You have that rule already, so it was not added again.",
    "rule-gone": "That rule had been deleted already.",
    "pin-outranked": "The pin is saved, but does not show here. Another rule wins, or the product cannot be shown.",
    "stopped": "That experiment had been stopped already.",
    "delivery-gone": "That delivery is no longer stuck: it was applied or discarded meanwhile.",
}
_PERIOD_LABELS: dict[PeriodName, str] = {
    "minutes": "15 min",
    "hour": "Hour",
    "day": "24 hours",
    "today": "Today",
    "week": "7 days",
    "month": "30 days",
    "quarter": "90 days",
}


@pass_context
def _moment(page: Context, at: int | datetime) -> str:
    return f"{(times.to_moment(at) if isinstance(at, int) else at).astimezone(page['zone']):%Y-%m-%d %H:%M %Z}"


@pass_context
def _day(page: Context, at: int | datetime) -> str:
    return _moment(page, at).partition(" ")[0]


_TEMPLATES = Environment(
    loader=PackageLoader("cbmr.api.dashboard"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters |= {
    "count": "{:,}".format,
    "amount": lambda text: f"{Decimal(text):,f}".replace("-", "−"),
    "moment": _moment,
    "counted": counted,
    "day": _day,
    "countries": countries_in_words,
}
_TEMPLATES.globals |= {
    "reciprocal_in_words": RECIPROCAL_IN_WORDS,
    "order_scope_in_words": ORDER_SCOPE_IN_WORDS,
    "share_demand_in_words": SHARE_DEMAND_IN_WORDS,
    "period_labels": _PERIOD_LABELS,
    "with_id": details.with_id,
}


def link(request: Request, page: str = "", /, **query: object) -> str:
    """A page's address. It is relative, so that it holds behind a proxy that adds a path."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    up = "../" * (request.scope["path"].count("/") - 1)
    return f"{up}dashboard{page and '/'}{page}{'?' * bool(given)}{urlencode(given)}"


def partner_names(request: Request) -> dict[str, str]:
    """What pages call each partner, by its id."""
    services = services_of(request)
    known = services.cache.directory
    return details.names_on_pages(known.partners, [services.shop.name, known.preferences.shop_name or ""])


def may(request: Request, page: str, method: str = "GET") -> bool:
    """Whether the caller's key opens that page or form. Pages hide the links and forms that it does not open."""
    return request.scope["state"].get("role") in permissions.roles_for(method, f"/dashboard{page and '/'}{page}")


def render(
    request: Request,
    template: str,
    error: CbmrError | None = None,
    form: Mapping[str, Any] | None = None,
    refused: str = "",
    **values: Any,
) -> Response:
    """With an error, the page comes again with what was typed. `refused` names the form that caused it."""
    services = services_of(request)
    preferences = services.cache.directory.preferences
    names = partner_names(request)
    text = _TEMPLATES.get_template(f"{template}.html").render(
        seller=services.shop.name,
        shop_name=preferences.shop_name or services.shop.name,
        zone=preferences.zone,
        name_of=lambda partner: names.get(partner, partner),
        rule_in_words=lambda rule: in_words(rule, services.cache.catalog, services.shop.name, preferences.zone, names),
        currency=services.shop.currency.code,
        money=lambda minor: _TEMPLATES.filters["amount"](services.shop.currency.text(int(minor))),
        link=partial(link, request),
        may=partial(may, request),
        token=request.scope["state"].get("form_token", ""),
        form_id=secrets.token_hex(16),
        notice=_NOTICES.get(request.query_params.get("notice", "")),
        error=error and in_labels(problems.detail_for(request, error)),
        form=form or {},
        refused=refused,
        **values,
    )
    status = 200 if error is None else problems.status_of(error)
    return HTMLResponse(text.encode(errors="replace"), status, HEADERS | problems.headers_of(status))


def go_to(request: Request, page: str = "", /, anchor: str = "", **query: object) -> Response:
    return RedirectResponse(link(request, page, **query) + (anchor and f"#{anchor}"), 303)
