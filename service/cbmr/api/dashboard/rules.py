"""The page of placements and rules."""

import re
from collections.abc import Mapping
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any, get_args
from zoneinfo import ZoneInfo

from fastapi import Request, Response
from pydantic import BaseModel
from starlette.datastructures import FormData

from cbmr.api.dashboard import access, forms, partner
from cbmr.api.dashboard.pages import go_to, partner_names, render
from cbmr.api.dashboard.paging import Paging
from cbmr.api.plumbing.request_state import services_of
from cbmr.errors import CbmrError, Conflict, Invalid, validated
from cbmr.figures import funnel
from cbmr.figures.periods import Choice, period_of
from cbmr.protocol.fields import Id
from cbmr.protocol.rules import NewRule, Placement, Selection, Trait
from cbmr.rules import placements, views
from cbmr.rules import service as rule_service
from cbmr.rules.typed_names import as_in_the_catalog
from cbmr.rules.written_rules import features_in, names_in
from cbmr.storefront.recommend.service import OTHER_PLACEMENTS

router = access.router()

_NO_RIVALS = NewRule(action="hide", items=Selection(partners=True, same=["category"]))
_ROWS = 50
_ANY_PARTNER = "*"
# A form field whose name ends in one of these narrows a rule.
_NARROWING = ("ids", "categories", "tags", "brands", "_price", "_ratio", "placement", "features")


class Origin(BaseModel):
    back_to: Id | None = None
    """The partner from whose page a rule is added."""


class Deletion(BaseModel):
    id: Id
    product: Id | None = None
    partner: Id | None = None
    """The page to go back to, if it is not this one."""


@router.get("/rules")
async def rules(request: Request) -> Response:
    return await _page(request)


async def _page(
    request: Request, error: CbmrError | None = None, form: Mapping[str, str] | None = None, refused: str = ""
) -> Response:
    services = services_of(request)
    await services.storage.refresh()
    snapshot = services.cache.snapshot()
    known = snapshot.directory
    week = period_of(Choice(), known.preferences.zone, "week")
    seen = await services.storage.read(lambda connection: funnel.by_name(connection, "placement", week))
    listed = Paging.of(request, "page", _ROWS).cut(known.rules)
    return render(
        request,
        "rules",
        error,
        form if refused == "rule" else None,
        refused,
        typed_placement=form if refused == "placement" else None,
        fingerprint=forms.fingerprint,
        placements=known.placements,
        unstored=[name for name in seen if name not in (*known.placements, "", OTHER_PLACEMENTS)],
        default_slots=known.preferences.slots,
        partners=sorted(known.partners),
        rules=views.listing(snapshot, {stored.id for stored in listed.rows}, partner_names(request)).rules,
        listed=listed,
        no_rivals=rule_service.id_of_rule(known.rules, _NO_RIVALS),
        any_partner=_ANY_PARTNER,
    )


@router.post("/placement")
async def change_placement(request: Request) -> Response:
    storage, form = services_of(request).storage, forms.texts(await request.form())
    numbers = {name: forms.whole_number(form.get(name, "")) for name in ("slots", "max_partner_slots")}
    texts = {name: form.get(name) or None for name in Placement.model_fields}
    try:
        placement = validated(Placement, texts | numbers | {"variety": _number(form.get("variety", ""))})
        is_as_shown = partial(_require_as_shown, seen=form.get("seen"))
        await storage.write(lambda tx: placements.change(tx, placement, is_as_shown, remove="delete" in form))
    except (Invalid, Conflict) as error:
        return await _page(request, error, form, "placement")
    return go_to(request, "rules")


def _require_as_shown(stored: Placement | None, seen: str | None) -> None:
    """Refuses to overwrite a placement that the form did not show. `seen` is empty on the form that adds one."""
    if not seen and stored is not None:
        raise Conflict("name: you have a placement of that name. Open it in the list to change it.")
    if seen and seen != forms.fingerprint(stored):
        raise Conflict(
            "Nothing was done, since the page was out of date: that placement was changed or deleted meanwhile. "
            "What you typed is below, and saving it again replaces that change."
        )


@router.post("/rule")
async def add_rule(request: Request) -> Response:
    services, sent = services_of(request), await request.form()
    form = forms.texts(sent)
    back_to = validated(Origin, form).back_to
    try:
        _require_names(sent, is_each_needed=bool(back_to))
        await services.storage.refresh()
        snapshot = services.cache.snapshot()
        named = as_in_the_catalog(form, snapshot.catalog, form.get("seller", "") in ("", services.shop.name))
        rule = validated(NewRule, _rule_in(named, snapshot.directory.preferences.zone))
        if rule_service.id_of_rule(snapshot.directory.rules, rule):
            return go_to(request, "partner" if back_to else "rules", name=back_to, notice="same-rule")
        # With two caps on the same items the lower would win, so the new cap replaces the old one.
        same = (old for old in views.listing(snapshot).rules if (old.items, old.when) == (rule.items, rule.when))
        replaced = [old.id for old in same if old.action == rule.action == "cap"]
        added = await views.add(services.storage, services.shop.currency, rule, replaced)
    except Invalid as error:
        if back_to:
            return await partner.page(request, back_to, error, form, form.get("action", ""))
        return await _page(request, error, form, "rule")
    if back_to:
        return go_to(request, "partner", name=back_to, anchor="rules")
    return _go_to_rule(request, added.id)


