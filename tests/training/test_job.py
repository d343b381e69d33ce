"""Training in the service. Most tests put a short script in the place of the child, which takes seconds."""

import asyncio
import json
import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from cbmr import times
from cbmr.errors import DatabaseBusy
from cbmr.learning.order_training.examples import WholeOrder
from cbmr.learning.order_training.trainer import InUse, Outcome, Report
from cbmr.learning.ranker.order_model import HIDDEN_UNITS, INPUTS, Network
from cbmr.store.database import Database
from cbmr.storefront.past_orders import untaught_orders
from cbmr.training import queries
from cbmr.training.child import Task
from tests.support import dashboard, specials
from tests.support.erasure import stored
from tests.support.shops import cbmr, wait_until
from tests.support.training import keep_servers_from_training, train, worker

WEIGHTS = [0.25] * (2 * INPUTS + HIDDEN_UNITS * (INPUTS + 2) + 1)
REPORT = Report(orders=1000, first_at=0, last_at=0, tested_orders=150, new=0.3, earlier=0.2, best_sellers=0.1)
BETTER = Outcome(report=REPORT, network=WEIGHTS)


@pytest.fixture(autouse=True)
def _servers_do_not_train(monkeypatch):
    keep_servers_from_training(monkeypatch)


def stocked(shop, orders=1000):
    shop.post("/items", {"items": [{"id": each.id, "title": each.title, "price": 10} for each in specials.PRODUCTS]})
    return with_orders(shop, 0, orders)


def with_orders(shop, first, end):
    rows = [
        f"{number:04},{times.to_moment(order.at):%Y-%m-%dT%H:%M:%SZ},{item_id},{order.shopper or ''}"
        for number, order in list(enumerate(specials.orders(end)))[first:]
        for item_id in order.item_ids
    ]
    shop.import_orders("order_id,date,item_id,customer_id", *rows)
    return shop


def child(script):
    """It notes each run in the file `runs`."""
    return sys.executable, "-S", "-c", f"import os, sys, time; sys.stdin.read(); open('runs', 'a').write('x'); {script}"


def answering(outcome):
    return child(f"print({outcome.model_dump_json()!r})")


def waiting():
    """It writes its id into the file `pid`, and answers once the file `go` exists."""
    lines = [
        "open('part', 'w').write(str(os.getpid())); os.rename('part', 'pid')",
        "while not os.path.exists('go'): time.sleep(0.01)",
        f"print({BETTER.model_dump_json()!r})",
    ]
    return child("\n".join(lines))


async def begun(job):
    """Starts the job with the child `waiting`. Returns its task and the child's id."""
    task = asyncio.create_task(job.train_if_due())
    pid = await asyncio.to_thread(wait_until, lambda: Path("pid").exists() and Path("pid").read_text())
    return task, int(pid)


def leave_the_lease_of_a_dead_worker(shop):
    with closing(Database(shop.settings["database_url"])) as database, database.write(times.now()) as tx:
        queries.update(tx, holder="dead", renewed_at=tx.now)


def runs():
    return len(Path("runs").read_text()) if Path("runs").exists() else 0


def weights_of(counters):
    network = Network.in_use(counters)
    return network and network.numbers()


def training_check(shop):
    checks = json.loads(cbmr("doctor", "--json", **shop.settings).stdout)["checks"]
    return next(each for each in checks if each["check"] == "training")


def learning_page(shop):
    return dashboard.words(shop, "/learning")


@pytest.mark.long
def test_imported_orders_train_a_model_that_is_served_and_that_replay_finds_too(noon, shops):
    shop = stocked(shops(), 1020)
    train(shop)
    shop.post("/items", {"items": [{"id": "p00", "title": "word0", "price": 10}]})
    shown = [item["item_id"] for _ in range(3) for item in shop.recommend(context={"item": "p05"}, slots=1)]
    assert shown.count(specials.special_of(40)) >= 2
    assert np.allclose(weights_of(shop.learned()), weights_of(shop.replayed()), atol=1e-3)
    assert "studied 1,020 orders, placed from 2024-10-04 to 2024-11-13" in learning_page(shop)


