"""What a decision costs one PostgreSQL, and how much of the time its write lock is held."""

import time
from concurrent.futures import ThreadPoolExecutor

import psycopg

from benchmarks.speed.load import Load, drive

_TOTALS = """
SELECT pg_total_relation_size('decisions'), pg_current_wal_lsn() - '0/0', (SELECT lessons FROM clock),
    (SELECT count(*) FROM decisions), (SELECT sum(n_tup_ins + n_tup_upd) FROM pg_stat_user_tables)
"""
_LOCKED = "SELECT EXISTS (SELECT FROM pg_stat_activity WHERE backend_xid IS NOT NULL)"


def costs(url: str, loads: list[Load], seconds: int) -> str:
    with psycopg.connect(url, autocommit=True) as connection, ThreadPoolExecutor() as pool:

        def totals() -> list[float]:
            # Each connection reports its counts of rows about once a second.
            time.sleep(2)
            return list(map(float, connection.execute(_TOTALS).fetchone()))

        before, samples = totals(), []
        driven = [pool.submit(drive, load, seconds) for load in loads]
        while not all(each.done() for each in driven):
            time.sleep(0.02)
            samples.append(connection.execute(_LOCKED).fetchone()[0])
        stored, logged, commits, decisions, rows = (new - old for new, old in zip(totals(), before, strict=True))
    rate, locked = sum(each.result().rate for each in driven), sum(samples) / len(samples)
    return (
        f"{rate:,.0f} a second; each {stored / decisions:,.0f} bytes stored, {logged / decisions:,.0f} of WAL, "
        f"{rows / decisions:.1f} rows and {commits / decisions:.3f} commits; the lock is held {locked:.0%} of the time"
    )
