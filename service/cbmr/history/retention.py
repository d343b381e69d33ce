"""Deletes old rows: decisions, views, clicks, refused messages and the finest tallies. The books are never deleted."""

from functools import partial

from cbmr.runtime.services import Seller
from cbmr.store import decisions, events, refusals, tallies
from cbmr.store.transaction import Transaction
from cbmr.times import DAY_MS

# A purchase inside its window may be reported this much later.
LATE_REPORT_DAYS = 30


_FORGET_AT_ONCE = 500


async def delete_old_rows(seller: Seller) -> None:
    await seller.write(tallies.forget)
    while await seller.write(partial(delete_some_old_rows, days=seller.settings.log_days)):
        pass


def delete_some_old_rows(tx: Transaction, days: int) -> int:
    """Never touches the books, or a ref that can still count."""
    before = tx.now - days * DAY_MS
    refusals.forget(tx, tx.now - LATE_REPORT_DAYS * DAY_MS)
    gone = decisions.forget(tx, before, tx.now - LATE_REPORT_DAYS * DAY_MS, _FORGET_AT_ONCE)
    return gone + events.forget_sightings(tx, before, _FORGET_AT_ONCE)
