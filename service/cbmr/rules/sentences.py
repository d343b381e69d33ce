"""A rule as one sentence, for the dashboard and the command line."""

from collections.abc import Mapping, Sequence
from zoneinfo import ZoneInfo

from cbmr.plurals import counted
from cbmr.protocol.rules import NewRule, Selection, When
from cbmr.store.worker.catalog import Catalog

_NAMED = 4


def in_words(rule: NewRule, catalog: Catalog, own_name: str, zone: ZoneInfo, partners: Mapping[str, str]) -> str:
    """`partners` gives each partner's name, by its id."""
    when = rule.when or When()
    sellers = [partners.get(seller, seller) for seller in rule.items.sellers or ()]
    items = _selection(rule.items, catalog, own_name, sellers)
    partner = when.partner and partners.get(when.partner, when.partner)
    factor = rule.factor or 1
    parts = [
        {
            "pin": f"Pin {items} in place {(rule.slot or 0) + 1}",
            "boost": f"{'Favour' if factor >= 1 else 'Bury'} {items} by a factor of {factor:g}",
            "hide": f"Hide {items}",
            "only": f"Show only {items}",
            "withhold": f"Withhold {items} from {partner or 'all partners'}",
            "cap": f"Give {items} at most {counted(rule.slots or 0, 'place')} on a page",
            "ask": f"Ask {_either(sellers)} only for {_either(rule.items.categories or ())}",
        }[rule.action]
    ]
    if when.placement is not None:
        parts.append(f"in the placement “{when.placement}”")
    if when.viewing is not None:
        parts.append(f"beside {_selection(when.viewing, catalog, own_name)}")
    if when.cart is not None:
        parts.append(f"with {_selection(when.cart, catalog, own_name)} in the cart")
    if when.features:
        tests = (f"“{name[:80]}” is {_either(list(map(str, values)))}" for name, values in when.features.items())
        parts.append(f"if {' and '.join(tests)}")
    for word, moment in (("from", when.start), ("until", when.until)):
        if moment is not None:
            parts.append(f"{word} {moment.astimezone(zone):%Y-%m-%d %H:%M %Z}")
    return ", ".join(parts) + "."


def _selection(selection: Selection, catalog: Catalog, own_name: str, seller_names: Sequence[str] = ()) -> str:
    is_own = not selection.partners and selection.sellers in (None, [own_name])
    titles = [(is_own and (item := catalog.find(name)) and item.title) or name for name in selection.ids or ()]
    whose = "partners' " if selection.partners else "your " if selection.sellers == [own_name] else ""
    words = [_either(titles) if titles else f"{whose}products"]
    for lead, names in (("in", selection.categories), ("tagged", selection.tags), ("of the brand", selection.brands)):
        if names:
            words.append(f"{lead} {_either(names)}")
    if selection.partners and titles:
        words.append("sold by any partner")
    elif selection.sellers and not is_own:
        words.append(f"sold by {_either(seller_names or selection.sellers)}")
    for lead, price in (("from", selection.min_price), ("up to", selection.max_price)):
        if price is not None:
            words.append(f"{lead} {price:f}")
    return " ".join([*words, *_comparisons(selection)])


def _comparisons(selection: Selection) -> list[str]:
    traits = [f"the same {trait}" for trait in selection.same or ()]
    traits += [f"another {trait}" for trait in selection.different or ()]
    ratios = (("at least", selection.min_price_ratio), ("at most", selection.max_price_ratio))
    bounds = " and ".join(f"{lead} {ratio:g}" for lead, ratio in ratios if ratio is not None)
    if not traits:
        return [f"that cost {bounds} times as much as the product being viewed"] * bool(bounds)
    words = [f"of {' and '.join(traits)} {'than' if selection.different else 'as'} the product being viewed"]
    return words + [f"and costing {bounds} times its price"] * bool(bounds)


def _either(names: Sequence[str]) -> str:
    more = f" or {len(names) - _NAMED:,} more" * (len(names) > _NAMED)
    return " or ".join(f"“{name[:80]}”" for name in names[:_NAMED]) + more
