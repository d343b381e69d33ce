"""Tells an owner why a rule will do less than they may think."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

from cbmr.learning.places import among
from cbmr.learning.shelf import Shelf
from cbmr.merchandising.matching import folded
from cbmr.merchandising.rule_book import RuleBook
from cbmr.plurals import counted
from cbmr.protocol.rules import Placement, Rule

# The plug-in and the snippet send these, so they are no slips of the pen.
_USUAL_PLACEMENTS = ("product", "cart")
_IDS_NAMED = 5


class Circumstances(NamedTuple):
    shelf: Shelf
    has_item: Callable[[str], bool]
    """Also true of an item that is not on sale."""
    book: RuleBook
    ids: Mapping[int, str]
    """Each rule's id, by the version that added it."""
    placements: Mapping[str, Placement]
    partners: Collection[str]
    default_slots: int
    now: int


def notes_on(rule: Rule, shop: Circumstances) -> list[str]:
    checks = (_about_its_reach, _about_partners, _about_other_rules, _about_other_caps)
    return [note for check in checks for note in check(rule, shop)]


def _about_its_reach(rule: Rule, shop: Circumstances) -> Iterator[str]:
    on = shop.book.on(shop.shelf)
    if rule.until is not None and rule.until <= shop.now:
        yield "Its time has passed."
    if rule.items.own and not len(shop.shelf.on_sale(on.places(rule))):
        yield "It matches none of your products that are on sale now."
        if rule.action == "only":
            yield "So none of your products is shown where it holds."
    for match in filter(None, (rule.items, rule.viewing)):
        if match.own and (unknown := [name for name in match.ids or () if not shop.has_item(name)]):
            named = ", ".join(f"“{name}”" for name in unknown[:_IDS_NAMED])
            yield f"Your catalog has no {named}{' and more' if len(unknown) > _IDS_NAMED else ''}."
    if rule.viewing is not None and not len(shop.shelf.on_sale(on.viewed_places(rule))):
        yield "No product on sale now is among those that it waits for a shopper to view."
    placement = shop.placements.get(rule.placement or "")
    if rule.placement not in (None, *_USUAL_PLACEMENTS) and placement is None:
        yield f"No placement “{rule.placement}” is stored. The rule holds on any page that sends exactly that name."
    sizes = [placement.slots] if placement else [None, *(each.slots for each in shop.placements.values())]
    if rule.action == "pin" and rule.slot >= (most := max(size or shop.default_slots for size in sizes)):
        yield f"It pins product number {rule.slot + 1}, but pages show {counted(most, 'product')} by default."


def _about_partners(rule: Rule, shop: Circumstances) -> Iterator[str]:
    partners, match = set(map(folded, shop.partners)), rule.items
    if rule.partner is not None and rule.partner not in partners:
        yield f"You have no partner “{rule.partner}”."
    if match.own:
        return
    if partners.isdisjoint(match.sellers or ()):
        yield "None of its sellers is you or a partner. It holds only if a partner passes on their products."
    if rule.action == "pin":
        yield "Only your own products can be pinned, so it does nothing."
    elif match.tags or match.brands:
        yield "A partner does not tell its products' tags or brands, so none of them matches."
    elif match.categories and rule.action != "hide":
        yield "A partner does not tell its products' categories, so none of them matches."


def _about_other_rules(rule: Rule, shop: Circumstances) -> Iterator[str]:
    on = shop.book.on(shop.shelf)
    if rule.action not in ("pin", "boost", "only") or not len(mine := shop.shelf.on_sale(on.places(rule))):
        return
    for other in shop.book.rules:
        if (
            other.added == rule.added
            or other.action in ("boost", "withhold", "cap")
            or not _may_meet(rule, other, shop)
        ):
            continue
        name, theirs = shop.ids[other.added], shop.shelf.on_sale(on.places(other))
        if other.action == "pin":
            if (
                rule.action == "pin"
                and rule.slot == other.slot
                and len(theirs)
                and _precedence(other) < _precedence(rule)
            ):
                yield f"Where both hold, it loses to rule {name}, which pins in the same place."
        elif other.action == "hide":
            if len(theirs) >= len(mine) and among(mine, theirs).all():
                yield f"Where both hold, it loses to rule {name}, which hides these products."
        elif not among(*sorted((mine, theirs), key=len)).any():
            outcome = "none of your products is shown because of" if rule.action == "only" else "it loses to"
            yield f"Where both hold, {outcome} rule {name}, which shows only other products."


def _about_other_caps(rule: Rule, shop: Circumstances) -> Iterator[str]:
    for other in shop.book.rules if rule.action == "cap" else ():
        covers_it = other.action == "cap" and set(rule.items.sellers or ()) <= set(other.items.sellers or ())
        if covers_it and other.slots < rule.slots and _may_meet(rule, other, shop):
            yield f"Where both hold, it loses to rule {shop.ids[other.added]}, which sets a lower limit."


def _precedence(pin: Rule) -> tuple[bool, bool, int]:
    return pin.viewing is None, pin.placement is None, pin.added


def _may_meet(one: Rule, other: Rule, shop: Circumstances) -> bool:
    """Whether some request, now or later, may follow both."""
    start = max(one.start or 0, other.start or 0, shop.now)
    if not (one.holds_at(start) and other.holds_at(start)):
        return False
    if None not in (one.placement, other.placement) and one.placement != other.placement:
        return False
    if one.viewing is None or other.viewing is None or one.viewing == other.viewing:
        return True
    on = shop.book.on(shop.shelf)
    return bool(among(*sorted((on.viewed_places(one), on.viewed_places(other)), key=len)).any())
