"""Tells an owner why a rule will do less than they may think."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import NamedTuple

from cbmr.learning.places import among
from cbmr.learning.shelf import AUDIENCE_BITS, Shelf
from cbmr.plurals import counted
from cbmr.protocol.contracts import Terms
from cbmr.protocol.rules import Placement, Rule
from cbmr.rules.offer_rules import OfferRules, is_told_to_partners, names_what_offers_lack, refuses_all_of_its_sellers
from cbmr.rules.rule_book import RuleBook, precedence
from cbmr.rules.selections import folded, may_be_of

# The plug-in and the snippet send these names, so they are not typos even where no such placement is stored.
_USUAL_PLACEMENTS = ("product", "cart")
_MOST_NAMED = 5


class ShopState(NamedTuple):
    shelf: Shelf
    has_item: Callable[[str], bool]
    """Also true of an item that is not on sale."""
    book: RuleBook
    ids: Mapping[int, str]
    """Each rule's id, by the version that added it."""
    placements: Mapping[str, Placement]
    partners: Mapping[str, str]
    """Each partner's name, by its id."""
    terms: Mapping[str, Terms]
    """The terms of each contract that is active and not paused, by partner."""
    default_slots: int
    now: int


def notes_on(rule: Rule, shop: ShopState) -> list[str]:
    checks = (
        _about_its_pages,
        _about_its_reach,
        _about_partners,
        _about_what_offers_tell,
        _about_places_for_partners,
        _about_other_rules,
        _about_other_rules_for_partners,
    )
    return [note for check in checks for note in check(rule, shop)]


def _named(names: Iterable[str]) -> str:
    listed = list(names)
    return ", ".join(f"“{name}”" for name in listed[:_MOST_NAMED]) + " and more" * (len(listed) > _MOST_NAMED)


def _partners_named(ids: Iterable[str], shop: ShopState) -> str:
    return _named(shop.partners[partner] for partner in ids)


def _about_its_pages(rule: Rule, shop: ShopState) -> Iterator[str]:
    on, traits = shop.book.on(shop.shelf), rule.items.traits
    if rule.until is not None and rule.until <= shop.now:
        yield "Its time has passed."
    if rule.viewing is not None and rule.placement == "cart":
        yield (
            "No product is being viewed in the cart, so it does nothing there. Make it depend on what is in the cart "
            "instead (when.cart)."
        )
    for condition, verb in ((rule.viewing, "view"), (rule.cart, "put in the cart")):
        if condition is not None and not len(shop.shelf.on_sale(on.awaited_places(condition))):
            yield f"No product on sale now is among those that it waits for a shopper to {verb}."
    if "category" in traits and not shop.shelf.main_categories.any():
        yield "None of your products has a category, so it has nothing to compare with and does nothing."
    if "brand" in traits and not on.index.brand_numbers[0]:
        yield "None of your products has a brand, so it has nothing to compare with and does nothing."
    if "audience" in rule.items.different and (shop.shelf.audiences == AUDIENCE_BITS["anyone"]).all():
        yield "All your products are for anyone, so no audience differs from theirs and it does nothing."


def _about_its_reach(rule: Rule, shop: ShopState) -> Iterator[str]:
    on = shop.book.on(shop.shelf)
    if rule.items.own and not len(shop.shelf.on_sale(on.places(rule))):
        yield "It matches none of your products that are on sale now."
        if rule.action == "only":
            yield "So none of your products is shown where it holds."
    for match in filter(None, (rule.items, rule.viewing, rule.cart)):
        if match.own and (unknown := [name for name in match.ids or () if not shop.has_item(name)]):
            yield f"Your catalog has no {_named(unknown)}."
    placement = shop.placements.get(rule.placement or "")
    if rule.placement not in (None, *_USUAL_PLACEMENTS) and placement is None:
        yield f"No placement “{rule.placement}” is stored. The rule holds on any page that sends exactly that name."
    sizes = [placement.slots] if placement else [None, *(stored.slots for stored in shop.placements.values())]
    if rule.action == "pin" and rule.slot >= (most := max(size or shop.default_slots for size in sizes)):
        yield f"It pins product number {rule.slot + 1}, but pages show {counted(most, 'product')} by default."


def _about_partners(rule: Rule, shop: ShopState) -> Iterator[str]:
    partners, match = set(map(folded, shop.partners)), rule.items
    if rule.partner is not None and rule.partner not in partners:
        yield f"You have no partner “{rule.partner}”."
    if match.own:
        return
    if rule.action in ("pin", "withhold"):
        done = "pinned" if rule.action == "pin" else "withheld"
        yield f"Only your own products can be {done}, so it does nothing."
    elif rule.action == "ask" and (unknown := [name for name in match.sellers or () if name not in partners]):
        yield f"You have no partner {_named(unknown)}, so nothing is asked of it."
    elif match.sellers is not None and partners.isdisjoint(match.sellers):
        yield "None of its sellers is you or a partner. It holds only if a partner passes on their products."
    named = {name for name in shop.partners if folded(name) in (match.sellers or ())}
    if idle := sorted(named - {name for name, terms in shop.terms.items() if terms.earn is not None}):
        yield f"No active contract lets you show the products of {_partners_named(idle, shop)} now."


