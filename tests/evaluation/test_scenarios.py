"""Short, seeded versions of the benchmarks."""

import numpy as np
import pytest

from cbmr.evaluation.simulation import regret
from cbmr.evaluation.simulation.network import Link, SimulatedNetwork
from cbmr.evaluation.simulation.scenarios import SCENARIOS
from cbmr.learning.parameters import Parameters
from cbmr.learning.shelf import Product
from cbmr.protocol.context import Context
from cbmr.protocol.offers import Rate


def simulate(name, policies, shoppers, **settings):
    return regret.compare(
        {name: SCENARIOS[name]}, policies, settings, shoppers, 1, lambda jobs: [job() for job in jobs]
    )


@pytest.mark.parametrize(
    ("name", "oracle"),
    [
        ("dependent", 11),
        ("c-1", 20),
        ("c-2", 15),
        ("c-3", 10),
        ("commission-0.0", 11),
        ("commission-0.1", 11),
        ("commission-0.4", 14),
        ("network-chain", 6),
        ("prices-fixed", 15),
        ("prices-percent", 20),
    ],
)
def test_the_oracle_of_a_hundred_shoppers(name, oracle):
    (result,) = simulate(name, ["random"], 100)
    assert result.oracle == oracle
    assert 0 < result.rewards[0] < oracle


@pytest.mark.long
def test_trainings_follow_the_control_functions():
    # D(5000) = 0.2 × 5000^(1/8) × ln 5000 = 4.9397, so one item is trained 50 times and two 223 times.
    independent, dependent = simulate("dependent", ["cbmr-ind", "cbmr-d"], 5000, control_scale=0.2)
    assert independent.trainings == [2 * (50 + 223)]
    assert dependent.trainings == [21 * 50 + 2 * 223]


@pytest.mark.long
def test_adaptive_beats_the_papers_algorithm_and_nears_the_oracle():
    adaptive, paper = simulate("c-2", ["adaptive", "cbmr-ind"], 8000)
    assert adaptive.rewards > paper.rewards
    assert adaptive.last_quarter[0] > 0.9


@pytest.mark.long
def test_adaptive_finds_items_three_relays_away():
    assert simulate("network-chain", ["adaptive"], 8000)[0].last_quarter[0] > 0.8


@pytest.mark.long
def test_adaptive_learns_from_purchases_that_come_late():
    assert simulate("delayed", ["adaptive"], 10_000)[0].last_quarter[0] > 0.9


@pytest.mark.long
def test_adaptive_recovers_when_the_good_items_change():
    (result,) = simulate("changing", ["adaptive"], 24_000)
    # Keeping the old favourites would earn a tenth of the oracle.
    assert result.last_quarter[0] > 0.65


@pytest.mark.long
def test_regret_falls_on_smooth_contexts():
    for result in simulate("smooth", ["adaptive", "cbmr-ind"], 5000):
        assert result.regret.per_shopper[-1] < 0.9 * result.regret.per_shopper[4]


def test_the_simulator_stacks_commissions_as_the_service_does():
    catalogs = {"a": [], "b": [], "c": [Product("tea", 1999), Product("too-cheap", 50)]}
    links = [Link("a", "b", Rate(per_million=125_000), relay=True), Link("b", "c", Rate(fixed=45), relay=True)]
    (shown,) = SimulatedNetwork(catalogs, links, Parameters(), 0).recommend("a", Context(), 4)
    assert (shown.item_id, shown.earnings()) == ("tea", [250, 45, 1704])


def test_two_good_items_together_halve_each_others_chance():
    world = SCENARIOS["dependent"].build(np.random.default_rng(0), 100)
    assert [world.together(each) for each in ([0.1, 0.1], [0.1, 0.01])] == [[0.05, 0.05], [0.1, 0.01]]
