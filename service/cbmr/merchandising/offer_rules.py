"""What the rules mean for partners' offers, of which only the seller, the id and the price can be read."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from cbmr.learning.ruling import Priced
from cbmr.merchandising.matching import matches_offer, may_be_of
from cbmr.protocol.offers import ItemName, Offer
from cbmr.protocol.rules import Match, Rule


class OfferRules(NamedTuple):
    rules: tuple[Rule, ...] = ()

    def with_more(self, rules: Iterable[Rule]) -> "OfferRules":
        more = tuple(rule for rule in rules if _may_concern_an_offer(rule))
        return OfferRules(self.rules + more) if more else self

    def may_ask(self, partner: str, *, relays: bool) -> bool:
        """False if the rules would refuse whatever that partner offered."""
        for rule in self.rules:
            match, is_named = rule.items, may_be_of(rule.items, partner)
            if rule.action == "only" and (_needs_what_offers_lack(match) or not (is_named or relays)):
                return False
            hides_all = rule.action == "hide" or (rule.action == "cap" and not rule.slots)
            if hides_all and is_named and not relays and _keys(match) == {"sellers"}:
                return False
        return True

    def hidden_categories(self, partner: str) -> list[str]:
        """A partner is asked to leave these out, since its offers do not tell their category."""
        hiding = (rule.items for rule in self.rules if rule.action == "hide" and may_be_of(rule.items, partner))
        return [
            name for match in hiding if _keys(match) - {"sellers"} == {"categories"} for name in match.categories or ()
        ]

    def hidden_items(self, partner: str) -> list[ItemName]:
        """Likewise, so that it offers others in their place. Only a rule that names the partner tells it of its ids."""
        hiding = (rule.items for rule in self.rules if rule.action == "hide" and may_be_of(rule.items, partner))
        ids = (item_id for match in hiding if _keys(match) == {"sellers", "ids"} for item_id in match.ids or ())
        return [ItemName(seller=partner, item_id=item_id) for item_id in ids]

    def allowed(self, offers: Mapping[str, Sequence[Offer]]) -> dict[str, list[Offer]]:
        """Each partner's offers without those that are hidden, or beyond a cap."""
        taken = Counter[int]()

        def admit(offer: Offer) -> bool:
            caps = []
            for rule in self.rules:
                if rule.action != "boost" and matches_offer(rule.items, offer, offer.category) != (
                    rule.action == "only"
                ):
                    if rule.action != "cap" or taken[rule.added] >= rule.slots:
                        return False
                    caps.append(rule.added)
            taken.update(caps)
            return True

        return {name: list(filter(admit, offers[name])) for name in sorted(offers)}

    def factor(self, offer: Priced) -> float:
        logs = (
            math.log(rule.factor) for rule in self.rules if rule.action == "boost" and matches_offer(rule.items, offer)
        )
        return math.exp(min(max(sum(logs), -50), 50))


def _keys(match: Match) -> set[str]:
    return {name for name, value in vars(match).items() if value is not None} - {"own"}


def _needs_what_offers_lack(match: Match) -> bool:
    """In an `only`, ids without a seller are this shop's own, though a partner may have the same."""
    return bool(match.categories or match.tags or match.brands or (match.ids and match.sellers is None))


def _may_concern_an_offer(rule: Rule) -> bool:
    match = rule.items
    if rule.action == "only":
        return True
    is_own_only = match.own and match.sellers is not None and len(match.sellers) == 1
    return rule.action != "pin" and not (is_own_only or match.tags or match.brands)
