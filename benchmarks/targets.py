"""Holds results of `cbmr simulate paper --json` against the project's targets, and exits 1 on a miss.

python -m benchmarks.targets RESULTS.json...
"""

import json
import sys
from pathlib import Path

import numpy as np

from benchmarks.verdicts import judge
from cbmr.evaluation.simulation.scenarios import SCENARIOS

TRAININGS = {"cbmr-ind": 5342, "cbmr-d": 14_576}


def checks(results):
    for (scenario, policy), result in results.items():
        name, mean = f"{scenario}, {policy}", np.mean(result["rewards"])
        published = SCENARIOS[scenario].published
        if policy in published:
            yield f"{name}: median against the published figure", np.median(result["rewards"]), published[policy]
            yield (
                f"{name}: seeds with the expected trainings",
                np.mean(np.equal(result["trainings"], TRAININGS[policy])),
                1,
            )
        if policy == "adaptive" and published:
            yield f"{name}: above the paper", mean, max(published.values())
            yield f"{name}: near the oracle", mean, 9800 if scenario == "dependent" else 0.96 * result["oracle"]
        if scenario == "smooth":
            regret = regret_of(result)
            yield f"{name}: regret at 10,000 / at 100,000", regret[10_000] / regret[100_000], 1
            if policy != "adaptive" and (ours := results.get((scenario, "adaptive"))):
                yield f"{name}: regret / adaptive's", regret[100_000] / regret_of(ours)[100_000], 1
        if (scenario, policy) == ("changing", "adaptive"):
            yield f"{name}: share of the oracle in the last quarter", np.mean(result["last_quarter"]), 0.9
        if (scenario, policy) == ("delayed", "adaptive") and (prompt := results.get(("c-2", policy))):
            yield f"{name}: against immediate feedback", mean / np.mean(prompt["rewards"]), 0.95


def regret_of(result):
    return dict(zip(result["regret"]["shoppers"], result["regret"]["per_shopper"], strict=True))


if __name__ == "__main__":
    every = [result for path in sys.argv[1:] for result in json.loads(Path(path).read_text())["results"]]
    sys.exit(judge(list(checks({(result["scenario"], result["policy"]): result for result in every}))))
