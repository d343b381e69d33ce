"""What trade is worth among 3, 10 and 30 sellers. It exits 1 on a missed target.

python -m benchmarks.many_sellers online-retail.csv.gz ta-feng.csv.gz

The 600 best sellers of each file are dealt to the sellers, and its first 9,000 orders are the visits. Sellers are told
every order. All have reciprocal contracts with each other at 20%, and give partners up to two of four slots. Each run
takes a minute or two. docs/research/results.md has the figures.

The seller that inflates is the middle one of the deal. It tells ten times its demand, up to a share of 1.
"""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.trade import by_department
from benchmarks.verdicts import judge
from cbmr.evaluation.simulation import baskets, parallel
from cbmr.evaluation.simulation.baskets import Baskets, Trade
from cbmr.files.orders.reader import read_order_lines
from cbmr.money.amounts import Currency
from cbmr.protocol.offers import Rate

ITEMS, VISITS, MOST_CALLS = 600, 9000, 3.5
TARGETS = {3: 3.5, 10: 2.9, 30: 2.4}
"""Pounds a visit, for Online Retail dealt in turn, with `share_demand`."""
RELEASED = {
    "in turn": {3: 3.41, 10: 2.10, 30: 1.27},
    "by department": {3: 3.48, 10: 2.38, 30: 1.45},
    "Ta-Feng": {3: 14.3, 10: 9.9, 30: 5.58},
}
"""What the release 24defa5 earns, which has no such term."""
DEALS = "in turn", "by department", "Ta-Feng"
CONTRACTS = "none", "reciprocal", "with demand", "one inflates"


def trades(world, deal, sellers):
    alone = Trade(sellers, whole_orders=True, catalogs=by_department(world, sellers) if deal == DEALS[1] else None)
    reciprocal = alone._replace(commission=Rate(per_million=200_000), reciprocal=True)
    told = reciprocal._replace(share_demand=True)
    return dict(zip(CONTRACTS, (alone, reciprocal, told, told._replace(inflaters=[sellers // 2])), strict=True))


def measure(world, deal, sellers, arguments):
    """Prints a row for each contract, and returns its revenue, what each seller kept, and its calls."""
    cases = {name: each for name, each in trades(world, deal, sellers).items() if name in arguments.contracts}
    visited, seeds, found = Baskets(world.products, world.baskets[: arguments.visits]), range(arguments.seeds), {}
    results = parallel.results(
        [partial(baskets.run, visited, each, {}, seed) for each in cases.values() for seed in seeds]
    )
    for name in cases:
        runs = [next(results) for _ in seeds]
        revenue, kept, calls = found[name] = (
            np.mean([run.revenue for run in runs]) / 100,
            np.mean([run.by_seller for run in runs], axis=0) / 100,
            np.mean([run.calls for run in runs]),
        )
        each = " ".join(f"{amount:.3f}" for amount in kept)
        print(deal, sellers, name, f"{revenue:.3f}", f"{calls:.2f}", each, sep=" | ", flush=True)
    return found


def checks(deal, sellers, found):
    for contract in (each for each in ("reciprocal", "with demand") if each in found):
        (revenue, kept, calls), name = found[contract], f"{deal}, {sellers} sellers, {contract}"
        yield f"{name}: {MOST_CALLS} / the calls for a page", MOST_CALLS / calls, 1
        if (deal, contract) == ("in turn", "with demand"):
            yield f"{name}: revenue", revenue, TARGETS[sellers]
        else:
            yield f"{name}: revenue against the release", revenue, RELEASED[deal][sellers]
        if "none" in found:
            yield f"{name}: the seller that gains least", min(kept / found["none"][1]), 1
    if {"with demand", "one inflates"} <= found.keys():
        honest, inflated, liar = found["with demand"][1], found["one inflates"][1], sellers // 2
        name, others = f"{deal}, {sellers} sellers", np.arange(sellers) != liar
        yield f"{name}: what the seller keeps if honest / if it inflates", honest[liar] / inflated[liar], 1
        yield f"{name}: what the others keep beside it", inflated[others].sum() / honest[others].sum(), 0.98


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("retail", type=Path)
    parser.add_argument("ta_feng", type=Path)
    parser.add_argument("--deals", nargs="+", choices=DEALS, default=DEALS)
    parser.add_argument("--sellers", nargs="+", type=int, choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--contracts", nargs="+", choices=CONTRACTS, default=CONTRACTS)
    parser.add_argument("--visits", type=int, default=VISITS, help="the targets are for the default")
    parser.add_argument("--seeds", type=int, default=1)
    arguments, judged = parser.parse_args(), []
    print("Deal | Sellers | Contracts | Revenue | Calls | Kept by each")
    for deal in arguments.deals:
        file = arguments.ta_feng if deal == "Ta-Feng" else arguments.retail
        world = Baskets.of(read_order_lines(file, Currency.named("GBP"))[0], ITEMS)
        for sellers in arguments.sellers:
            judged += checks(deal, sellers, measure(world, deal, sellers, arguments))
    return judge(judged)


if __name__ == "__main__":
    sys.exit(main())
