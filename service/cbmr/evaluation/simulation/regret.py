"""Runs policies on worlds with known truth, and sums up their rewards and regret."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from pydantic import BaseModel

from cbmr.evaluation.simulation import worlds
from cbmr.evaluation.simulation.scenarios import PAPER_SHOPPERS, Scenario
from cbmr.evaluation.simulation.worlds import Run


class Regret(BaseModel):
    shoppers: list[int]
    per_shopper: list[float]


class RegretResult(BaseModel):
    """Lists have one entry for each seed, except the regret's, which is a mean over seeds."""

    scenario: str
    policy: str
    oracle: float
    rewards: list[float]
    trainings: list[int]
    last_quarter: list[float]
    published: int | None
    regret: Regret


def _run(scenario: Scenario, settings: Mapping[str, Any], shoppers: int, seed: int) -> Run:
    return worlds.run(scenario.build(np.random.default_rng([seed, 2]), shoppers), settings, shoppers, seed)


def compare(
    scenarios: Mapping[str, Scenario],
    policies: Sequence[str],
    settings: Mapping[str, Any],
    shoppers: int,
    seeds: int,
    execute: Callable[[list[Callable[[], Run]]], Iterable[Run]],
) -> list[RegretResult]:
    cells = [(name, policy) for name in scenarios for policy in policies]
    jobs: list[Callable[[], Run]] = [
        partial(_run, scenarios[name], {**settings, "policy": policy}, shoppers, seed)
        for name, policy in cells
        for seed in range(seeds)
    ]
    runs = list(execute(jobs))
    # The paper's figures are for its own horizon and parameters.
    comparable = shoppers == PAPER_SHOPPERS and not settings
    return [
        _summary(name, policy, runs[number * seeds :][:seeds], scenarios[name].published if comparable else {})
        for number, (name, policy) in enumerate(cells)
    ]


def _summary(scenario: str, policy: str, runs: Sequence[Run], published: Mapping[str, int]) -> RegretResult:
    shoppers = runs[0].shoppers
    rewards, oracles = np.array([run.rewards for run in runs]), np.array([run.oracle for run in runs])
    start = int(np.searchsorted(shoppers, 0.75 * shoppers[-1]))
    late = (rewards[:, -1] - rewards[:, start]) / (oracles[:, -1] - oracles[:, start])
    return RegretResult(
        scenario=scenario,
        policy=policy,
        oracle=round(float(oracles[:, -1].mean()), 1),
        rewards=rewards[:, -1].round(1).tolist(),
        trainings=[run.trainings for run in runs],
        last_quarter=late.round(4).tolist(),
        published=published.get(policy),
        regret=Regret(shoppers=shoppers, per_shopper=((oracles - rewards).mean(axis=0) / shoppers).round(6).tolist()),
    )
