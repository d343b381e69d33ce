"""Why an own item suits a request, in a shop's words. It states only what was counted, and never an estimated rate."""

from collections.abc import Sequence

import numpy as np

from cbmr.learning.model import interest
from cbmr.learning.model.counter_rows import SOLD, item_arm
from cbmr.learning.model.counters import Counters
from cbmr.learning.ranker.page import Page
from cbmr.learning.shelf import Sellable

NO_DATA = "no data yet"
_SIMILAR = 0.15
_TAGS_NAMED = 3
# Less than this is what is left of a sum after a refund, or after years of fading.
_TRACE = 1e-3


def reasons_for(page: Page, place: int) -> list[str]:
    shelf, counters, arm = page.shelf, page.counters, page.shelf.arms[place]
    reasons = ["you listed it as related"] if place in page.related else []
    for anchor in page.anchors:
        viewed = anchor.item_id == page.key.item
        other = "together" if viewed else f"with {(anchor.item and anchor.item.title) or anchor.item_id}"
        together = counters.get(anchor.pairs_row, arm)
        # Very large orders are paired in groups, and rare pairs are dropped, so some orders may be missing from the
        # count. It is exact if it equals all the orders of one of the two items.
        most = min(counters.get(SOLD, name)[1] for name in (arm, item_arm(anchor.item_id)))
        reasons += _counted(f"bought {other}", together, is_exact=round(together[1]) >= round(most))
    if page.key.history_row is not None:
        reasons += _counted("this shopper ordered it", counters.get(page.key.history_row, arm))
    if place in page.recent:
        reasons.append("this shopper viewed it lately")

    places = np.array([place])
    if page.search is not None and shelf.titles.coverage(page.search, places)[0] > 0:
        reasons.append("matches the search")
    others = [anchor.item for anchor in page.anchors if anchor.item and anchor.item_id != shelf.ids[place]]
    if any(shelf.titles.match(item.title or "", shelf.items[place].title or "") >= _SIMILAR for item in others):
        reasons.append("similar title")
    if any(shelf.main_categories[place] == shelf.category_number(item.category) for item in others):
        reasons.append("same category")
    if not reasons:
        reasons += _shared_details(shelf.items[place], others)

    carts, views = counters.get(interest.CARTS_AND_VIEWS, arm)
    if sold := orders_of(counters, arm):
        reasons += sold
    elif carts > _TRACE:
        reasons.append("shoppers have put it in their carts")
    elif counters.get(interest.CLICKS, arm)[0] + views > _TRACE:
        reasons.append("shoppers have looked at it")
    return reasons or [NO_DATA]


def with_count_together(reasons: Sequence[str], orders: int) -> list[str]:
    """The reasons on a page about one product, with a count that was made from the orders themselves."""
    (exact,) = _counted("bought together", (1.0, orders))
    return [exact if reason.startswith("bought ") else reason for reason in reasons]


def _shared_details(item: Sellable, others: Sequence[Sellable]) -> list[str]:
    """Weaker likenesses, which are worth naming only where nothing else speaks for an item."""
    if shared := [tag for tag in item.tags if any(tag in other.tags for other in others)]:
        return [f"shares the tag{'s' * (len(shared) > 1)} {', '.join(shared[:_TAGS_NAMED])}"]
    return ["same brand"] if item.brand and any(item.brand == other.brand for other in others) else []


def orders_of(counters: Counters, arm: str) -> list[str]:
    return _counted("ordered", counters.get(SOLD, arm))


def _counted(what: str, sums: tuple[float, float], *, is_exact: bool = True) -> list[str]:
    """Evidence from an earlier release, or from a slate's sale alone, has a weight but no count."""
    weight, count = sums[0], round(sums[1])
    if count >= 1:
        often = "once" if count == 1 else f"{count:,} times"
        return [f"{what} {often}" if is_exact else f"{what} at least {often}"]
    return [f"{what} before"] if weight > _TRACE else []
