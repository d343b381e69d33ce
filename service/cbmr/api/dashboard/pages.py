"""Renders a page, with the headers that every page needs."""

import re
from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined

from cbmr import times
from cbmr.api import problems
from cbmr.api.request_state import services_of
from cbmr.errors import CbmrError
from cbmr.plurals import counted
from cbmr.protocol.contracts import RECIPROCAL_IN_WORDS

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; form-action 'self'; "
    "frame-ancestors 'none'; base-uri 'none'",
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _moment(at: int | datetime) -> str:
    return f"{times.to_moment(at) if isinstance(at, int) else at:%Y-%m-%d %H:%M}"


# Errors speak of flags and fields. A page speaks of its own labels.
_LABELS = {
    r"--column": "Columns",
    r"--skip-bad-rows": "“Skip bad rows”",
    r"--decimal point or --decimal comma": "“Decimal mark”",
    r"--dates day-first or --dates month-first": "“Dates”",
    r"--(encoding|sheet)": r"“\1”",
    r"--shop-url": "your shop's address",
    r"pass --replace": "retire the items that the file lacks",
    r"\b(earn|pay)\.(percent|fixed)": r"What you \1",
    r"\b(attribution|returns)_days": r"Days of \1",
    r"^id: |Input (?=should)": "",
}


def _in_labels(error: CbmrError) -> str:
    text = re.sub(r"--column (?=\w+=)", "Columns: ", str(error), count=1).replace("=HEADER --column", "=HEADER,")
    for pattern, label in _LABELS.items():
        text = re.sub(pattern, label, text)
    return text


_TEMPLATES = Environment(
    loader=PackageLoader("cbmr.api.dashboard"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)
_TEMPLATES.filters |= {
    "count": "{:,}".format,
    "amount": lambda text: f"{Decimal(text):,f}".replace("-", "−"),
    "moment": _moment,
    "counted": counted,
}
_TEMPLATES.globals["reciprocal_in_words"] = RECIPROCAL_IN_WORDS


def link(request: Request, page: str = "", /, **query: object) -> str:
    """A page's address. It is relative, so that it holds behind a proxy that adds a path."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    up = "../" * (request.scope["path"].count("/") - 1)
    return f"{up}dashboard{page and '/'}{page}{'?' * bool(given)}{urlencode(given)}"


def render(
    request: Request,
    template: str,
    error: CbmrError | None = None,
    form: Mapping[str, Any] | None = None,
    **values: Any,
) -> Response:
    """With an error, the page comes again with what was typed."""
    services = services_of(request)
    text = _TEMPLATES.get_template(f"{template}.html").render(
        seller=services.shop.name,
        currency=services.shop.currency.code,
        money=lambda minor: _TEMPLATES.filters["amount"](services.shop.currency.text(int(minor))),
        link=partial(link, request),
        token=request.scope["state"].get("form_token", ""),
        error=error and _in_labels(error),
        form=form or {},
        **values,
    )
    status = 200 if error is None else problems.status_of(error)
    return HTMLResponse(text.encode(errors="replace"), status, HEADERS | problems.headers_of(status))


def go_to(request: Request, page: str = "", /, **query: object) -> Response:
    return RedirectResponse(link(request, page, **query), 303)
