"""Deletes old rows: decisions, views, clicks, refused messages and the finest tallies. The books are never deleted."""

from functools import partial

from cbmr.durations import DAY_MS
from cbmr.state.storage import Storage
from cbmr.store import decisions, events, refusals, tallies
from cbmr.store.transaction import Transaction

# A purchase inside its window may be reported this much later.
LATE_REPORT_DAYS = 30
_ROWS_AT_ONCE = 500


async def delete_old_rows(storage: Storage, log_days: int) -> None:
    await storage.write(tallies.delete_old)
    while await storage.write(partial(delete_some_old_rows, days=log_days)):
        pass


def delete_some_old_rows(tx: Transaction, days: int) -> int:
    """Returns how many were deleted. A decision stays as long as one of its refs can still count."""
    before = tx.now - days * DAY_MS
    refusals.delete_old(tx, tx.now - LATE_REPORT_DAYS * DAY_MS)
    gone = decisions.delete_old(tx, before, tx.now - LATE_REPORT_DAYS * DAY_MS, _ROWS_AT_ONCE)
    return gone + events.delete_old_views_and_clicks(tx, before, _ROWS_AT_ONCE)
