"""Why a product is never recommended, in its owner's words."""

from cbmr import times
from cbmr.merchandising.matching import matches_item, names_of
from cbmr.protocol.items import StoredItem
from cbmr.state.cache import Snapshot


def why_not_shown(item: StoredItem, snapshot: Snapshot) -> str | None:
    if not item.price:
        return "has no price"
    if not item.available:
        return "sold out, or hidden in your shop"
    now, names = times.now(), names_of(item)
    for rule in snapshot.directory.rule_book.rules:
        holds_everywhere = rule.placement is None and rule.viewing is None and rule.holds_at(now)
        is_filter = holds_everywhere and rule.action in ("hide", "only")
        if is_filter and matches_item(rule.items, names, item.price) == (rule.action == "hide"):
            return "hidden by a rule"
    return None
