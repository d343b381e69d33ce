"""Requests that are scored together get exactly what each would get alone, as replay will give it."""

import asyncio
import random

import numpy as np
import pytest

from cbmr.errors import Conflict
from cbmr.learning import orders, shopper_history
from cbmr.learning.counters import Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.ranker.policy import Adaptive
from cbmr.learning.requests import policy_request
from cbmr.learning.shelf import Product, Shelf
from cbmr.protocol.decision_log import LoggedRequest
from cbmr.recommendations.planning import Planner
from tests.support.worlds import Offer, request_of, shelf_of, visit

WORDS = ["red", "blue", "oak", "steel", "mug", "lamp", "rug"]


def shelf_with(size):
    """Many items have the same words and price, so that ties must be broken alike."""
    draw = random.Random(size)
    return Shelf(
        [
            Product(
                id=str(number),
                price=draw.choice([500, 900, 4000]),
                title=" ".join(draw.sample(WORDS, 2)),
                category=draw.choice([None, "home", "garden"]),
                related=["3"] * (number % 9 == 0),
                cost=draw.choice([None, 400]),
            )
            for number in range(size)
        ]
    )


def any_request(shelf, draw):
    def ids(most):
        return [str(draw.randrange(30)) for _ in range(draw.randrange(most + 1))]

    features = {f"feature{number}": draw.choice(["a", "b", 1, 7]) for number in range(draw.choice([0, 1, 3, 32]))}
    context = {"item": draw.choice([None, "gone", *ids(3)]), "query": draw.choice([None, *WORDS]), "features": features}
    special = [
        {"kind": draw.choice(["similar", "together", "trending"])},
        {"only": ids(2)},
        {"path": ["teas"], "upstream": [{"per_million": 200_000}]},
        {"partners": {"teas": {"earn": {"per_million": 300_000}, "relays": False}}, "partner_slots": 2},
        {"placement": "cart", "cart": ids(3), "recent": ids(3)},
        {},
    ]
    logged = LoggedRequest(context=context, slots=4, seed=draw.randrange(2**48), **draw.choice(special))
    return policy_request(shelf, logged, draw.choice([None, "ann"]))


def learned_from(policy, shelf):
    counters, draw, rng = Counters(), random.Random(1), np.random.default_rng(1)
    counters.apply(0, [(shopper_history.row_of("ann"), "i7", 2, 2)])
    for _ in range(60):
        counters.apply(0, orders.of_order([str(each) for each in draw.sample(range(40), 3)], whole=True))
        visit(policy, any_request(shelf, draw), counters, rng, dict.fromkeys(shelf.ids, 0.2))
    return counters


def finished(plan):
    offers = {name: [Offer(name, str(n), 700) for n in range(count)] for name, count in plan.wanted.items()}
    return plan.wanted, plan.finish(offers)


@pytest.mark.parametrize(("size", "goal"), [(50, "revenue"), (600, "revenue"), (600, "profit")])
def test_a_batch_changes_no_estimate_slate_or_lesson(size, goal):
    policy, shelf, draw = Adaptive(Parameters(goal=goal)), shelf_with(size), random.Random(2)
    counters, changed = learned_from(policy, shelf), shelf.with_changes([], ["5"], {})
    requests = [any_request(changed if 40 < number < 45 else shelf, draw) for number in range(100)]
    assert {0, 4} < {each.slots for each in requests}
    rng = np.random.default_rng(0)
    for request, together in zip(requests, policy.estimates(requests, counters, rng), strict=True):
        alone = policy.estimate(request, counters, rng)
        for name in ("places", "features", "scores", "rewards", "evidence"):
            assert getattr(together, name).tolist() == getattr(alone, name).tolist(), name

    one, other = np.random.default_rng(3), np.random.default_rng(3)
    plans = [policy.plan(each, counters, one) for each in requests]
    assert list(map(finished, policy.plan_together(requests, counters, other))) == list(map(finished, plans))


class Fussy(Adaptive):
    def __init__(self):
        super().__init__(Parameters())
        self.sizes = []

    def plan_together(self, requests, counters, rng):
        self.sizes.append(len(requests))
        if any(each.slots == 3 for each in requests):
            raise Conflict("not three")
        return super().plan_together(requests, counters, rng)


def test_requests_of_one_turn_are_planned_together_and_a_fault_fails_only_its_own():
    policy, counters, shelf = Fussy(), Counters(), shelf_of("abcde")

    async def ask(*slots):
        planner = Planner(np.random.default_rng(0))
        planner.plan(policy, request_of(shelf), counters).cancel()
        plans = [planner.plan(policy, request_of(shelf, count), counters) for count in slots]
        return await asyncio.gather(*plans, return_exceptions=True)

    assert [len(plan.finish({}).slots) for plan in asyncio.run(ask(1, 4, 2))] == [1, 4, 2]
    assert policy.sizes == [3]
    first, failed, last = asyncio.run(ask(1, 3, 2))
    assert (len(first.finish({}).slots), str(failed), len(last.finish({}).slots)) == (1, "not three", 2)
