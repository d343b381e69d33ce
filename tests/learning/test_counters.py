import numpy as np
import pytest

from cbmr.durations import DAY_MS
from cbmr.learning.model import order_lessons
from cbmr.learning.model.counter_rows import FADING
from cbmr.learning.model.counters import Counters


def test_a_batch_equals_a_sequence():
    adds = [("row", "a", 1.0, 0.5), ("row", "b", 0.0, 2.0), ("row", "a", 2.0, 0.25)]
    batch, sequence = Counters(), Counters()
    batch.apply(0, adds)
    for add in adds:
        sequence.apply(0, [add])
    for counters in (batch, sequence):
        bought, expected = counters.table(["missing", "row"], counters.numbers(["b", "new", "a"]))
        assert bought.tolist() == [[0, 0, 0], [0, 0, 3]]
        assert expected.tolist() == [[0, 0, 0], [2, 0, 0.75]]


def test_evidence_fades_and_tallies_do_not():
    counters = Counters(half_life_days=10)
    counters.apply(0, [(FADING + "row", "a", 8.0, 4.0), (FADING + "idle", "a", 8.0, 4.0), ("tally", "a", 8.0, 4.0)])
    counters.apply(20 * DAY_MS, [(FADING + "row", "a", 1.0, 0.0)])
    assert [counters.get(row, "a") for row in (FADING + "row", FADING + "idle", "tally")] == [(3, 1), (2, 1), (8, 4)]
    counters.apply(20 * DAY_MS, [(FADING + "row", "a", -5.0, 0.0)])
    assert counters.get(FADING + "row", "a") == (0, 1)


def test_the_contexts_unused_for_longest_are_forgotten():
    counters = Counters(most_sums=900)
    for number in range(1000):
        counters.apply(0, [(f"row{number}", "a", 1.0, 0.0), ("busy", "a", 1.0, 0.0)])
    kept = list(counters.changed_since(0))
    assert 80 < len(kept) <= 100
    assert (counters.get("busy", "a"), counters.get("row0", "a"), counters.get("row999", "a")) == (
        (1000, 0),
        (0, 0),
        (1, 0),
    )
    assert counters.oldest == 1000 - len(kept) + 2


def test_a_wholesale_order_costs_in_proportion_to_its_lines_and_can_be_taken_back():
    ids = [str(number) for number in range(1000)]
    adds = order_lessons.of_order(ids, whole=True)
    counters = Counters()
    counters.apply(0, adds)
    assert {counters.size(order_lessons.bought_with(item_id)) for item_id in ids} == {199}
    counters.apply(0, order_lessons.of_order(ids[::-1], whole=True, weight=order_lessons.Weight(-1, -1, -1, -1)))
    assert not any(np.frombuffer(row.sums).any() for row in counters.changed_since(0))


def test_an_item_keeps_its_strongest_companions_however_many_it_meets():
    counters = Counters()
    counters.apply(0, order_lessons.of_order(["mug", "pot"], whole=True) * 2)
    for number in range(3000):
        counters.apply(0, order_lessons.of_order(["mug", f"passing-{number}"], whole=True))
    row = order_lessons.bought_with("mug")
    assert 300 <= counters.size(row) <= 400
    assert [counters.get(row, arm) for arm in ("ipot", "ipassing-0", "ipassing-2999")] == [(2, 2), (0, 0), (1, 1)]


def test_a_count_of_orders_does_not_fade_with_their_weight():
    counters = Counters(half_life_days=1)
    counters.apply(0, order_lessons.of_order(["mug", "pot"], whole=True) * 8)
    counters.apply(3 * DAY_MS, [])
    row = order_lessons.bought_with("mug")
    assert counters.get(row, "ipot") == (1, 8)
    assert np.ravel(counters.table([row], counters.numbers(["ipot"]))).tolist() == [1, 8]
    counters.apply(3 * DAY_MS, order_lessons.of_order(["mug", "pot"], whole=True))
    assert counters.get(row, "ipot") == (2, 9)


def test_a_models_sums_worked_out_by_hand():
    counters = Counters()
    counters.apply(0, [("~model", [1.0, 2.0], 0.0, [-0.5, 0.25]), ("~model", [1.0, 0.0], 1.0, 0.0)])
    vector, matrix = counters.model("~model", 2)
    assert (vector.tolist(), matrix.tolist()) == ([0.5, -1], [[0.25, 0.5], [0.5, 1]])


def restored(counters):
    copy = Counters(counters.half_life_days)
    copy.restore(counters.position, counters.time, counters.changed_since(0))
    return copy


@pytest.mark.parametrize("years", [1, 10, 200])
@pytest.mark.parametrize("restart", [False, True])
def test_a_clock_that_was_ahead_costs_nothing_once_it_is_right(years, restart):
    today, counters = 20_000 * DAY_MS, Counters(half_life_days=10)
    counters.apply(today, [("~used", "a", 8.0, 4.0), ("~idle", "a", 8.0, 4.0), ("~model", [2.0], 4.0, [0.0, 1.0])])
    counters.apply(
        today + years * 365 * DAY_MS, [("~used", "a", 2.0, 0.0), ("~new", "a", 2.0, 0.0), ("~model", [2.0], 1.0, 0.0)]
    )
    counters = restored(counters) if restart else counters
    counters.apply(today + 1000, [])
    assert [counters.get(row, "a") for row in ("~used", "~idle", "~new")] == [(10, 4), (8, 4), (2, 0)]
    assert [each.item() for each in counters.model("~model", 1)] == [10, 4]
    assert len(list(counters.changed_since(0))) == 4
    # Fading goes on at once.
    for day in (5, 10):
        counters.apply(today + day * DAY_MS, [])
    assert counters.get("~used", "a") == (5, 2)


def test_a_long_pause_fades_for_good_and_a_clock_that_is_behind_changes_nothing():
    today, counters = 20_000 * DAY_MS, Counters(half_life_days=10)
    counters.apply(today, [("~row", "a", 64.0, 0.0)])
    for day in (30, 35, 40, 0, -365):
        counters.apply(today + day * DAY_MS, [("~row", "a", 0.0, 0.0)])
    assert counters.get("~row", "a") == pytest.approx((4, 0))
    assert [row.name for row in counters.changed_since(0)] == ["~row"]


@pytest.mark.parametrize("count", [3000, 20], ids=["rows are gone through", "arms are looked up"])
def test_a_table_holds_what_each_sum_does(count):
    counters, rng = Counters(half_life_days=1), np.random.default_rng(0)
    arms = [f"a{number}" for number in range(6000)]
    counters.numbers(arms)
    for day in range(3):
        for row, size in (("~long", 900), ("~short", 20), ("~old", 900 * (day == 0))):
            counters.apply(day * DAY_MS, [(row, arm, 1.0, 2.0 + day) for arm in rng.choice(arms, size).tolist()])
        asked, rows = rng.permutation(arms)[:count].tolist(), ["~long", "missing", "~short", "~old"]
        bought, expected = counters.table(rows, counters.numbers(asked))
        assert np.dstack([bought, expected]).tolist() == [
            [list(counters.get(row, arm)) for arm in asked] for row in rows
        ]
