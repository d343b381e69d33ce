"""`adaptive` against other learners on UCI Online Retail. It needs the `bench` extra, and exits 1 on a missed target.

python -m benchmarks.retail online-retail.csv.gz
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import rivals
from benchmarks.verdicts import judge
from cbmr.evaluation.simulation import baskets, parallel
from cbmr.evaluation.simulation.baskets import Baskets, Trade
from cbmr.files.orders.detect import read_order_lines
from cbmr.ledger.money import Currency
from cbmr.protocol.offers import Rate

IDS_ONLY = "--ignore Q --ignore T --ignore P"
VOWPAL_WABBIT = [
    f"--squarecb --gamma_scale 100 {IDS_ONLY}",
    f"--squarecb --gamma_scale 1000 {IDS_ONLY}",
    f"--squarecb --gamma_scale 1000 -l 0.1 {IDS_ONLY}",
    f"--squarecb --gamma_scale 1000 -l 0.1 -q VA {IDS_ONLY}",
    "--squarecb --gamma_scale 1000 -l 0.1",
    "--squarecb --gamma_scale 1000 -l 0.1 -q QT",
    "--squarecb --gamma_scale 100 -l 0.02 -q QT",
    f"--epsilon 0.05 -l 0.1 {IDS_ONLY}",
]


def adaptive(world, trade, seed):
    return baskets.run(world, trade, {}, seed)[:2]


def measure(runs, seeds):
    """Prints each row, and returns its mean for each figure."""
    results = parallel.results([partial(run, seed=seed) for run in runs.values() for seed in seeds])
    means = {}
    for name in runs:
        figures = np.array([np.atleast_1d(next(results)) for _ in seeds]) / 100
        means[name] = figures.mean(axis=0)
        low, high = figures.min(axis=0), figures.max(axis=0)
        print(
            name,
            *(f"{each[0]:.3f} ({each[1]:.3f} to {each[2]:.3f})" for each in zip(means[name], low, high, strict=True)),
            sep=" | ",
            flush=True,
        )
    return means


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    lines, _ = read_order_lines(arguments.file, Currency.named("GBP"))
    worlds = {items: Baskets.of(lines, items) for items in (200, 600, 1000)}

    print("Revenue per visit, and for adaptive what storefronts earn: mean (range)")
    tried = measure({each: partial(rivals.vowpal_wabbit, worlds[200], options=each) for each in VOWPAL_WABBIT}, [0])
    best = max(tried, key=lambda options: tried[options][0])
    runs = {"200 Vowpal Wabbit, best setting": partial(rivals.vowpal_wabbit, worlds[200], options=best)}
    for items in (200, 1000):
        runs[f"{items} fixed"] = partial(rivals.best_fixed_ranking, worlds[items])
        runs[f"{items} adaptive"] = partial(adaptive, worlds[items], Trade())
        runs[f"{items} counts"] = partial(rivals.co_purchase_counts, worlds[items])
        runs[f"{items} adaptive, whole orders"] = partial(adaptive, worlds[items], Trade(whole_orders=True))
    runs["600 alone"] = partial(adaptive, worlds[600], Trade(3))
    runs["600 together"] = partial(adaptive, worlds[600], Trade(3, Rate(per_million=300_000)))
    means = measure(runs, range(arguments.seeds))

    def ratio(name, other, target, figure=0):
        return f"{name} / {other}" + ", storefronts" * figure, means[name][figure] / means[other][figure], target

    return judge(
        [
            ratio("200 adaptive", "200 Vowpal Wabbit, best setting", 1.2),
            ratio("200 adaptive", "200 fixed", 1.15),
            ratio("200 adaptive, whole orders", "200 counts", 1.02),
            ratio("1000 adaptive, whole orders", "1000 counts", 1.02),
            ratio("600 together", "600 alone", 1.2),
            ratio("600 together", "600 alone", 0.99, figure=1),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
