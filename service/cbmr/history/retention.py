"""Deletes old rows: decisions, signs of interest, who ordered what and had which variant, refusals and fine tallies.

The books are never deleted.
"""

from cbmr.durations import DAY_MS
from cbmr.learning import latest_orders
from cbmr.learning.counters import HALF_LIFE_DAYS
from cbmr.state.storage import Storage
from cbmr.store import days_seen, decisions, events, experiments, refusals, shopper_orders, tallies
from cbmr.store.transaction import Transaction

# A purchase inside its window may be reported this much later.
LATE_REPORT_DAYS = 30
_ROWS_AT_ONCE = 500


async def delete_old_rows(storage: Storage, log_days: int) -> None:
    """Nothing is deleted by a clock that may be wrong. Each step asks anew, since the clock can leap between two."""

    def delete_tallies(tx: Transaction) -> None:
        if days_seen.confirm_clock(tx):
            tallies.delete_old(tx)

    def delete_some(tx: Transaction) -> int:
        half_life_days = storage.cache.counters.half_life_days
        return delete_some_old_rows(tx, log_days, half_life_days) if days_seen.confirm_clock(tx) else 0

    await storage.write(days_seen.mark_today)
    await storage.write(delete_tallies)
    while await storage.write(delete_some):
        pass


def delete_some_old_rows(tx: Transaction, days: int, half_life_days: float = HALF_LIFE_DAYS) -> int:
    """Returns how many were deleted. A decision stays as long as one of its refs can still count."""
    before = tx.now - days * DAY_MS
    refusals.delete_old(tx, tx.now - LATE_REPORT_DAYS * DAY_MS)
    gone = decisions.delete_old(tx, before, tx.now - LATE_REPORT_DAYS * DAY_MS, _ROWS_AT_ONCE)
    gone += experiments.delete_old(tx, before, _ROWS_AT_ONCE)
    return gone + events.delete_old_interest(tx, before, _ROWS_AT_ONCE) + _forget_shoppers(tx, before, half_life_days)


def _forget_shoppers(tx: Transaction, before: int, half_life_days: float) -> int:
    """Old orders become nobody's. Age counts from when the shopper was named, or an old file would teach nothing."""
    old = shopper_orders.named_before(tx.connection, before, _ROWS_AT_ONCE)
    events.save_orders(tx, [order._replace(user_id=None, named_at=None) for order in old])
    gone = {order.id for order in old}
    known = shopper_orders.find_many(tx.connection, list({order.user_id for order in old if order.user_id}))
    lists = {user_id: [each for each in latest if each.id not in gone] for user_id, latest in known.items()}
    shopper_orders.save_many(tx, lists)
    for user_id, latest in lists.items():
        if latest != known[user_id]:
            tx.teach(latest_orders.lesson(user_id, latest, tx.now, half_life_days))
    return len(old)