def test_one_of_several_replicas_trains_and_again_only_after_enough_new_orders(shops):
    shop = stocked(shops(), 999)
    train(shop, answering(BETTER))
    assert runs() == 0
    assert "in your 999 orders. From 1,000 orders on" in learning_page(shop)
    train(with_orders(shop, 999, 1000), answering(BETTER), workers=3)
    assert (runs(), weights_of(shop.learned())) == (1, WEIGHTS)
    train(with_orders(shop, 1000, 1299), answering(BETTER))
    assert runs() == 1
    worse = Outcome(report=REPORT.model_copy(update={"new": 0.24, "earlier": 0.25}))
    train(with_orders(shop, 1299, 1300), answering(worse))
    assert (runs(), weights_of(shop.learned())) == (2, WEIGHTS)
    page = learning_page(shop)
    assert all(words in page for words in ("choices covered 25.0%", "revenue covered 10.0%", "did no better"))
    assert ", of 1,000 orders placed from 1970-01-01 to 1970-01-01, did no better" in page
    assert "did no better on your latest orders" in training_check(shop)["found"]


def test_a_worker_that_died_while_training_is_replaced(sqlite_shops, later):
    shop = stocked(sqlite_shops())
    leave_the_lease_of_a_dead_worker(shop)
    train(shop, answering(BETTER))
    assert runs() == 0
    later(3 / 24 / 60)
    train(shop, answering(BETTER))
    assert weights_of(shop.learned()) == WEIGHTS


def test_a_training_that_takes_the_service_down_twice_waits_for_an_hour(sqlite_shops, later):
    async def cut_off():
        async with worker(shop, waiting()) as (job, _):
            task, _ = await begun(job)
            assert "being tried again now" in learning_page(shop)
            leave_the_lease_of_a_dead_worker(shop)
            task.cancel()
            await asyncio.wait([task])

    shop = stocked(sqlite_shops())
    leave_the_lease_of_a_dead_worker(shop)
    later(3 / 24 / 60)
    asyncio.run(cut_off())
    later(6 / 24 / 60)
    train(shop, answering(BETTER))
    assert runs() == 1
    assert "the service was cut off while it ran. It is tried again every hour" in learning_page(shop)
    later(1.1 / 24)
    train(shop, answering(BETTER))
    assert weights_of(shop.learned()) == WEIGHTS
    assert "failed" not in learning_page(shop)


@pytest.mark.parametrize("also_to_the_child", [None, signal.SIGTERM, signal.SIGINT])
def test_a_stop_during_a_training_is_no_failure_and_the_next_start_trains(sqlite_shops, also_to_the_child):
    async def stop():
        async with worker(shop, waiting()) as (job, _):
            task, pid = await begun(job)
            assert "It is studying them now" in learning_page(shop)
            if also_to_the_child:
                os.kill(pid, also_to_the_child)
                # The service is still finishing its requests, and a job that took this for a failure would end.
                await asyncio.wait([task], timeout=0.5)
            task.cancel()
            await asyncio.wait([task])
            return pid

    shop = stocked(sqlite_shops())
    assert not psutil.pid_exists(asyncio.run(stop()))
    assert shop.sql("SELECT holder, problem FROM order_training") == [(None, None)]
    train(shop, answering(BETTER))
    assert weights_of(shop.learned()) == WEIGHTS


def test_the_child_ends_if_its_worker_died_before_it_was_ready():
    script = "import time; from cbmr.training import child; child.train = lambda _: time.sleep(600); child.answer()"
    # Its parent is not the worker, just as when another process has inherited it.
    task = Task(database_url="", now=0, half_life_days=1, in_use=InUse(network=None, weights=[]), worker=os.getppid())
    ended = subprocess.run(
        [sys.executable, "-c", script],
        input=task.model_dump_json().encode(),
        capture_output=True,
        timeout=120,
        check=False,
    )
    assert (ended.returncode, ended.stderr) == (1, b"")


def test_a_database_that_is_busy_for_a_while_does_not_end_a_training(sqlite_shops, monkeypatch):
    async def run():
        async with worker(shop, waiting(), renew_seconds=0.01) as (job, storage):

            async def refuse_once(*_, **__):
                patch.undo()
                await asyncio.to_thread(Path("go").touch)
                raise DatabaseBusy

            task, _ = await begun(job)
            with monkeypatch.context() as patch:
                patch.setattr(storage, "write", refuse_once)
                await task

    shop = stocked(sqlite_shops())
    asyncio.run(run())
    assert weights_of(shop.learned()) == WEIGHTS


