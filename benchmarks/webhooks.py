"""A burst of product webhooks on a large catalog, while shoppers ask for slates. python -m benchmarks.webhooks

Twenty senders deliver 1,000 webhooks, while four shoppers ask without a pause. docs/research/speed.md has the figures.
"""

import argparse
import json
import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from statistics import median

from benchmarks.speed.servers import Shop
from benchmarks.speed.world import World
from benchmarks.verdicts import judge
from tests.support.webhooks import SECRET, signed, woo_product

# Shopify gives up on a webhook after this long.
DEADLINE_SECONDS = 5
SENDERS, SHOPPERS = 20, 4
NEW_PRICE = 12345


def timed_post(connection: HTTPConnection, path: str, content: bytes, headers: dict) -> float:
    started = time.perf_counter()
    connection.request("POST", path, content, headers)
    response = connection.getresponse()
    assert response.status == 200, response.read()
    response.read()
    return time.perf_counter() - started


def slates_during(shop: Shop, work) -> tuple[list[float], float]:
    """Each slate's time while `work` runs, and how long that takes."""
    done = threading.Event()

    def shopper(seed: int) -> list[float]:
        connection, taken, visits = HTTPConnection("127.0.0.1", shop.port), [], shop.world.visits(500, seed)
        while not done.is_set():
            content = json.dumps(visits[len(taken) % len(visits)]).encode()
            taken.append(timed_post(connection, "/recommend", content, {"Authorization": "Bearer storefront"}))
        return taken

    with ThreadPoolExecutor(SHOPPERS) as pool:
        started, shoppers = time.perf_counter(), pool.map(shopper, range(SHOPPERS))
        try:
            work()
        finally:
            done.set()
        return [each for taken in shoppers for each in taken], time.perf_counter() - started


def burst(shop: Shop, count: int, answers: list[float]) -> None:
    """Returns once the catalog shows every change."""

    def sender(first: int) -> list[float]:
        connection, taken = HTTPConnection("127.0.0.1", shop.port), []
        for number in range(first, count, SENDERS):
            item = shop.world.items[number]
            body = woo_product(number + 1, sku=item["id"], name=item["title"], price=str(NEW_PRICE / 100))
            content = json.dumps(body | {"description": "x" * 3000}).encode()
            headers = signed("woocommerce", "product.updated", content)
            taken.append(timed_post(connection, "/webhooks/woocommerce", content, headers))
        return taken

    with ThreadPoolExecutor(SENDERS) as pool:
        answers += [each for taken in pool.map(sender, range(SENDERS)) for each in taken]
    deadline = time.monotonic() + 300
    with closing(sqlite3.connect(shop.folder / "cbmr.db")) as database:
        while database.execute("SELECT COUNT(*) FROM deliveries").fetchone()[0]:
            assert time.monotonic() < deadline
            time.sleep(0.1)
        assert database.execute("SELECT COUNT(*) FROM items WHERE price = ?", [NEW_PRICE]).fetchone()[0] == count
    shop.admin.get("/items", params={"limit": 1}, timeout=60).raise_for_status()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=100_000)
    parser.add_argument("--webhooks", type=int, default=1000)
    given, answers = parser.parse_args(), []
    with ExitStack() as stack:
        shop = Shop(stack, World(given.items), woocommerce_secret=SECRET).open()
        phases = {
            "Quiet": slates_during(shop, lambda: time.sleep(10)),
            "Burst": slates_during(shop, lambda: burst(shop, given.webhooks, answers)),
        }
    for name, (taken, seconds) in phases.items():
        times = f"median {1000 * median(taken):.0f} ms, slowest {1000 * max(taken):.0f} ms"
        print(f"{name}, {seconds:.1f} s: {len(taken) / seconds:.0f} slates a second, {times}")
    print(f"Webhooks answered: median {1000 * median(answers):.0f} ms, slowest {1000 * max(answers):.0f} ms")
    quiet, busy = (len(taken) / seconds for taken, seconds in phases.values())
    print(f"Slates during the burst, against quiet: {busy / quiet:.2f}")
    return judge([("The deadline, against the slowest webhook", DEADLINE_SECONDS / max(answers), 1)])


if __name__ == "__main__":
    raise SystemExit(main())
