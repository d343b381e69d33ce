"""How long the dashboard's pages take as the log grows. python -m benchmarks.dashboard"""

import argparse
import os
import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks.replay_scale import fill
from cbmr import times
from cbmr.accounting.bookings import rebook
from cbmr.protocol.contracts import Terms
from cbmr.protocol.messages import SaleName
from cbmr.protocol.offers import Rate
from cbmr.store import directory, tables
from cbmr.store.database import Database
from cbmr.store.decisions import Hop, Showing
from cbmr.store.directory import Contract, StoredPartner
from cbmr.store.sales import Report, Sale
from tests.support.shops import Shop

PAGES = ("?period=day", "?period=quarter", "/partners", "/partner?name=partner", "/catalog?q=item", "/learning?item=1")


def add_partner(url: str, sales: int) -> None:
    now, hop = times.now(), Hop("c" * 24, "partner", [Rate(fixed=100)], False)
    with closing(Database(url)) as database:
        with database.write(now) as tx:
            directory.save_partner(tx, StoredPartner("partner", "key", "http://127.0.0.1:1"))
            directory.save_contract(
                tx, Contract(hop.contract, "partner", "ended", Terms(pay={"fixed": 1}), now, accepted_at=now)
            )
            for number in range(sales):
                showing = Showing(f"{number:030}", "", 0, "shop", "1", 1000, now, now, True, [], asker=hop)
                rebook(tx, Sale(SaleName(ref=showing.ref, order_id=str(number)), showing, Report(1, 1000)), now)
        with database.write(now) as tx:
            tx.connection.execute(tables.outbox.delete())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("decisions", nargs="*", type=int, default=[1000, 1_000_000])
    for decisions in parser.parse_args().decisions:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            fill(Path(folder), decisions)
            add_partner(url := f"sqlite:///{folder}/cbmr.db", decisions // 50)
            shop = Shop("shop", url, seller_id=None, allow_private_peers=False).start()
            try:
                for page in PAGES:
                    taken = []
                    for _ in range(9):
                        started = time.perf_counter()
                        shop.http.get(f"/dashboard{page}").raise_for_status()
                        taken.append(time.perf_counter() - started)
                    print(f"{decisions:,} decisions, /dashboard{page}: {1000 * median(taken):.0f} ms", flush=True)
            finally:
                shop.stop()


if __name__ == "__main__":
    main()
