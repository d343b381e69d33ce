"""Turns a rule as its owner wrote it into the form that requests are compared with."""

import csv
from collections.abc import Callable, Iterable, Sequence

from cbmr import times
from cbmr.errors import Invalid
from cbmr.money.amounts import Currency
from cbmr.protocol.items import category_key
from cbmr.protocol.rules import Match, NewRule, Rule, Selection, When
from cbmr.rules.selections import feature_text, folded


def names_in(text: str, field: str) -> list[str]:
    """Names with commas between them. One with a comma in it stands in quotes."""
    try:
        (parts,) = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    except csv.Error:
        raise Invalid(f"{field}: write them with commas between them") from None
    return [name for part in parts if (name := part.strip())]


def features_in(lines: Iterable[str], field: str) -> dict[str, list[str]]:
    """
    >>> features_in(["country = DE, AT", "member=true", "country=CH"], "--feature")
    {'country': ['DE', 'AT', 'CH'], 'member': ['true']}
    """
    found: dict[str, list[str]] = {}
    for line in lines:
        name, _, text = line.partition("=")
        if not (name.strip() and (values := names_in(text, field))):
            raise Invalid(f"{field}: write a name and its values, such as country=DE,AT")
        found.setdefault(name.strip(), []).extend(values)
    return found


def rule_of(given: NewRule, version: int, own_name: str, currency: Currency, id_of: Callable[[str], str]) -> Rule:
    """`id_of` resolves an alias. That is done once, now, since the log does not keep what an alias named."""

    def match_of(selection: Selection, field: str) -> Match:
        def listed(names: Sequence[str] | None, form: Callable[[str], str]) -> tuple[str, ...] | None:
            return None if names is None else tuple(dict.fromkeys(map(form, names)))

        sellers = listed(selection.sellers, folded)
        own = not selection.partners and (sellers is None or folded(own_name) in sellers)
        prices = {
            name: currency.minor(price, f"{field}.{name}")
            for name in ("min_price", "max_price")
            if (price := getattr(selection, name)) is not None
        }
        ids = selection.ids and [item_id for name in selection.ids for item_id in (id_of(name) if own else name, name)]
        return Match(
            ids=listed(ids, str),
            categories=listed(selection.categories, category_key),
            tags=listed(selection.tags, folded),
            brands=listed(selection.brands, folded),
            sellers=sellers,
            own=own,
            same=tuple(dict.fromkeys(selection.same or ())),
            different=tuple(dict.fromkeys(selection.different or ())),
            min_price_ratio=selection.min_price_ratio,
            max_price_ratio=selection.max_price_ratio,
            **prices,
        )

    when = given.when or When()
    items = match_of(given.items, "items")
    if given.action in ("cap", "ask") and items.own:
        raise Invalid(f"items.sellers: {given.action} is for other sellers' items")
    features: dict[str, tuple[str, ...]] = {}
    for name, values in (when.features or {}).items():
        features[folded(name)] = (*features.get(folded(name), ()), *map(feature_text, values))
    return Rule(
        added=version,
        action=given.action,
        items=items,
        slot=given.slot or 0,
        factor=given.factor or 1.0,
        slots=given.slots or 0,
        placement=when.placement,
        viewing=when.viewing and match_of(when.viewing, "when.viewing"),
        cart=when.cart and match_of(when.cart, "when.cart"),
        features=features or None,
        start=when.start and times.to_millis(when.start),
        until=when.until and times.to_millis(when.until),
        partner=when.partner and folded(when.partner),
        asked=tuple(name.strip() for name in given.items.categories or ()) if given.action == "ask" else (),
    )
