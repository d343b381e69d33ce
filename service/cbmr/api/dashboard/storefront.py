"""The page that puts recommendations on a shop's site, with the WordPress plug-in and the Shopify snippet filled in."""

import json
import re
from importlib.resources import files
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from fastapi import Request, Response

from cbmr import times
from cbmr.api.dashboard import access
from cbmr.api.dashboard.pages import HEADERS, render
from cbmr.api.plumbing.request_state import services_of
from cbmr.runtime.services import Services
from cbmr.shops.registry import PLATFORMS

router = access.router()


def _settings(services: Services) -> str:
    """As JSON in which no text can end a script or begin a Liquid tag."""
    known = services.cache.directory
    members = {"address": known.public_url or "", "key": known.publishable_key or ""}
    written = (f'"{name}": {json.dumps(value)}' for name, value in members.items())
    return "{ " + re.sub("[<{}%]", lambda found: f"\\u{ord(found[0]):04x}", ", ".join(written)) + " }"


@router.get("/storefront")
async def storefront(request: Request) -> Response:
    services = services_of(request)
    await services.storage.refresh()
    known, first, shop = services.cache.directory, services.cache.catalog.page(None, 1), services.connector.shop
    item = first[0].id if first else "ITEM-ID"
    snippet = files("cbmr_shops").joinpath("shopify/cbmr.liquid").read_text()
    return render(
        request,
        "storefront",
        address=known.public_url,
        key=known.publishable_key,
        origins=services.allowed_origins(),
        item=item,
        item_json=json.dumps(item, ensure_ascii=False).replace("'", r"\u0027"),
        in_use=services.connector.platforms_in_use(),
        connected=shop and f"the {PLATFORMS[shop.platform].title} shop at {shop.site}",
        snippet=snippet.replace("/* settings */ null", _settings(services)),
    )


@router.get("/cbmr-wordpress.zip")
async def wordpress_plugin(request: Request) -> Response:
    contents = {file.name: file.read_text() for file in files("cbmr_shops").joinpath("wordpress").iterdir()}
    contents["defaults.json"] = _settings(services_of(request))
    packed = BytesIO()
    with ZipFile(packed, "w") as archive:
        for name, text in sorted(contents.items()):
            entry = ZipInfo(f"cbmr/{name}", times.to_moment(times.now()).timetuple()[:6])
            # Without these permissions, the web server could not read a file that another user has unpacked.
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, text, ZIP_DEFLATED)
    download = {"Content-Disposition": 'attachment; filename="cbmr-wordpress.zip"'}
    return Response(packed.getvalue(), media_type="application/zip", headers=HEADERS | download)