def test_training_waits_for_an_import_that_goes_on_but_not_for_an_interrupted_one(shops):
    async def look():
        async with worker(shop, answering(BETTER)) as (job, storage):
            for _ in range(2):
                await storage.write(lambda tx: untaught_orders.add(tx, untaught_orders.Baskets([], [], [])))
                await job.train_if_due()
            assert runs() == 0
            await job.train_if_due()

    shop = stocked(shops())
    asyncio.run(look())
    assert weights_of(shop.learned()) == WEIGHTS


def test_orders_that_were_of_no_use_are_read_again_after_an_hour(sqlite_shops, later):
    shop = stocked(sqlite_shops())
    train(shop, answering(Outcome()))
    train(shop, answering(BETTER))
    assert "Too few of them hold two products" in learning_page(shop)
    later(1.1 / 24)
    train(shop, answering(BETTER))
    assert weights_of(shop.learned()) == WEIGHTS


def test_the_page_says_when_orders_lack_products_or_a_model_lacks_recent_orders(sqlite_shops, later):
    shop = stocked(sqlite_shops())
    shop.post("/items", {"items": [{"id": each.id, "price": 10, "available": False} for each in specials.PRODUCTS]})
    assert "cannot study them while none of your products is on sale" in learning_page(shop)
    train(stocked(shop), answering(BETTER))
    assert "is not used now" not in learning_page(shop)
    later(120)
    shop.recommend()
    wait_until(lambda: "is not used now" in learning_page(shop))


def test_a_failed_training_changes_nothing_is_tried_again_and_the_doctor_says_so(sqlite_shops, later):
    shop = stocked(sqlite_shops())
    train(shop, answering(BETTER))
    with_orders(shop, 1000, 1300)
    failures = [
        ("ended with an error", child("sys.exit('about customer-secret')"), 60),
        ("was killed", child("os.kill(os.getpid(), 9)"), 60),
        ("no usable model", child("""print('{"network": [NaN]}')"""), 60),
        ("no usable model", child("""print('{"network": [1.0]}')"""), 60),
        ("could not start", ["./missing"], 60),
        ("took over", child("time.sleep(600)"), 0.01),
    ]
    for hours, (words, *arguments) in enumerate(failures):
        later(1.1 * hours / 24)
        train(shop, *arguments)
        assert words in shop.sql("SELECT problem FROM order_training")[0][0]
    train(shop, answering(BETTER))
    assert weights_of(shop.learned()) == WEIGHTS
    assert "customer-secret" not in stored(shop)
    check = training_check(shop)
    assert (check["status"], "the ranking stays as it was" in check["found"]) == ("warning", True)
    assert "The last study of your orders failed" in learning_page(shop)
    later(1)
    train(shop, answering(BETTER))
    check = training_check(shop)
    assert (check["status"], check["found"].endswith("was taken into use.")) == ("ok", True)


def test_erasure_and_retention_take_shoppers_out_of_training_and_leave_the_model(sqlite_shops, later):
    def shoppers():
        with closing(Database(shop.settings["database_url"])) as database, database.read() as connection:
            orders = queries.latest_orders(connection, times.now())
        assert len(orders) == 1000
        return {order.shopper for order in orders} - {None}

    shop = stocked(sqlite_shops(log_days=1))
    train(shop, answering(BETTER))
    everybody = shoppers()
    shop.post("/shoppers/erase", {"user_id": "customer-07"})
    assert everybody - shoppers() == {"customer-07"}
    assert "customer-07" not in stored(shop)
    for day in range(3):
        later(day)
        shop.delete_old_rows()
    assert shoppers() == set()
    assert weights_of(shop.learned()) == WEIGHTS


def test_of_a_large_catalog_training_reads_what_was_ordered_most_and_a_sample(shops):
    shop = shops().stock({f"item-{number}": 1 for number in range(400)})
    orders = [WholeOrder(0, [f"item-{number}" for number in range(size)]) for size in (40, 300)]
    with closing(Database(shop.settings["database_url"])) as database, database.read() as connection:
        assert len(queries.items_for(connection, orders, 400)) == 400
        found = queries.items_for(connection, orders, 80)
    assert found.keys() >= set(orders[0].item_ids)
    assert 60 < len(found) < 100
    assert found.keys() - set(orders[1].item_ids)


def test_a_shop_without_orders_is_not_told_that_anything_is_known_to_sell(sqlite_shops):
    shop = sqlite_shops().stock({"mug": 1, "pot": 2})
    shop.recommend()
    page = learning_page(shop)
    assert "It has no orders" in page
    assert "known to sell" not in page.lower()
