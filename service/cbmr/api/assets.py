"""The two files that are open to all: the widget, and the dashboard's style sheet."""

from functools import cache
from importlib.resources import files

from fastapi import APIRouter, Response

router = APIRouter(include_in_schema=False)


@cache
def _content(name: str) -> bytes:
    return files("cbmr.api").joinpath("static", name).read_bytes()


def _served(name: str, media_type: str) -> Response:
    headers = {"Cache-Control": "public, max-age=3600", "X-Content-Type-Options": "nosniff"}
    return Response(_content(name), media_type=media_type, headers=headers)


@router.get("/widget.js")
async def widget() -> Response:
    return _served("widget.js", "text/javascript")


@router.get("/dashboard/style.css")
async def style() -> Response:
    return _served("dashboard.css", "text/css")
