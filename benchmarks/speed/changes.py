"""Changes to the catalog of a running shop, and imports into it."""

import json
import random
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import count, cycle
from statistics import median

from benchmarks.speed.servers import Shop
from benchmarks.speed.world import write_items
from cbmr.store.database import peek
from cbmr.store.transaction import read_clock

_TRIES = 60


def _post(connection: HTTPConnection, path: str, body: dict) -> None:
    connection.request(
        "POST", path, json.dumps(body), {"Authorization": "Bearer admin", "Content-Type": "application/json"}
    )
    answer = connection.getresponse()
    if answer.status != 200:
        raise RuntimeError(answer.read())
    answer.read()


def _stock_change(shop: Shop, number: int) -> dict:
    """One of the 50 best sellers sells out, or comes back."""
    shop.sold_out ^= {item_id := shop.world.items[number % 50]["id"]}
    return {"id": item_id, "available": item_id not in shop.sold_out}


def costs_in_slates(shop: Shop) -> dict[str, float]:
    """The time of one change and the next slate, over that of a slate, on one connection."""
    kinds = {
        "a change of stock": ("/items/update", lambda number: _stock_change(shop, number)),
        "a new price": ("/items/update", lambda number: {"id": shop.world.items[99]["id"], "price": 10 + number}),
        "a new product": ("/items", lambda number: {"id": f"new-{number}", "title": f"new lamp {number}", "price": 9}),
    }
    visits, costs = iter(shop.world.visits(2 * _TRIES * len(kinds), seed=1)), {}
    with closing(HTTPConnection("127.0.0.1", shop.port)) as connection:
        for kind, (path, change) in kinds.items():
            alone, after = [], []
            for number in range(_TRIES):
                started = time.perf_counter()
                _post(connection, "/recommend", next(visits))
                between = time.perf_counter()
                _post(connection, path, {"items": [change(number)]})
                _post(connection, "/recommend", next(visits))
                alone.append(between - started)
                after.append(time.perf_counter() - between)
            costs[kind] = median(after) / median(alone)
    return costs


@contextmanager
def changing_stock(shop: Shop, a_second: int) -> Iterator[None]:
    """Each change has its own connection, so that a slow answer does not lower the rate."""
    done, started = threading.Event(), time.perf_counter()

    def send(change: dict) -> None:
        with closing(HTTPConnection("127.0.0.1", shop.port)) as connection:
            _post(connection, "/items/update", {"items": [change]})

    def keep_changing() -> None:
        calls = []
        for number in count():
            if done.wait(max(started + number / a_second - time.perf_counter(), 0)):
                break
            calls.append(pool.submit(send, _stock_change(shop, number)))
        for call in calls:
            call.result()

    with ThreadPoolExecutor(10) as pool:
        changer = pool.submit(keep_changing)
        try:
            yield
        finally:
            done.set()
        changer.result()


def slowest_slate_in_import(shop: Shop, share: float) -> float:
    """In seconds, from the start of an import that gives that share of the items a new price until a slate shows it."""
    items, price = shop.world.items, f"{random.randrange(100, 10**6)}.00"
    changed = int(len(items) * share)
    write_items(shop.folder / "changed.csv", [item | {"price": price} for item in items[:changed]] + items[changed:])

    def work() -> None:
        shop.cbmr("catalog", "import", "changed.csv")
        while [each["price"] for each in shop.slate(only=[items[99]["id"]])] != [price]:
            time.sleep(0.1)

    return _slowest_slate_during(shop, work)


def slowest_slate_in_orders_import(shop: Shop, orders: int) -> float:
    """In seconds, from the start of the import until the service has saved what it learned from it."""
    shop.world.write(shop.folder, orders)

    def work() -> None:
        shop.cbmr("orders", "import", "orders.csv")
        url = shop.environment.get("CBMR_DATABASE_URL", f"sqlite:///{shop.folder}/cbmr.db")
        imported = peek(url, read_clock).lessons
        while peek(url, read_clock).checkpoint < imported:
            time.sleep(1)

    return _slowest_slate_during(shop, work)


def _slowest_slate_during(shop: Shop, work: Callable[[], None]) -> float:
    done = threading.Event()

    def keep_asking() -> float:
        slowest, visits = 0.0, cycle(shop.world.visits(1000))
        with closing(HTTPConnection("127.0.0.1", shop.port)) as connection:
            while not done.wait(0.01):
                started = time.perf_counter()
                _post(connection, "/recommend", next(visits))
                slowest = max(slowest, time.perf_counter() - started)
        return slowest

    with ThreadPoolExecutor() as pool:
        shopper = pool.submit(keep_asking)
        try:
            work()
        finally:
            done.set()
        return shopper.result()
