"""A wholesale order. Each item costs 10.00, the commission is 20%, and every line has a ref from a partner's page."""

import threading
import time
from collections import Counter

import pytest
from sqlalchemy import Engine, event

from cbmr.accounting import kept
from cbmr.feedback import service
from cbmr.state.storage import Storage
from cbmr.store import events, order_books
from tests.support.shops import agree, commission, delivered, sqlite_only, wait_until

pytestmark = pytest.mark.long

postgresql_only = pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)


@pytest.fixture
def wholesale(shops):
    """Starts the shop that shows and the owner, and gives so many lines of different items."""

    def start(count):
        shower, owner = shops("shower"), shops("owner").stock({f"item {number}": "10.00" for number in range(count)})
        agree(shower, owner, earn={"percent": "20"}, trust_reports=True)
        refs = {}

        def all_were_shown():
            refs.update({each["item_id"]: each["ref"] for each in shower.recommend(slots=50)})
            return len(refs) == count

        wait_until(all_were_shown)
        return shower, owner, [{"ref": ref, "item_id": name, "line_id": name} for name, ref in refs.items()]

    return start


@pytest.fixture
def work(monkeypatch):
    """For each event in turn: its statements, and how often it unpacked an order or an order's book."""
    counts, writer = [], threading.local()
    record_event, order_in, book_in = service.record_event, events.order_in, order_books.OrderBook.from_row

    def count(kind):
        if (current := getattr(writer, "current", None)) is not None:
            current[kind] += 1

    def count_statement(_connection, _cursor, statement, *_):
        # How often a transaction shows that it is alive depends on the machine's speed.
        if statement != "SELECT 1":
            count("statements")

    def counting(*arguments):
        writer.current = Counter()
        counts.append(writer.current)
        try:
            return record_event(*arguments)
        finally:
            writer.current = None

    monkeypatch.setattr(service, "record_event", counting)
    monkeypatch.setattr(events, "order_in", lambda row: count("orders") or order_in(row))
    monkeypatch.setattr(order_books.OrderBook, "from_row", lambda row: count("books") or book_in(row))
    event.listen(Engine, "before_cursor_execute", count_statement)
    yield counts
    event.remove(Engine, "before_cursor_execute", count_statement)


def test_an_event_reads_the_database_and_its_order_a_few_times_however_many_lines_it_has(wholesale, work):
    shower, owner, lines = wholesale(40)
    # In an experiment each booking changes what the shopper has earned the shop.
    owner.post("/experiments", {"name": "trial"}, 201)
    owner.recommend(visitor_id="wholesaler")
    by_line = [{"line_id": line["line_id"]} for line in lines]
    steps = [
        (shower, "purchase", lines, {}, "80.00"),
        (shower, "refund", [line | {"amount": "5.00"} for line in by_line], {}, "40.00"),
        (owner, "purchase", [line | {"quantity": 2} for line in lines], {"visitor_id": "wholesaler"}, "120.00"),
        (owner, "purchase", [line | {"ref": None, "quantity": 3} for line in lines], {"edited": True}, "240.00"),
        (owner, "refund", [line | {"amount": "5.00"} for line in lines], {}, "200.00"),
        (owner, "refund", by_line, {}, "120.00"),
        (owner, "refund", [], {}, "0.00"),
    ]
    for shop, kind, reported, fields, expected in steps:
        assert shop.report(kind, "1", *reported, **fields)["ignored"] == []
        assert commission(shower, owner) == expected
    assert len(work) == len(steps)
    assert max(each["statements"] for each in work) < len(lines) / 2, work
    assert max(each["orders"] + each["books"] for each in work) <= 3, work


@postgresql_only
def test_a_report_that_works_for_longer_than_a_frozen_replica_may_hold_the_lock_is_booked(wholesale, monkeypatch):
    shower, owner, lines = wholesale(20)
    delivered(shower, owner)
    count = kept.count

    def count_slowly(tx, showing, *totals):
        # That is six seconds in all, and PostgreSQL cuts a silent transaction off after five.
        time.sleep(0.3 if showing.role == "owner" else 0)
        count(tx, showing, *totals)

    monkeypatch.setattr(kept, "count", count_slowly)
    owner.report("purchase", "1", *lines)
    assert commission(shower, owner) == "40.00"


@sqlite_only
def test_the_caller_of_a_large_report_waits_and_is_not_told_that_the_database_hangs(shops, monkeypatch):
    monkeypatch.setitem(Storage.__init__.__kwdefaults__, "stall_seconds", 2)
    shop = shops().stock({"mug": "10.00"})
    record_event = service.record_event
    monkeypatch.setattr(service, "record_event", lambda *arguments: time.sleep(3) or record_event(*arguments))
    lines = [{"item_id": "mug", "line_id": str(number)} for number in range(201)]
    assert shop.report("purchase", "1", *lines)["status"] == "recorded"
    assert shop.report("purchase", "2", lines[0], status=503)["detail"] == "the database does not answer"
