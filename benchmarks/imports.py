"""Imports against the time that `csv` takes merely to read the file. python -m benchmarks.imports RETAIL.csv.gz

Each time is for the whole command, whose start-up takes under two seconds. docs/research/speed.md has the figures.

Measured apart, `cbmr catalog check` reads a million items from 466 MB of JSON in 36 s and 1.5 GB, from 497 MB of XML in
62 s and 1.5 GB, and from a workbook in 33 s and 1.0 GB.
"""

import argparse
import csv
import gzip
import random
import tempfile
import time
from pathlib import Path

from benchmarks.measuring import measure

_RUNS = 3


def write(path: Path, rows: list[list[str]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def catalog(titles: list[str], count: int) -> list[list[str]]:
    draw = random.Random(0)
    rows = [["id", "title", "price", "url", "image_url", "category", "available"]]
    for number in range(count):
        name, price = f"SKU-{number:07}", f"{draw.randrange(100, 20_000) / 100:.2f}"
        links = f"https://shop.example/products/{name}", f"https://cdn.shop.example/images/{name}.jpg"
        rows.append([name, draw.choice(titles), price, *links, f"Category {number % 50}", "yes"])
    return rows


def merely_read(path: Path) -> float:
    started = time.perf_counter()
    with path.open(encoding="utf-8", newline="") as file:
        for _ in csv.reader(file):
            pass
    return time.perf_counter() - started


def report(kind: str, rows: list[list[str]], items: list[list[str]] | None = None) -> None:
    """The best of three, each into a new database. The same command on one row gives what starting it costs."""
    reads, costs, starts = [], [], []
    for _ in range(_RUNS):
        for found, content in ((starts, rows[:2]), (costs, rows)):
            with tempfile.TemporaryDirectory() as name:
                folder = Path(name)
                if items is not None:
                    write(folder / "items.csv", items)
                    measure(folder, "-m", "cbmr", "catalog", "import", "items.csv")
                write(folder / "file.csv", content)
                found.append(measure(folder, "-m", "cbmr", kind, "import", "file.csv"))
                if found is costs:
                    reads.append(merely_read(folder / "file.csv"))
    read, cost, start = min(reads), min(costs), min(starts)
    print(
        f"{kind}, {len(rows) - 1:,} rows: {cost.seconds:.1f} s and {cost.megabytes:.0f} MB; "
        f"{cost.seconds / read:.1f} × csv ({read:.2f} s), "
        f"or {(cost.seconds - start.seconds) / read:.1f} × less the start ({start.seconds:.1f} s)",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    with gzip.open(parser.parse_args().file, "rt", encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file))
    products = {row[1]: row[2] for row in rows[1:] if row[1][0].isdigit() and row[2]}
    for count in (10_000, 100_000, 1_000_000):
        report("catalog", catalog(list(products.values()), count))
    items = [["id", "title", "price"], *([code, title, "1.00"] for code, title in products.items())]
    for count in (len(rows) // 10, len(rows)):
        report("orders", rows[: count + 1], items)


if __name__ == "__main__":
    main()
