"""Finding other shops, seeing their products on own pages, applying to them, and reviewing their applications."""

from functools import partial
from typing import Any

from fastapi import Request, Response
from pydantic_core import to_json

from cbmr.api.dashboard import access, forms
from cbmr.api.dashboard.pages import go_to, render
from cbmr.api.plumbing.request_state import services_of
from cbmr.errors import CbmrError, Conflict, Invalid, NotFound, validated
from cbmr.partners import contract_views
from cbmr.profiles.finder import Search
from cbmr.profiles.previews import PagePreview, SampleOffer
from cbmr.protocol.fields import Id, Message
from cbmr.protocol.profiles import Profile, ProfileAddress

router = access.router()


class Where(Message):
    url: ProfileAddress


def slate_of(request: Request, page: PagePreview) -> str:
    """In the form that the widget draws."""
    shop = services_of(request).shop
    items: list[dict[str, Any]] = []
    for card in page.cards:
        named = card._asdict() if isinstance(card, SampleOffer) else {"seller": shop.name, "item_id": card.id}
        price = card.price and shop.currency.text(card.price)
        shown = {"title": card.title, "url": card.url, "image_url": card.image_url}
        items.append(named | shown | {"price": price, "currency": shop.currency.code})
    return to_json({"seller": shop.name, "heading": page.heading, "items": items}).decode()


@router.get("/find")
async def find(request: Request, url: str = "") -> Response:
    if not url.strip():
        return _find_page(request, "")
    try:
        search = await services_of(request).finder.find(validated(Where, {"url": url.strip()}).url)
    except CbmrError as error:
        return _find_page(request, url, refusal=error)
    return _find_page(request, url, search)


def _find_page(request: Request, url: str, search: Search | None = None, refusal: CbmrError | None = None) -> Response:
    services = services_of(request)
    known = services.cache.directory
    partners = {name: contract.partner.url for name, contract in sorted(known.contracts.items())}
    has_list = services.profile.published() is not None and bool(services.profile.choices.lists)
    own_url = known.public_url if has_list else None
    return render(request, "find", refusal, {"url": url}, search=search, partners=partners, own_url=own_url)


@router.get("/shop")
async def shop(request: Request, url: ProfileAddress) -> Response:
    try:
        theirs = await services_of(request).finder.read(url)
    except Invalid as error:
        return _find_page(request, url, refusal=error)
    return await _shop_page(request, theirs)


async def _shop_page(request: Request, theirs: Profile, refusal: CbmrError | None = None) -> Response:
    services, offered, obstacle = services_of(request), None, None
    try:
        offered = await services.contracts.preview_application(theirs)
    except CbmrError as error:
        obstacle = str(error).removeprefix("url: ")
    return render(
        request,
        "shop",
        refusal,
        prospect=await services.finder.prospect(theirs),
        slate_of=partial(slate_of, request),
        offered=offered,
        obstacle=obstacle,
        seen=_fingerprint(theirs),
        own=offered and await services.profile.for_application(theirs),
        is_published=services.profile.published() is not None,
        name_warning=services.contracts.name_warning(),
    )


def _fingerprint(theirs: Profile) -> str:
    return forms.fingerprint([theirs.party, theirs.terms])


@router.post("/apply")
async def apply(request: Request) -> Response:
    services, form = services_of(request), forms.texts(await request.form())
    theirs = await services.finder.read(validated(Where, form).url)
    try:
        if theirs.terms is None or form.get("seen") != _fingerprint(theirs):
            raise Conflict("This shop has changed its terms or details meanwhile, so nothing was sent. Look again.")
        await services.contracts.apply(theirs, theirs.terms.mirrored(), await services.profile.for_application(theirs))
    except CbmrError as error:
        return await _shop_page(request, theirs, error)
    return go_to(request, "partners", anchor="applications")


@router.get("/application")
async def application(request: Request, id: Id) -> Response:
    services = services_of(request)
    waiting = await services.storage.read(partial(contract_views.applications_waiting, currency=services.shop.currency))
    if (offered := next((contract for contract in waiting if contract.id == id), None)) is None:
        raise NotFound("That application no longer waits: it was answered or replaced, or it has expired.")
    return render(
        request,
        "application",
        offered=offered,
        prospect=await services.finder.behind(offered),
        slate_of=partial(slate_of, request),
        name_warning=services.contracts.name_warning(),
    )
