"""What the rules mean for partners' offers. An offer may tell its category and audience, but no brand or tags."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeVar

from cbmr import limits
from cbmr.learning.ruling import Priced
from cbmr.learning.slate import Offered
from cbmr.protocol.items import category_key, category_names
from cbmr.protocol.offers import ItemName
from cbmr.protocol.rules import Match, Rule
from cbmr.rules.comparing import Reference, offer_compares
from cbmr.rules.selections import folded, matches_offer, may_be_of

AnyOffer = TypeVar("AnyOffer", bound=Offered)


class OfferRules(NamedTuple):
    rules: tuple[Rule, ...] = ()
    reference: Reference | None = None
    """There is one if any of the rules is relative."""

    def with_more(self, rules: Iterable[Rule], reference: Reference | None = None) -> "OfferRules":
        more = tuple(rule for rule in rules if _may_concern_an_offer(rule))
        return OfferRules(self.rules + more, reference) if more else self

    def asked(self) -> dict[str, list[str]]:
        """By a partner's folded name, the categories that the `ask` rules want from it together."""
        found: dict[str, dict[str, str]] = {}
        for rule in self.rules:
            for partner in rule.items.sellers or () if rule.action == "ask" else ():
                for name in rule.asked:
                    found.setdefault(partner, {}).setdefault(category_key(name), name)
        return {partner: list(names.values())[: limits.RULE_VALUES] for partner, names in found.items()}

    def may_ask(self, partner: str, *, relays: bool) -> bool:
        """False if the rules would refuse whatever that partner offered."""
        for rule in self.rules:
            match, is_named = rule.items, may_be_of(rule.items, partner)
            if rule.action == "only" and (_needs_what_offers_lack(match) or not (is_named or relays)):
                return False
            if refuses_all_of_its_sellers(rule) and is_named and not relays:
                return False
        return True

    def hidden_categories(self, partner: str, *, shares_item: bool = False) -> list[str]:
        """A partner is asked to leave these out, so that it offers others in their place.

        The viewed item's own category is among them only if the contract `shares_item`.
        """
        found: list[str] = []
        for match in (rule.items for rule in self.rules if rule.action == "hide" and may_be_of(rule.items, partner)):
            keys = _keys(match) - {"sellers"}
            if keys == {"categories"}:
                found += match.categories or ()
            elif keys == {"same"} and match.same == ("category",) and shares_item and self.reference:
                # Only the path's last part is sent, since a partner arranges its categories in its own way.
                found.append((self.reference.category or "").rpartition(">")[2].strip())
        return list(filter(None, found))

    def hidden_items(self, partner: str) -> list[ItemName]:
        """The items that a partner is asked to leave out. It is told only of ids in rules that name it."""
        hiding = (rule.items for rule in self.rules if rule.action == "hide" and may_be_of(rule.items, partner))
        ids = (item_id for match in hiding if _keys(match) == {"sellers", "ids"} for item_id in match.ids or ())
        return [ItemName(seller=partner, item_id=item_id) for item_id in ids]

    def allowed(self, offers: Mapping[str, Sequence[AnyOffer]]) -> dict[str, list[AnyOffer]]:
        """Each partner's offers without those that are hidden, beyond a cap, or not what it was asked for."""
        taken = Counter[int]()
        filters = [rule for rule in self.rules if rule.action in ("hide", "only", "cap")]
        asked = {partner: set(map(category_key, names)) for partner, names in self.asked().items()}

        def admit(partner: str, offer: Offered) -> bool:
            wanted, is_sealed = asked.get(folded(partner)), offer.item_id is None
            if wanted and not is_sealed and wanted.isdisjoint(category_names(offer.category, ())):
                return False
            caps = []
            for rule in filters:
                if self._selects(rule.items, offer, offer.title) != (rule.action == "only"):
                    if rule.action != "cap" or taken[rule.added] >= rule.slots:
                        return False
                    caps.append(rule.added)
            taken.update(caps)
            return True

        return {name: [offer for offer in offers[name] if admit(name, offer)] for name in sorted(offers)}

    def factor(self, offer: Priced) -> float:
        boosts = (rule for rule in self.rules if rule.action == "boost" and self._selects(rule.items, offer))
        return math.exp(min(max(sum(math.log(rule.factor) for rule in boosts), -50), 50))

    def _selects(self, match: Match, offer: Priced, title: str | None = None) -> bool:
        return matches_offer(match, offer) and (
            self.reference is None or offer_compares(match, self.reference, offer, title)
        )


def _keys(match: Match) -> set[str]:
    return {name for name, value in vars(match).items() if value not in (None, ())} - {"own"}


def refuses_all_of_its_sellers(rule: Rule) -> bool:
    return (rule.action == "hide" or (rule.action == "cap" and not rule.slots)) and _keys(rule.items) <= {"sellers"}


def is_told_to_partners(rule: Rule) -> bool:
    """Whether the partner is asked to follow the rule, which then works even on offers that cannot be read."""
    keys = _keys(rule.items)
    is_plain = keys - {"sellers"} == {"categories"} or keys == {"sellers", "ids"}
    return rule.action in ("hide", "ask") and is_plain


def names_what_offers_lack(match: Match) -> bool:
    return bool(match.tags or match.brands or "brand" in match.traits)


def _needs_what_offers_lack(match: Match) -> bool:
    """In an `only`, ids without a seller are this shop's own, though a partner may have the same."""
    return names_what_offers_lack(match) or bool(match.ids and match.own and match.sellers is None)


def _may_concern_an_offer(rule: Rule) -> bool:
    match = rule.items
    if rule.action == "only":
        return True
    is_own_only = match.own and match.sellers is not None and len(match.sellers) == 1
    return rule.action != "pin" and not (is_own_only or names_what_offers_lack(match))
