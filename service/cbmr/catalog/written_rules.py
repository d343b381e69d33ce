"""Turns a rule as its owner wrote it into the form that requests are compared with."""

from collections.abc import Callable, Sequence

from cbmr import times
from cbmr.errors import Invalid
from cbmr.ledger.money import Currency
from cbmr.merchandising.matching import folded
from cbmr.protocol.items import category_key
from cbmr.protocol.rules import Match, NewRule, Rule, Selection, When


def rule_of(given: NewRule, version: int, own_name: str, currency: Currency, id_of: Callable[[str], str]) -> Rule:
    """`id_of` resolves an alias. That is done once, now, since the log does not keep what an alias named."""

    def match_of(selection: Selection, field: str) -> Match:
        def listed(names: Sequence[str] | None, form: Callable[[str], str]) -> tuple[str, ...] | None:
            return None if names is None else tuple(dict.fromkeys(map(form, names)))

        sellers = listed(selection.sellers, folded)
        own = sellers is None or folded(own_name) in sellers
        prices = {
            name: currency.minor(price, f"{field}.{name}")
            for name in ("min_price", "max_price")
            if (price := getattr(selection, name)) is not None
        }
        ids = selection.ids and [each for name in selection.ids for each in (id_of(name) if own else name, name)]
        return Match(
            ids=listed(ids, str),
            categories=listed(selection.categories, category_key),
            tags=listed(selection.tags, folded),
            brands=listed(selection.brands, folded),
            sellers=sellers,
            own=own,
            **prices,
        )

    when = given.when or When()
    items = match_of(given.items, "items")
    if given.action == "cap" and items.own:
        raise Invalid("items.sellers: cap is for other sellers' items")
    return Rule(
        added=version,
        action=given.action,
        items=items,
        slot=given.slot or 0,
        factor=given.factor or 1.0,
        slots=given.slots or 0,
        placement=when.placement,
        viewing=when.viewing and match_of(when.viewing, "when.viewing"),
        start=when.start and times.to_millis(when.start),
        until=when.until and times.to_millis(when.until),
        partner=when.partner and folded(when.partner),
    )
