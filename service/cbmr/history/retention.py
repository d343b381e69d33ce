"""Deletes old rows: decisions, signs of interest, who ordered what and had which variant, refusals and fine tallies.

The books are never deleted.
"""

from functools import partial

from sqlalchemy import Connection

from cbmr import times
from cbmr.durations import DAY_MS
from cbmr.learning import latest_orders
from cbmr.state.storage import Storage
from cbmr.store import days_seen, decisions, events, experiments, refusals, shopper_orders, tallies
from cbmr.store.transaction import Transaction

# A purchase inside its window may be reported this much later.
LATE_REPORT_DAYS = 30
_ROWS_AT_ONCE = 500


async def delete_old_rows(storage: Storage, log_days: int) -> None:
    """Nothing is deleted by a clock that may be wrong. Each step asks anew, since the clock can leap between two."""

    def delete_tallies(tx: Transaction) -> None:
        if days_seen.confirm_clock(tx.connection, tx.now):
            tallies.delete_old(tx)

    def delete_decisions(connection: Connection, after: str) -> str | None:
        now = times.now()
        is_trusted = days_seen.confirm_clock(connection, now)
        return delete_some_decisions(connection, now, log_days, after) if is_trusted else None

    def delete_others(tx: Transaction) -> int:
        half_life_days = storage.cache.counters.half_life_days
        return (
            _delete_some_others(tx, log_days, half_life_days) if days_seen.confirm_clock(tx.connection, tx.now) else 0
        )

    await storage.write(days_seen.mark_today)
    await storage.write(delete_tallies)
    reached: str | None = ""
    while reached is not None:
        reached = await storage.write_without_lock(partial(delete_decisions, after=reached))
    while await storage.write(delete_others):
        pass


def delete_some_decisions(connection: Connection, now: int, days: int, after: str = "") -> str | None:
    """Returns the id after which to go on, if any. A decision stays as long as one of its refs can still count."""
    return decisions.delete_old(connection, now - days * DAY_MS, now - LATE_REPORT_DAYS * DAY_MS, after, _ROWS_AT_ONCE)


def _delete_some_others(tx: Transaction, days: int, half_life_days: float) -> int:
    """Returns how many were deleted."""
    before = tx.now - days * DAY_MS
    refusals.delete_old(tx, tx.now - LATE_REPORT_DAYS * DAY_MS)
    gone = experiments.delete_old(tx, before, _ROWS_AT_ONCE) + events.delete_old_interest(tx, before, _ROWS_AT_ONCE)
    return gone + _forget_shoppers(tx, before, half_life_days)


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
