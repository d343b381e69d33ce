"""One partner's page, and what can be done there."""

from collections.abc import Mapping
from typing import Any, Literal

from fastapi import Request, Response
from pydantic import Field
from sqlalchemy import Connection

from cbmr import times
from cbmr.api.dashboard import access, forms, partners
from cbmr.api.dashboard.balances import balance_in_words, suggested_payment
from cbmr.api.dashboard.pages import go_to, may, partner_names, render
from cbmr.api.dashboard.paging import Paging
from cbmr.api.dashboard.terms_form import form_of, terms_in
from cbmr.api.plumbing.request_state import services_of
from cbmr.books import declined, payments
from cbmr.books.claims import decide_claim
from cbmr.books.partner_accounts import account_with, claims_to_decide, latest_entries
from cbmr.books.reports import ClaimView
from cbmr.books.titles import titles_of_claims
from cbmr.books.waiting import unsent
from cbmr.errors import CbmrError, Conflict, Forbidden, Invalid, validated
from cbmr.figures.periods import Choice, period_of
from cbmr.learning import reciprocity
from cbmr.partners import blocklist, contract_views, lifecycle
from cbmr.partners.shown_items import items_named, shown_items
from cbmr.partners.status import status_of
from cbmr.partners.worth import worth_of
from cbmr.protocol.fields import Id, Message, Text
from cbmr.protocol.offers import ItemName
from cbmr.rules import views
from cbmr.rules.selections import folded
from cbmr.runtime.services import Services

router = access.router()

_ROWS = 12
_LISTS = ("entries", "claims", "declines", "allowed", "blocked")


class Change(Message):
    change: Literal[
        "pause",
        "resume",
        "approve",
        "end",
        "drop",
        "confirm payment",
        "decline payment",
        "approve claim",
        "decline claim",
    ]
    id: Id
    partner: Id | None = None
    sure: bool = False


class OnPage(Message):
    partner: Id


class Proposal(OnPage):
    id: Id


class Read(OnPage):
    until: int = Field(ge=0, lt=2**62)
    """The time of the newest decline that the page showed."""


class Block(ItemName):
    partner: Id
    blocked: bool
    unseen: bool = False
    """The owner vouches for an id that shoppers have not been shown."""


@router.get("/partner")
async def partner(request: Request, name: Id, order: Text = "", reference: Text = "") -> Response:
    """A statement links here with its `reference`, to have its payment recorded."""
    return await page(request, name, order=order, reference=reference)


async def page(
    request: Request,
    name: str,
    error: CbmrError | None = None,
    form: Mapping[str, str] | None = None,
    refused: str = "",
    order: str = "",
    reference: str = "",
) -> Response:
    # A rule's form, which a merchandiser may send, comes back here if it is refused.
    if not may(request, "partner"):
        raise Forbidden("A partner's page needs the admin key.")
    services = services_of(request)
    await services.storage.refresh()

    def figures(connection: Connection) -> dict[str, Any]:
        currency, zone = services.shop.currency, services.cache.directory.preferences.zone
        account = account_with(connection, currency, name)
        entries, claims, declines, allowed, blocked = (Paging.of(request, part, _ROWS) for part in _LISTS)
        shown = shown_items(connection, name, allowed.most)
        to_decide = claims.cut(claims_to_decide(connection, currency, name, claims.most))
        unread = declines.cut(declined.unread(connection, currency, name, declines.most))
        claim_ids = [
            view.id for view in (*to_decide.rows, *(row.subject for row in unread.rows)) if isinstance(view, ClaimView)
        ]
        listed = [contract for contract in contract_views.listing(connection, currency) if contract.partner == name]
        return {
            "account": account,
            "contract": max((contract for contract in listed if contract.accepted_at), key=contract_views.precedence),
            "proposals": [
                contract
                for contract in listed
                if contract.status in ("invited", "proposed", "accepting") and not contract.application
            ],
            "health": status_of(connection, name, services.cache.directory.contracts, services.partner_health),
            "worth": worth_of(connection, name, period_of(Choice(), zone, "month"), times.now()),
            "entries": entries.cut(latest_entries(connection, name, order.strip() or None, entries.most)),
            "claims": to_decide,
            "declines": unread,
            "claim_titles": titles_of_claims(connection, claim_ids),
            "unsent": unsent(connection, name),
            "shown": shown,
            "allowed": allowed.cut(shown.allowed),
            "blocked": blocked.cut(shown.blocked),
        }

    cache, favour = services.cache, None
    if (active := cache.directory.contracts.get(name)) is not None and active.terms.reciprocal:
        favour = reciprocity.favour(cache.counters, cache.catalog.shelf, name, len(cache.directory.suppliers))
    found = await services.storage.read(figures)
    about_them = {
        stored.id
        for stored in cache.directory.rules
        if folded(name) in (stored.rule.partner, *(stored.rule.items.sellers or ()))
    }
    return render(
        request,
        "partner",
        error,
        form,
        refused,
        current_terms=form_of(found["contract"]),
        suggested_payment=suggested_payment(found["account"]),
        balance_in_words=balance_in_words,
        rules=views.listing(cache.snapshot(), about_them, partner_names(request)).rules,
        name=name,
        order=order,
        reference=reference,
        favour=favour if services.settings.policy == "adaptive" else None,
        away=services.partner_health.regulators_down,
        **found,
    )


