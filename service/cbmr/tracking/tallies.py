"""What requests, showings and sales add to the dashboard's tallies."""

import json
from bisect import bisect_left
from collections.abc import Mapping, Sequence

from cbmr.store import tallies
from cbmr.store.decisions import Showing
from cbmr.store.transaction import DAY, EVER, MINUTE, Transaction

# A call's time is counted under the first of these that it does not pass.
LATENCY_MS = (5, 10, 20, 35, 50, 75, 100, 150, 250, 500, 1000, 60_000)
FAILED = "failed"
SOURCES = {"own": "own", "shower": "commission", "relay": "commission", "owner": "through"}


def count_slate(tx: Transaction, reasons: Sequence[str]) -> None:
    tx.tally(tallies.SLATES, "")
    for reason in set(reasons):
        tx.tally(tallies.SLOTS, reason, reasons.count(reason))


def count_partner_calls(tx: Transaction, seconds: Mapping[str, float | None]) -> None:
    for partner, taken in seconds.items():
        name = FAILED if taken is None else str(LATENCY_MS[bisect_left(LATENCY_MS[:-1], 1000 * taken)])
        tx.tally(tallies.CALLS + partner, name, spans=(MINUTE,))


def count_showing(tx: Transaction, showing: Showing) -> None:
    tx.tally(tallies.SHOWN, SOURCES[showing.role])
    if showing.item_id is None:
        return
    if showing.supplier is None:
        tx.tally(tallies.ITEM_SHOWN, showing.item_id, spans=(EVER,))
    elif showing.asker is None:
        name = json.dumps([showing.seller, showing.item_id, (showing.title or "")[:80]], ensure_ascii=False)
        tx.tally(tallies.OFFERS + showing.supplier.partner, name, spans=(DAY,))


def count_sale(tx: Transaction, showing: Showing, *, count: int, paid: int, earned: int) -> None:
    """All three are changes. A refund lowers the amounts, and a sale that gives way to another lowers the count too."""
    tx.tally(tallies.REVENUE, SOURCES[showing.role], count, earned)
    if showing.supplier is None and showing.item_id is not None:
        tx.tally(tallies.ITEM_SOLD, showing.item_id, count, paid, spans=(EVER,))