def _about_what_offers_tell(rule: Rule, shop: ShopState) -> Iterator[str]:
    match = rule.items
    # With no seller named, tags, brands and ids are plainly meant for own products.
    if rule.action in ("pin", "withhold") or (
        match.own and match.sellers is None and (match.ids or names_what_offers_lack(match))
    ):
        return
    suppliers = {name: terms for name, terms in shop.terms.items() if terms.earn and may_be_of(match, name)}
    outcome = "none of those products " + ("is shown where it holds" if rule.action == "only" else "matches")
    if names_what_offers_lack(match):
        if suppliers or not match.own:
            yield f"A partner does not tell its products' tags or brands, so {outcome}."
        return
    needs_price = match.has_price_ratio or match.min_price is not None or match.max_price is not None
    needs = {
        "ids": match.ids,
        "prices": needs_price,
        "categories": match.categories or "category" in match.traits,
        "audiences": "audience" in match.traits,
    }
    sealed = sorted(name for name, terms in suppliers.items() if terms.regulator is not None)
    if sealed and (unseen := " or ".join(name for name, is_needed in needs.items() if is_needed)):
        outcome_if_sealed = "only the partner can follow this rule" if is_told_to_partners(rule) else outcome
        yield (
            f"The contract with {_partners_named(sealed, shop)} is sealed. You cannot see its products' {unseen}, "
            f"so {outcome_if_sealed}."
        )
    hiding = sorted(name for name, terms in suppliers.items() if terms.hide_prices and name not in sealed)
    if hiding and needs_price:
        yield f"The contract with {_partners_named(hiding, shop)} hides its products' prices, so {outcome}."


def _about_places_for_partners(rule: Rule, shop: ShopState) -> Iterator[str]:
    if rule.items.own or rule.action in ("pin", "withhold"):
        return
    if (placement := shop.placements.get(rule.placement or "")) is None:
        return
    most = placement.max_partner_slots
    if most == 0 or (most is None and placement.kind not in (None, "best")):
        yield (
            f"The placement “{placement.name}” leaves partners no place, so no partner's product is shown there. "
            "Set its “Most from partners” (max_partner_slots) to 1 or more."
        )


def _about_other_rules(rule: Rule, shop: ShopState) -> Iterator[str]:
    on = shop.book.on(shop.shelf)
    if rule.action not in ("pin", "boost", "only") or not len(mine := shop.shelf.on_sale(on.places(rule))):
        return
    for other in shop.book.rules:
        if other.added == rule.added or other.action not in ("pin", "hide", "only") or not _may_meet(rule, other, shop):
            continue
        name, theirs = shop.ids[other.added], shop.shelf.on_sale(on.places(other))
        if other.action == "pin":
            if (
                rule.action == "pin"
                and rule.slot == other.slot
                and len(theirs)
                and precedence(other) < precedence(rule)
            ):
                yield f"Where both hold, it loses to rule {name}, which pins in the same place."
        elif other.action == "hide":
            if not other.items.is_relative and len(theirs) >= len(mine) and among(mine, theirs).all():
                yield f"Where both hold, it loses to rule {name}, which hides these products."
        elif not among(*sorted((mine, theirs), key=len)).any():
            outcome = "none of your products is shown because of" if rule.action == "only" else "it loses to"
            yield f"Where both hold, {outcome} rule {name}, which shows only other products."


def _about_other_rules_for_partners(rule: Rule, shop: ShopState) -> Iterator[str]:
    mine = rule.items.sellers
    for other in shop.book.rules if rule.action in ("cap", "ask") else ():
        theirs = other.items.sellers
        covers_it = theirs is None or (mine is not None and set(mine) <= set(theirs))
        if rule.action == "cap":
            wins, why = covers_it and other.action == "cap" and other.slots < rule.slots, "sets a lower limit"
        elif other.action == "only":
            wins = not any(OfferRules((other,)).may_ask(name, relays=False) for name in mine or ())
            why = "shows only other products"
        else:
            hides_them = other.action == "hide" and is_told_to_partners(other)
            hides_them &= set(rule.items.categories or ()) <= set(other.items.categories or ())
            wins, why = covers_it and (hides_them or refuses_all_of_its_sellers(other)), "keeps those products out"
        if wins and _may_meet(rule, other, shop):
            yield f"Where both hold, it loses to rule {shop.ids[other.added]}, which {why}."


def _may_meet(one: Rule, other: Rule, shop: ShopState) -> bool:
    """Whether both rules could apply to one request, now or later."""
    start = max(one.start or 0, other.start or 0, shop.now)
    if not (one.holds_at(start) and other.holds_at(start)):
        return False
    if None not in (one.placement, other.placement) and one.placement != other.placement:
        return False
    theirs = other.features or {}
    if any(name in theirs and set(values).isdisjoint(theirs[name]) for name, values in (one.features or {}).items()):
        return False
    if one.viewing is None or other.viewing is None or one.viewing == other.viewing:
        return True
    on = shop.book.on(shop.shelf)
    return bool(among(*sorted((on.awaited_places(one.viewing), on.awaited_places(other.viewing)), key=len)).any())
