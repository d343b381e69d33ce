"""The catalog's page: search, each item's showings and sales, and uploads."""

import asyncio
import re
from typing import Annotated, Any

from fastapi import Query, Request, Response
from sqlalchemy import Connection
from starlette.datastructures import UploadFile

from cbmr.api import imports
from cbmr.api.dashboard import access
from cbmr.api.dashboard.pages import render
from cbmr.api.request_state import services_of
from cbmr.errors import CbmrError, Invalid, validated
from cbmr.learning.shelf import can_be_shown
from cbmr.protocol.fields import Text
from cbmr.store import tallies

router = access.router(access.UploadPage)

_ROWS = 25


async def _page(request: Request, words: str = "", page: int = 1, **values: Any) -> Response:
    services = services_of(request)
    await services.storage.refresh()
    found = await asyncio.to_thread(services.cache.catalog.search, words)

    pages = max(-(-len(found) // _ROWS), 1)
    page = min(page, pages)

    def figures(connection: Connection) -> dict[str, Any]:
        sold = tallies.lifetime(connection, tallies.ITEM_SOLD)
        found.sort(key=lambda item: -sold.get(item.id, (0, 0))[1])
        items = found[(page - 1) * _ROWS : page * _ROWS]
        return {
            "items": items,
            "sold": sold,
            "can_be_shown": can_be_shown,
            "shown": tallies.lifetime(connection, tallies.ITEM_SHOWN, [item.id for item in items]),
        }

    counts: dict[str, Any] = {
        "total": len(services.cache.catalog),
        "found": len(found),
        "page": page,
        "pages": pages,
    }
    return render(
        request, "catalog", words=words, **counts, **{"done": None} | values, **await services.storage.read(figures)
    )


@router.get("/catalog")
async def catalog(request: Request, q: Text = "", page: Annotated[int, Query(ge=1, le=10**6)] = 1) -> Response:
    return await _page(request, q, page)


@router.post("/catalog")
async def upload(request: Request) -> Response:
    sent = await request.form()
    form, file = access.texts(sent), sent.get("file")
    options = {name: value for name, value in form.items() if value and name in imports.CatalogQuery.model_fields}
    given = options | {"column": list(filter(None, re.split(r",\s*(?=\w+=)", form.get("column", ""))))}
    try:
        if not isinstance(file, UploadFile) or not file.filename:
            raise Invalid("Choose a file first.")
        query = validated(imports.CatalogQuery, given)
        load = imports.load_orders if form.get("kind") == "orders" else imports.load_catalog
        return await _page(request, done=await load(request, await file.read(), query))
    except CbmrError as error:
        return await _page(request, error=error, form=form)
