"""Catalogs too large to score whole."""

import math

import numpy as np
import pytest

from cbmr.durations import DAY_MS
from cbmr.learning import orders
from cbmr.learning.counters import Counters
from cbmr.learning.parameters import Parameters
from cbmr.learning.ranker.policy import Adaptive
from cbmr.learning.shelf import Shelf
from cbmr.learning.slate import Arm
from cbmr.learning.title_matching import Titles
from tests.support.worlds import name_of, request_of, visit

SIZE = 6000
POLICY = Adaptive(Parameters())


def large_shelf():
    """Item 0 is the cheapest, so nothing but evidence or its title brings it up."""
    titles = ["walnut pepper mill", *(f"plain thing {number}" for number in range(1, SIZE))]
    return Shelf(list(map(str, range(SIZE))), titles, [1000 + number // 100 for number in range(SIZE)])


def share_of_item_0(request, counters):
    rng = np.random.default_rng(0)
    slates = [POLICY.decide(request, counters, rng).picks for _ in range(50)]
    return sum(Arm(0) in [pick.arm for pick in picks] for picks in slates) / 50


@pytest.mark.parametrize(
    ("lesson", "context"),
    [
        ([], {"query": "pepper mills"}),
        ([("^arm", "i0", 20, 1)], {}),
        ([("^is\x1fcountry\x1fJP", "i0", 20, 1)], {"features": {"country": "JP"}}),
        ([("^viewing\x1f\x1fsalt", "i0", 20, 1)], {"item": "salt"}),
        (orders.of_order(["0"], whole=True) * 20, {}),
        (
            [add for number in range(5000, 5400) for add in orders.of_order([str(number)], whole=True) * 3]
            + orders.of_order(["0", "salt"], whole=True) * 2,
            {"item": "salt"},
        ),
    ],
    ids=["title", "own sales", "feature", "sales beside the viewed item", "popularity", "orders with the viewed item"],
)
def test_each_kind_of_evidence_brings_an_item_onto_the_list(lesson, context):
    shelf, counters = large_shelf(), Counters()
    assert share_of_item_0(request_of(shelf, 4), counters) == 0
    # Enough additions for the ranking to be worked out again.
    counters.apply(0, lesson + [("other", "arm", 1, 1)] * SIZE)
    assert share_of_item_0(request_of(shelf, 4, **context), counters) > 0.9


@pytest.mark.parametrize("left", [SIZE - 30, 4000, 2001, 3])
def test_filters_hold_and_slates_stay_full_when_they_remove_the_best(left):
    shelf, counters, rng = large_shelf(), Counters(), np.random.default_rng(0)
    request = request_of(shelf, 50, eligible=np.arange(left), query="thing 5999")
    for _ in range(20):
        places = [pick.arm.place for pick in visit(POLICY, request, counters, rng, {}).picks]
        assert len(set(places)) == min(50, left)
        assert max(places) < left


def test_an_item_off_the_list_is_drawn_by_lot_with_its_true_probability_and_is_learned_from():
    policy, shelf, rng = Adaptive(Parameters(uniform_share=0.5)), large_shelf(), np.random.default_rng(1)
    counters, request = Counters(), request_of(shelf, 1)
    everything_sells = dict.fromkeys(shelf.ids, 1)
    picks = [visit(policy, request, counters, rng, everything_sells).picks[0] for _ in range(12)]
    first = next(pick for pick in picks if pick.arm.place < 5000)
    assert first.probability == pytest.approx(0.5 / SIZE)
    assert counters.get("^arm", "i" + name_of(request, first.arm))[0] >= 1


def test_a_table_over_many_arms_holds_what_each_sum_does():
    counters, rng = Counters(half_life_days=1), np.random.default_rng(0)
    arms = [f"a{number}" for number in range(SIZE)]
    counters.numbers(arms)
    for day in range(3):
        for row, size in (("~long", 900), ("~short", 20), ("~old", 900 * (day == 0))):
            counters.apply(day * DAY_MS, [(row, arm, 1.0, 2.0 + day) for arm in rng.choice(arms, size).tolist()])
        asked, rows = rng.permutation(arms)[:3000].tolist(), ["~long", "missing", "~short", "~old"]
        bought, expected = counters.table(rows, counters.numbers(asked))
        assert np.dstack([bought, expected]).tolist() == [
            [list(counters.get(row, arm)) for arm in asked] for row in rows
        ]


@pytest.mark.parametrize("others", [1, 3000])
def test_similarity_is_the_cosine_whether_words_are_rare_or_common_and_after_a_change(others):
    earlier = Titles(["gone", "blue mug", "red pot"])
    titles = Titles(["blue mug", "Mugs", *["blue pot"] * others], earlier)
    blue, mug, pot = (math.log((others + 4) / (holders + 0.5)) ** 2 for holders in (others + 1, 2, others))
    assert titles.similarity("mug, blue", np.arange(3)) == pytest.approx(
        [1, math.sqrt(mug / (blue + mug)), blue / math.sqrt((blue + mug) * (blue + pot))]
    )
    assert not titles.similarity("gone", np.arange(3)).any()
