"""Do the books survive faults? python -m benchmarks.faults --schedules 10000

Four sellers run the real store and ledger code on SQLite, through seeded schedules of 90 steps. The two shops spell
each sale in their own ways, orders are edited, refunds come in every form, and a quarter of the showings are sealed.
Messages are dropped, repeated, delayed and reordered. Sellers restart, and crash before a commit, and in every third
schedule one is restored from a backup. After healing, every pair of books must equal `model.py`.

10,000 schedules take about an hour of CPU time. tests/faults plants five faults that the schedules must catch.
"""

import argparse
import logging
import os
import sys
import tempfile
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

from benchmarks.faults.schedule import Schedule
from benchmarks.faults.sellers import Network

# Commits there wait for no disk.
_MEMORY = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None


def run(seeds: range) -> tuple[Counter[str], dict[int, str]]:
    """The faults that were injected, and the seeds that failed."""
    logging.getLogger("cbmr").setLevel(logging.ERROR)
    faults: Counter[str] = Counter()
    failures = {}
    with tempfile.TemporaryDirectory(dir=_MEMORY) as folder, closing(Network(Path(folder))) as network:
        for seed in seeds:
            schedule = Schedule(network, seed)
            try:
                schedule.run()
            except Exception:
                failures[seed] = traceback.format_exc(limit=-3)
            faults += schedule.faults
    return faults, failures


def main() -> None:
    parser = argparse.ArgumentParser(description="Trade on a failing network, and compare the books with a model.")
    parser.add_argument("--schedules", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.schedules)
    faults: Counter[str] = Counter()
    failed = 0
    with ProcessPoolExecutor(options.jobs) as pool:
        for counted, failures in pool.map(run, [seeds[start : start + 50] for start in range(0, len(seeds), 50)]):
            faults += counted
            failed += len(failures)
            for seed, cause in failures.items():
                print(f"Seed {seed} failed; repeat it with --first {seed} --schedules 1\n{cause}", flush=True)
    print(", ".join(f"{name}: {count:,}" for name, count in sorted(faults.items())))
    print(f"{len(seeds) - failed:,} of {len(seeds):,} schedules end with books that equal the model's.")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
