"""Real processes under load, killed with SIGKILL again and again."""

import itertools
import json
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import httpx
import pytest

from cbmr.durations import DAY_MS
from cbmr.learning.model.counter_rows import SOLD
from cbmr.learning.model.counters import Counters
from cbmr.store import learned
from cbmr.store.database import Database
from cbmr.store.decisions import find_showing
from cbmr.store.transaction import read_clock
from tests.support.shops import agree, commission, wait_until

KILLS = 20


def keep_every_lesson(shop):
    """Checkpoints drop the lessons that they cover, so a trigger copies them."""
    copy = "INSERT INTO every_lesson VALUES (NEW.position, NEW.at, NEW.adds);"
    shop.execute("CREATE TABLE every_lesson (position BIGINT PRIMARY KEY, at BIGINT, adds TEXT)")
    if shop.settings["database_url"].startswith("sqlite"):
        shop.execute(f"CREATE TRIGGER keep AFTER INSERT ON lessons BEGIN {copy} END")
    else:
        shop.execute(f"CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {copy} RETURN NEW; END $$")
        shop.execute("CREATE TRIGGER keep AFTER INSERT ON lessons FOR EACH ROW EXECUTE FUNCTION keep()")


@pytest.mark.long
def test_no_answered_purchase_is_lost_or_doubled_and_the_counters_follow(shops):
    shower, owner = shops("shower", process=True), shops("owner", process=True)
    for shop, item in ((shower, "mug"), (owner, "tea")):
        keep_every_lesson(shop)
        shop.stock({item: "10.00"})
    agree(shower, owner, earn={"percent": "10"})
    stopping, numbers, answered, refs = threading.Event(), itertools.count(), [], []

    def post(shop, path, body):
        """As a storefront does: the same body until there is an answer."""
        deadline = time.monotonic() + 60
        while True:
            try:
                return shop.post(path, body)
            except httpx.TransportError:
                assert time.monotonic() < deadline
                time.sleep(0.02)

    def shopper():
        while not stopping.is_set():
            for item in post(shower, "/recommend", {})["items"]:
                refs.append(item["ref"])
                shop, order = shower if item["seller"] == "shower" else owner, str(next(numbers))
                event = {"event_id": order, "type": "purchase", "order_id": order, "items": [{"ref": item["ref"]}]}
                assert post(shop, "/feedback", event)["ignored"] == []
                answered.append((shop.name, order))

    with ThreadPoolExecutor(6) as pool:
        shoppers = [pool.submit(shopper) for _ in range(6)]
        try:
            for kill in range(KILLS):
                enough = len(answered) + random.randint(4, 20)
                wait_until(lambda: len(answered) >= enough or any(each.done() for each in shoppers))  # noqa: B023
                victim = (shower, owner)[kill % 2]
                victim.stop(kill=True)
                victim.start()
        finally:
            stopping.set()
        for each in shoppers:
            each.result()

    sold = {name: sorted(order for seller, order in answered if seller == name) for name in ("shower", "owner")}
    assert min(map(len, sold.values())) > 0
    assert commission(shower, owner) == f"{len(sold['owner'])}.00"
    for shop, item in ((shower, "mug"), (owner, "tea")):
        shop.stop(kill=True)
        rows = shop.sql("SELECT order_id, paid, revision FROM sales WHERE role IN ('own', 'owner')")
        assert sorted(rows) == [(order, 1000, 1) for order in sold[shop.name]]
        with closing(Database(shop.settings["database_url"])) as database, database.read() as connection:
            assert shop is owner or all(find_showing(connection, ref) for ref in refs)
            clock = read_clock(connection)
            rebuilt = learned.rebuild(connection, clock, Counters())
        assert 0 < clock.checkpoint <= clock.lessons == rebuilt.position

        # The same sums again, from every lesson ever logged and no checkpoint.
        whole = Counters()
        for at, adds in shop.sql("SELECT at, adds FROM every_lesson ORDER BY position"):
            whole.apply(at, json.loads(adds))
        assert sorted(rebuilt.changed_since(0)) == sorted(whole.changed_since(0))
        # And from what the shoppers know that they bought. A midnight would fade it by 1.5%.
        midnight = rebuilt.time // DAY_MS != shop.sql("SELECT MIN(at) FROM events")[0][0] // DAY_MS
        assert rebuilt.get(SOLD, f"i{item}")[0] == pytest.approx(len(rows), rel=0.02 * midnight)