@router.post("/terms")
async def propose_terms(request: Request) -> Response:
    form = forms.texts(await request.form())
    asked = validated(Proposal, form)
    services = services_of(request)
    try:
        await services.storage.read(lambda connection: lifecycle.require_not_ended(connection, asked.id))
        await services.contracts.propose(asked.id, terms_in(form))
    except CbmrError as error:
        return await page(request, asked.partner, error, form, "terms")
    return go_to(request, "partner", name=asked.partner)


@router.post("/change")
async def change(request: Request) -> Response:
    services = services_of(request)
    asked = validated(Change, {name: value for name, value in (await request.form()).items() if value})
    try:
        if asked.change.endswith(("payment", "claim")):
            await _answer(services, asked)
        else:
            await services.storage.read(lambda connection: lifecycle.require_not_ended(connection, asked.id))
            if asked.change == "end" and not asked.sure:
                return render(request, "ending", asked=asked)
            await _change_contract(services, asked)
    except CbmrError as error:
        return await (page(request, asked.partner, error) if asked.partner else partners.page(request, error))
    return go_to(request, "partner", name=asked.partner) if asked.partner else go_to(request, "partners")


async def _change_contract(services: Services, asked: Change) -> None:
    if asked.change == "approve":
        await services.contracts.approve(asked.id)
    elif asked.change == "end":
        await services.storage.write(
            lambda tx: lifecycle.end(tx, lifecycle.require_not_ended(tx.connection, asked.id).id)
        )
    elif asked.change == "drop":
        await services.storage.write(lambda tx: lifecycle.drop_proposal(tx, asked.id))
    else:
        await services.storage.write(lambda tx: lifecycle.pause(tx, asked.id, asked.change == "pause"))


async def _answer(services: Services, asked: Change) -> None:
    declines = asked.change.startswith("decline")
    if asked.change.endswith("payment"):
        await services.storage.write(
            lambda tx: payments.answer_payment(tx, asked.id, "declined" if declines else "confirmed")
        )
    else:
        await services.storage.write(lambda tx: decide_claim(tx, asked.id, "declined" if declines else "approved"))


@router.post("/read-declines")
async def read_declines(request: Request) -> Response:
    asked = validated(Read, forms.texts(await request.form()))
    await services_of(request).storage.write(lambda tx: declined.mark_read(tx, asked.partner, asked.until))
    return go_to(request, "partner", name=asked.partner)


@router.post("/settle")
async def settle(request: Request) -> Response:
    services, form = services_of(request), forms.texts(await request.form())
    name = validated(OnPage, form).partner
    try:
        fields = {field: form.get(field) for field in payments.Settlement.model_fields}
        given = validated(payments.Settlement, fields | {"amount": forms.decimal_text(form.get("amount", ""))})
        payment = await services.storage.write(lambda tx: payments.record_payment(tx, services.shop.currency, given))
        if payment.note:
            raise Conflict(f"reference: {payment.note}")
    except (Invalid, Conflict) as error:
        return await page(request, name, error, form, "payment")
    return go_to(request, "partner", name=name)


@router.post("/block")
async def block(request: Request) -> Response:
    storage, sent = services_of(request).storage, await request.form()
    name = validated(OnPage, forms.texts(sent)).partner
    try:
        asked = validated(Block, dict(sent))
        items = await storage.read(lambda connection: _items_meant(connection, asked))
        await storage.write(lambda tx: [blocklist.block(tx, item, asked.blocked) for item in items])
    except (Invalid, Conflict) as error:
        return await page(request, name, error, forms.texts(sent), "block")
    return go_to(request, "partner", name=name)


def _items_meant(connection: Connection, asked: Block) -> list[ItemName]:
    """A block holds only for an exact id, so anything else would be listed as blocked and still be shown."""
    typed = ItemName(seller=asked.seller, item_id=asked.item_id)
    if not asked.blocked:
        return [typed]
    if found := items_named(connection, asked.partner, typed):
        return found
    if asked.unseen:
        return [validated(ItemName, {"seller": asked.seller, "item_id": asked.item_id.strip()})]
    raise Invalid(
        "item_id: no item with that id or title was seen here in the last 30 days, so nothing was blocked. "
        "If it is the exact id of another item, tick the box under it."
    )
