"""What requests, showings, clicks and sales add to the dashboard's tallies."""

import json
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

from cbmr.figures import tallies
from cbmr.figures.tallies import Group, Step
from cbmr.protocol.messages import Totals
from cbmr.protocol.offers import Offer
from cbmr.store.decisions import Showing
from cbmr.store.transaction import DAY, EVER, MINUTE, WEEK, Additions

# The upper bounds of the histogram's buckets for calls to partners
LATENCY_MS = (5, 10, 20, 35, 50, 75, 100, 150, 250, 500, 1000, 60_000)
FAILED = "failed"
# So much of the title of a partner's item is kept.
TITLE_CHARS = 80
# The source of revenue, by this seller's role in a showing. A "shower" is the shop that shows a partner's item.
SOURCES = {"own": "own", "shower": "commission", "relay": "commission", "owner": "through"}

_SPANS: dict[Group, tuple[int, ...]] = {"source": (MINUTE, DAY), "item": (DAY, EVER)}
_FURTHER_SPANS: dict[tuple[Group, Step], tuple[int, ...]] = {
    ("item", "bought"): (WEEK,),
    ("supplier", "clicked"): (MINUTE,),
    ("supplier", "bought"): (MINUTE,),
}


def count_slate(tx: Additions, reasons: Sequence[str]) -> None:
    tx.tally(tallies.SLATES, "")
    for reason in set(reasons):
        tx.tally(tallies.SLOTS, reason, reasons.count(reason))


def count_partner_calls(tx: Additions, seconds: Mapping[str, float | None]) -> None:
    for partner, taken in seconds.items():
        name = FAILED if taken is None else str(LATENCY_MS[bisect_left(LATENCY_MS[:-1], 1000 * taken)])
        tx.tally(tallies.CALLS + partner, name, spans=(MINUTE,))


def note_pictures(tx: Additions, offers: Iterable[Offer]) -> None:
    """Records the pictures of partners' items for the dashboard. Stored with each showing, they would bloat the log."""
    for offer in offers:
        if offer.image_url is not None:
            name = json.dumps([offer.seller, offer.item_id, offer.image_url], ensure_ascii=False)
            tx.tally(tallies.PICTURES, name, spans=(DAY,))


def _groups(showing: Showing, step: Step) -> Iterator[tuple[Group, str]]:
    yield "source", SOURCES[showing.role]
    if showing.asker is None:
        yield "placement", showing.placement or ""
    else:
        yield "asker", showing.asker.partner
    if showing.supplier is None:
        yield "item", (showing.sold_item_id if step == "bought" else showing.item_id) or ""
    elif showing.asker is None:
        yield "supplier", showing.supplier.partner
        yield "supplier placement", json.dumps([showing.supplier.partner, showing.placement or ""], ensure_ascii=False)


def _count(tx: Additions, showing: Showing, step: Step, number: int = 1, amount: int = 0) -> None:
    for group, name in _groups(showing, step):
        tx.tally(
            tallies.kind_of(group, step),
            name,
            number,
            amount,
            _SPANS.get(group, (DAY,)) + _FURTHER_SPANS.get((group, step), ()),
        )


def count_showing(tx: Additions, showing: Showing) -> None:
    _count(tx, showing, "shown")
    if showing.item_id is not None and showing.supplier is not None and showing.asker is None:
        name = json.dumps([showing.seller, showing.item_id, (showing.title or "")[:TITLE_CHARS]], ensure_ascii=False)
        tx.tally(tallies.OFFERS + showing.supplier.partner, name, spans=(DAY,))


def count_interest(tx: Additions, showing: Showing, kind: Literal["click", "cart"]) -> None:
    _count(tx, showing, "clicked" if kind == "click" else "carted")


def count_sale(tx: Additions, showing: Showing, old: Totals, new: Totals, *, earned: int) -> None:
    """Counts a change of a sale, and `earned` is the change in what it earns.

    In the funnel a sale is one purchase, even if it is refunded. An item's lifetime total counts the units kept.
    """
    _count(tx, showing, "bought", bool(new.quantity) - bool(old.quantity), earned)
    if showing.supplier is None and (item_id := showing.sold_item_id) is not None:
        tx.tally(tallies.ITEM_SOLD, item_id, units_kept(new) - units_kept(old), new.net - old.net, (EVER,))


def units_kept(sale: Totals) -> int:
    """A sale holds its refunds as an amount, so a unit counts as returned once its share of the price is refunded.

    >>> [units_kept(Totals(quantity=3, paid=1000, refunded=amount)) for amount in (0, 100, 333, 666, 999, 1000)]
    [3, 3, 2, 1, 1, 0]
    """
    if not sale.refunded:
        return sale.quantity
    # The refund of a unit may have been rounded down.
    returned = (sale.refunded + 1) * sale.quantity // sale.paid
    return max(sale.quantity - returned, min(sale.quantity, 1) if sale.net else 0)


def count_order(tx: Additions, *, is_new: bool, gained_a_ref: bool) -> None:
    for name, counts in ((tallies.ALL_ORDERS, is_new), (tallies.RECOMMENDED_ORDERS, gained_a_ref)):
        if counts:
            tx.tally(tallies.ORDERS, name)
