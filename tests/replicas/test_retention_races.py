"""On PostgreSQL retention takes no lock, so it can delete a decision just as something arrives for it."""

from contextlib import closing

import pytest

from cbmr import times
from cbmr.housekeeping.retention.old_decisions import delete_some_decisions
from cbmr.store import sightings
from cbmr.store.database import Database

pytestmark = pytest.mark.parametrize("new_database", ["postgresql"], indirect=True)

REF = "r" * 32
BEFORE_THE_LOCK, AFTER_THE_LOCK = (sightings, "record"), (sightings, "json_text")
"""Two moments at which a write records a sighting. In between, it locks the decision against deletion."""


def delete_decisions_during(patch, shop, step):
    """Retention runs on its own connection, after the write has read the decision and before it commits."""
    original = getattr(*step)

    def racing(*arguments):
        with closing(Database(shop.settings["database_url"])) as database, database.autocommitting() as connection:
            assert delete_some_decisions(connection, times.now(), 1) is not None
        return original(*arguments)

    patch.setattr(*step, racing)


@pytest.mark.parametrize(("step", "left"), [(BEFORE_THE_LOCK, 0), (AFTER_THE_LOCK, 1)])
def test_a_receipt_is_accepted(shops, mock, later, monkeypatch, step, left):
    shop = shops().stock({"tea": "10.00"})
    mock.join(shop, pay={"percent": "20"}).ask(shop, [REF])
    later(70)
    delete_decisions_during(monkeypatch, shop, step)
    assert mock.send(shop, {"type": "receipt", "refs": [REF]}) == [None]
    assert len(shop.sql("SELECT id FROM decisions")) == left


@pytest.mark.parametrize("step", [BEFORE_THE_LOCK, AFTER_THE_LOCK])
def test_a_late_report_of_a_purchase_counts(shops, later, monkeypatch, step):
    shop = shops().stock({"tea": "10.00"})
    line = {"ref": shop.recommend()[0]["ref"]}
    occurred_at = times.to_moment(times.now()).isoformat()
    later(70)
    delete_decisions_during(monkeypatch, shop, step)
    shop.report("purchase", "1", line, occurred_at=occurred_at)
    assert shop.get("/ledger/revenue")["total"] == "10.00"
