"""One product's page: its figures, what is recommended beside it, and the buttons that change that."""

from collections.abc import Mapping
from typing import Annotated, get_args

from fastapi import Query, Request, Response
from pydantic import BaseModel, Field

from cbmr import limits
from cbmr.api.dashboard import access
from cbmr.api.dashboard.pages import go_to, partner_names, render
from cbmr.api.dashboard.paging import Paging
from cbmr.api.dashboard.previews import Preview, preview_of
from cbmr.api.plumbing.request_state import services_of
from cbmr.catalog.items import correct_audience, set_available
from cbmr.errors import CbmrError, Invalid, NotFound, validated
from cbmr.figures import funnel
from cbmr.figures.periods import Choice, period_of
from cbmr.learning.text.audiences import audience_of_item
from cbmr.orders.bought_together import bought_with
from cbmr.protocol.fields import Id, SellerName, Text
from cbmr.protocol.items import Audience, StoredItem
from cbmr.rules import cards, views
from cbmr.rules.obstacles import Obstacles
from cbmr.rules.selections import matches_item, names_of
from cbmr.storefront.recommend.schemas import RecommendRequest

router = access.router()

_MOST_PREVIEWS = 8
_ROWS = 8


class Page(Choice):
    id: Id
    find: Text = Field("", description="Words of a product to pin beside this one.")


class CardChange(BaseModel):
    change: cards.Change
    id: Id
    """The product that is viewed."""
    other: Id
    placement: SellerName | None = None
    slot: int = Field(0, ge=0, lt=limits.SLOTS)


class StockChange(BaseModel):
    id: Id
    available: bool


class AudienceChange(BaseModel):
    id: Id
    audience: Audience | None = None
    """None removes the owner's correction."""


@router.get("/product")
async def product(request: Request, asked: Annotated[Page, Query()]) -> Response:
    return await _page(request, asked)


async def _page(request: Request, asked: Page, error: CbmrError | None = None) -> Response:
    services = services_of(request)
    await services.storage.refresh()
    snapshot, item = services.cache.snapshot(), _require(request, asked.id)
    period = period_of(asked, snapshot.directory.preferences.zone, "month", whole_days=True)
    now, before = await services.storage.read(
        lambda connection: [
            funnel.by_name(connection, "item", window, [item.id])[item.id] for window in (period, period.previous)
        ]
    )
    together = await services.storage.read(lambda connection: bought_with(connection, item.id))
    previews = []
    # The product's own page comes first, with the defaults if that placement is not stored.
    for name in [*dict.fromkeys(["product", *snapshot.directory.placements])][:_MOST_PREVIEWS]:
        previews.append(_preview(request, item.id, name, together.others))
    names = names_of(item)
    rule_ids = {
        stored.id
        for stored in snapshot.directory.rules
        if any(match and matches_item(match, names, item.price) for match in (stored.rule.items, stored.rule.viewing))
    }
    found = (
        [candidate for candidate in snapshot.catalog.search(asked.find) if candidate.id != item.id]
        if asked.find.strip()
        else []
    )
    ranked = sorted(together.others.items(), key=lambda pair: (-pair[1], pair[0]))
    companions = [(other, count) for other_id, count in ranked if (other := snapshot.catalog.find(other_id))]
    return render(
        request,
        "product",
        error,
        item=item,
        audience=audience_of_item(item),
        uncorrected=audience_of_item(item._replace(corrected_audience=None)),
        audiences=get_args(Audience),
        why_not_shown=Obstacles(snapshot).why_not_shown,
        is_product_stored="product" in snapshot.directory.placements,
        is_synced=bool(services.connector.platforms_in_use()),
        period=period,
        now=now,
        before=before,
        previews=previews,
        rules=views.listing(snapshot, rule_ids, partner_names(request)).rules,
        find=asked.find,
        found=Paging.of(request, "found", _ROWS).cut(found),
        together=together,
        companions=Paging.of(request, "with", _ROWS).cut(companions),
        most_orders=limits.ORDERS_SEARCHED,
    )


def _preview(
    request: Request, item_id: str, placement: str | None, together: Mapping[str, int] | None = None
) -> Preview:
    context = {"cart": [item_id]} if placement == "cart" else {"item": item_id}
    return preview_of(request, validated(RecommendRequest, {"context": context, "placement": placement}), together)


def _require(request: Request, name: str) -> StoredItem:
    if (item := services_of(request).cache.catalog.find(name)) is None:
        raise NotFound(f"No product has the id “{name}”. It may have been deleted.")
    return item


@router.post("/stock")
async def change_stock(request: Request) -> Response:
    asked = validated(StockChange, dict(await request.form()))
    item_id = _require(request, asked.id).id
    await services_of(request).storage.write(lambda tx: set_available(tx, item_id, asked.available))
    return go_to(request, "product", id=item_id)


@router.post("/audience")
async def change_audience(request: Request) -> Response:
    asked = validated(AudienceChange, dict(await request.form()))
    item_id = _require(request, asked.id).id
    await services_of(request).storage.write(lambda tx: correct_audience(tx, item_id, asked.audience))
    return go_to(request, "product", id=item_id)


@router.post("/card")
async def change_card(request: Request) -> Response:
    """Pins or hides one product beside another, in one placement."""
    services = services_of(request)
    asked = validated(CardChange, {name: value for name, value in (await request.form()).items() if value})
    viewed, other = _require(request, asked.id), _require(request, asked.other)
    card = cards.Card(viewed.id, other.id, asked.placement, asked.slot)
    try:
        await cards.change(services.storage, services.shop, card, asked.change)
    except Invalid as error:
        return await _page(request, Page(id=viewed.id), error)
    if asked.change == "pin":
        shown = _preview(request, viewed.id, asked.placement).cards
        if not any(previewed.is_pinned and previewed.item and previewed.item.id == other.id for previewed in shown):
            return go_to(request, "product", id=viewed.id, notice="pin-outranked")
    return go_to(request, "product", id=viewed.id, anchor="previews")
