"""What shortlisting costs in revenue, on all the products of UCI Online Retail. It exits 1 if that is over 1%.

python -m benchmarks.shortlist online-retail.csv.gz
"""

import argparse
import random
import sys
from functools import partial
from pathlib import Path

from benchmarks.retail import measure
from benchmarks.verdicts import judge
from cbmr import limits
from cbmr.evaluation.simulation import baskets
from cbmr.evaluation.simulation.baskets import Baskets, Trade
from cbmr.files.orders.detect import read_order_lines
from cbmr.learning.ranker.policy import Adaptive
from cbmr.learning.shelf import Product
from cbmr.ledger.money import Currency


def revenue(world, whole_orders, options, seed):
    return baskets.run(world, Trade(whole_orders=whole_orders), {}, seed, partial(Adaptive, **options)).revenue


def padded(world, size):
    """With items that never sell, whose prices and words are drawn from the real ones."""
    draw, words = random.Random(0), [word for product in world.products for word in product.title.split()]
    unsold = [
        Product(f"unsold-{number}", draw.choice(world.products).price, " ".join(draw.choices(words, k=4)))
        for number in range(size - len(world.products))
    ]
    return Baskets(world.products + unsold, world.baskets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    lines, _ = read_order_lines(arguments.file, Currency.named("GBP"))
    real = Baskets.of(lines, limits.CATALOG_ITEMS)
    checks = []
    for world, whole_orders in ((real, False), (real, True), (padded(real, 30_000), True)):
        name = f"{len(world.products):,} items" + ", whole orders" * whole_orders
        ways = {"shortlist": {}, "all scored": {"most_scored": limits.CATALOG_ITEMS}}
        runs = {f"{name}, {way}": partial(revenue, world, whole_orders, options) for way, options in ways.items()}
        listed, every = measure(runs, range(arguments.seeds)).values()
        checks.append((f"{name}: shortlist / all scored", listed[0] / every[0], 0.99))
    return judge(checks)


if __name__ == "__main__":
    sys.exit(main())
