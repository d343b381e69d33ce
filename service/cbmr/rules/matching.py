"""Which rules hold on a page, given what is viewed there, what is in the cart, and the shopper's features."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from operator import attrgetter

from cbmr.learning.shelf import Sellable, Shelf
from cbmr.protocol.decision_log import LoggedRequest
from cbmr.protocol.rules import Match, Rule
from cbmr.rules.comparing import Reference
from cbmr.rules.selections import LISTS, feature_text, folded, matches_item, names_of


def depends_on_page(rule: Rule) -> bool:
    return bool(rule.viewing or rule.cart or rule.features) or rule.items.is_relative


class _Conditions:
    """The `viewing` or `cart` conditions of many rules, indexed by the names that they select."""

    def __init__(self, by_rule: Mapping[int, Match]) -> None:
        self._by_rule = by_rule
        self._by_name: defaultdict[tuple[str, str], list[int]] = defaultdict(list)
        self._for_any_name: list[int] = []
        for added, match in by_rule.items():
            if (key := next((key for key in LISTS if getattr(match, key) is not None), None)) is None:
                self._for_any_name.append(added)
            else:
                for name in getattr(match, key):
                    self._by_name[key, name].append(added)

    def met_by(self, items: Iterable[Sellable]) -> set[int]:
        """The rules, each by its `added`, whose condition selects any of these items."""
        met: set[int] = set()
        for item in items if self._by_rule else ():
            names = names_of(item)
            named = (added for key in LISTS for name in names[key] for added in self._by_name.get((key, name), ()))
            untried = {*named, *self._for_any_name} - met
            met.update(added for added in untried if matches_item(self._by_rule[added], names, item.price))
        return met


class PageRules:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = {rule.added: rule for rule in rules if depends_on_page(rule)}
        self._viewing = _Conditions({rule.added: rule.viewing for rule in rules if rule.viewing})
        self._cart = _Conditions({rule.added: rule.cart for rule in rules if rule.cart})
        self._unindexed = {added for added, rule in self._rules.items() if not (rule.viewing or rule.cart)}

    def holding(self, shelf: Shelf, request: LoggedRequest, at: int) -> tuple[list[Rule], Reference | None]:
        """The rules that hold, oldest first, and the item to compare with. None hold for a partner's shopper."""
        if request.path or not self._rules:
            return [], None
        viewed = _found(shelf, [request.context.item] if request.context.item else [])
        cart = _found(shelf, request.cart)
        by_viewed, by_cart = self._viewing.met_by(viewed), self._cart.met_by(cart)
        given = request.context.features.items()
        features = {folded(name): feature_text(value) for name, value in given if value is not None}
        rules = [
            rule
            for rule in map(self._rules.__getitem__, sorted(by_viewed | by_cart | self._unindexed))
            if rule.placement in (None, request.placement)
            and rule.holds_at(at)
            and (rule.viewing is None or rule.added in by_viewed)
            and (rule.cart is None or rule.added in by_cart)
            and (rule.features is None or all(features.get(name) in values for name, values in rule.features.items()))
        ]
        if not ((viewed or cart) and any(rule.items.is_relative for rule in rules)):
            return [rule for rule in rules if not rule.items.is_relative], None
        reference = Reference.of(max(viewed or cart, key=attrgetter("price")))
        return [rule for rule in rules if reference.has_all_for(rule.items)], reference


def _found(shelf: Shelf, ids: Iterable[str]) -> list[Sellable]:
    return [item for item in map(shelf.find, ids) if item is not None]