def _go_to_rule(request: Request, rule_id: str) -> Response:
    ids = [stored.id for stored in services_of(request).cache.directory.rules]
    page = (ids.index(rule_id) if rule_id in ids else len(ids)) // _ROWS + 1
    return go_to(request, "rules", anchor=f"rule-{rule_id}", page=page if page > 1 else None)


def _require_names(sent: FormData, *, is_each_needed: bool) -> None:
    """A field that names nothing would be left out, and the rule would then hold for more than was meant."""
    for field, text in sent.items():
        if isinstance(text, str) and field.endswith(_NARROWING) and not text.replace(",", "").replace('"', "").strip():
            if is_each_needed:
                raise Invalid(f"{field}: fill this in. Spaces and commas alone name nothing.")
            if text:
                raise Invalid(f"{field}: spaces and commas alone name nothing. Fill it in, or leave it empty.")


@router.post("/no-rivals")
async def hide_rivals(request: Request) -> Response:
    services = services_of(request)
    try:
        rule_id = await services.storage.write(
            lambda tx: rule_service.ensure_rule(tx, services.cache.catalog, services.shop.currency, _NO_RIVALS)
        )
    except Invalid as error:
        return await _page(request, error)
    return _go_to_rule(request, rule_id)


@router.post("/delete-rule")
async def delete_rule(request: Request) -> Response:
    asked = validated(Deletion, {name: value for name, value in (await request.form()).items() if value})
    page = "product" if asked.product else "partner" if asked.partner else "rules"
    go_back = partial(go_to, request, page, id=asked.product, name=asked.partner)
    services = services_of(request)
    await services.storage.refresh()
    if all(stored.id != asked.id for stored in services.cache.directory.rules):
        return go_back(notice="rule-gone")
    await services.storage.write(lambda tx: rule_service.remove_rules(tx, [asked.id]))
    return go_back(anchor="previews" if asked.product else "rules")


def _rule_in(form: Mapping[str, str], zone: ZoneInfo) -> dict[str, Any]:
    """The form holds the fields of every action, and only those of the chosen action are read."""
    action = form.get("action")
    items = _items_in(form, action)
    when: dict[str, Any] = {"partner": form.get("partner")}
    if action != "withhold":
        when = {
            "placement": form.get("placement"),
            "viewing": _selection(form, "viewing_"),
            "cart": _selection(form, "cart_"),
            "features": features_in(filter(str.strip, form.get("features", "").splitlines()), "Features"),
        }
    when |= {"from": _midnight(form, "first", 0, zone), "until": _midnight(form, "last", 1, zone)}
    rule = {"action": action, "items": items, "when": {name: value for name, value in when.items() if value} or None}
    if action == "pin":
        # The form counts from 1, and slots from 0.
        position = forms.whole_number(form.get("place", ""))
        return rule | {"slot": position - 1 if isinstance(position, int) else position}
    if action == "boost":
        return rule | {"factor": _number(form.get("factor", ""))}
    return rule | ({"slots": forms.whole_number(form.get("slots", ""))} if action == "cap" else {})


def _items_in(form: Mapping[str, str], action: str | None) -> dict[str, Any]:
    seller = form.get("seller")
    items: dict[str, Any] = {"partners": True} if seller == _ANY_PARTNER else {"sellers": seller and [seller]}
    if action == "ask":
        items["categories"] = names_in(form.get("categories", ""), "categories")
    elif action != "cap":
        items |= _selection(form, "")
    if action not in ("ask", "cap", "withhold"):
        for key in ("same", "different"):
            items[key] = [trait for trait in get_args(Trait) if form.get(f"compare_{trait}") == key]
        items |= {name: _number(form.get(name, "")) for name in ("min_price_ratio", "max_price_ratio")}
    return {name: value for name, value in items.items() if value not in (None, "", [])}


def _selection(form: Mapping[str, str], prefix: str) -> dict[str, Any]:
    found: dict[str, Any] = {
        name: forms.decimal_text(form.get(prefix + name, "")) for name in ("min_price", "max_price")
    }
    found |= {
        name: names_in(form.get(prefix + name, ""), prefix + name) for name in ("ids", "categories", "tags", "brands")
    }
    return {name: value for name, value in found.items() if value}


def _number(text: str) -> float | str | None:
    """Text that is no number is passed on, so that the model's error names its field."""
    number = forms.decimal_text(text)
    return float(number) if re.fullmatch(r"[0-9]+(\.[0-9]+)?", number) else text or None


def _midnight(form: Mapping[str, str], field: str, days_later: int, zone: ZoneInfo) -> datetime | None:
    text = form.get(field)
    try:
        return datetime.combine(date.fromisoformat(text) + timedelta(days_later), time(), zone) if text else None
    except (ValueError, OverflowError):
        raise Invalid(f"{field}: must be written as 2026-03-31") from None
