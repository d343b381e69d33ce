"""How long the dashboard's pages take as the log and the ledger grow. python -m benchmarks.dashboard

Two shops take turns, and each time is the median of fifteen loads. docs/research/speed.md has the figures.
"""

import argparse
import sys
import time
from contextlib import ExitStack, closing
from pathlib import Path
from statistics import median

import httpx

from benchmarks.booking import book_sale
from benchmarks.replay_scale import ITEMS, fill
from benchmarks.speed.servers import Server
from benchmarks.verdicts import judge
from cbmr import times
from cbmr.durations import DAY_MS
from cbmr.orders.queries.sales import Sale
from cbmr.protocol.contracts import Terms
from cbmr.protocol.messages import SaleName
from cbmr.protocol.offers import Rate
from cbmr.store import directory, tables
from cbmr.store.database import Database
from cbmr.store.decisions import Hop, Showing
from cbmr.store.directory import Contract, StoredPartner

PAGES = (
    "?period=day",
    "?period=quarter",
    "/figures",
    "/figures?period=quarter",
    "/catalog",
    "/catalog?q=item&sort=shown",
    "/product?id=1",
    "/rules",
    "/partners",
    "/partner?name=partner",
    "/partner?name=partner&order=p7",
    "/learning",
    "/storefront",
    "/checks",
    "/settings",
)
_AT_ONCE = 500


def add_partner(folder: Path, sales: int) -> None:
    """Its shoppers buy at an even pace over the last sixty days, so half of the commissions are still pending."""
    start, hop = times.now() - 60 * DAY_MS, Hop("c" * 24, "partner", [Rate(fixed=100)], False)
    with closing(Database(f"sqlite:///{folder}/cbmr.db")) as database:
        with database.write(start) as tx:
            directory.save_partner(tx, StoredPartner("partner", "key", "http://127.0.0.1:1"))
            terms = Terms(pay={"fixed": 1})
            directory.save_contract(tx, Contract(hop.contract, "partner", "ended", terms, start, accepted_at=start))
        for first in range(0, sales, _AT_ONCE):
            with database.write(at := start + 60 * DAY_MS * first // sales) as tx:
                for number in range(first, min(first + _AT_ONCE, sales)):
                    item = str(number % ITEMS)
                    showing = Showing(f"{number:030}", "", 0, "shop", item, 1000, at, at, True, [], asker=hop)
                    book_sale(tx, Sale(SaleName(ref=showing.ref, order_id=f"p{number}"), showing), at)
                tx.connection.execute(tables.outbox.delete())


def open_shop(stack: ExitStack, decisions: int) -> httpx.Client:
    server = Server(stack, admin_key="admin")
    fill(server.folder, decisions)
    add_partner(server.folder, decisions // 5)
    server.launch("cbmr", "serve")
    return stack.enter_context(httpx.Client(base_url=server.url, headers={"Authorization": "Bearer admin"}))


def seconds_for(shop: httpx.Client, page: str) -> float:
    started = time.perf_counter()
    shop.get(f"/dashboard{page}", timeout=60).raise_for_status()
    return time.perf_counter() - started


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decisions", nargs="?", type=int, default=1_000_000, help="a fifth as many partner sales")
    decisions, checks = parser.parse_args().decisions, []
    with ExitStack() as stack:
        shops = open_shop(stack, 1000), open_shop(stack, decisions)
        for page in PAGES:
            turns = [[seconds_for(shop, page) for shop in shops] for _ in range(15)]
            few, many = map(median, zip(*turns, strict=True))
            print(f"/dashboard{page}: {1000 * few:.1f} ms, and {1000 * many:.1f} ms with {decisions:,}", flush=True)
            checks.append((f"/dashboard{page}, with a thousand / with {decisions:,}", few / many, 0.5))
    return judge(checks)


if __name__ == "__main__":
    sys.exit(main())
