"""The two files that are open to all: the widget, and the dashboard's style sheet."""

from functools import cache
from importlib.resources import files
from statistics import mode

from fastapi import APIRouter, Request, Response
from pydantic_core import to_json

from cbmr.api import guards

router = APIRouter(include_in_schema=False)


@cache
def _content(name: str) -> bytes:
    return files("cbmr.api").joinpath("static", name).read_bytes()


def _served(content: bytes, media_type: str) -> Response:
    headers = {"Cache-Control": "public, max-age=300", "X-Content-Type-Options": "nosniff"}
    return Response(content, media_type=media_type, headers=headers)


@router.get("/widget.js")
async def widget(request: Request) -> Response:
    """It names the regulator of most sealed partners, so that a page need not change when a contract is sealed."""
    deals = guards.seller_of(request).memory.directory.deals.values()
    regulator = mode([deal.terms.regulator for deal in deals if deal.terms.regulator and deal.earn] or [None])
    return _served(_content("widget.js").replace(b"/* regulator */ null", to_json(regulator)), "text/javascript")


@router.get("/dashboard/style.css")
async def style() -> Response:
    return _served(_content("dashboard.css"), "text/css")
