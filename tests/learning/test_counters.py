import pytest

from cbmr.durations import DAY_MS
from cbmr.learning import orders
from cbmr.learning.counter_rows import FADING
from cbmr.learning.counters import Counters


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
    adds = orders.of_order(ids, whole=True)
    sums = [(row, arm) for rows, arm, _, _ in adds for row in ([rows] if isinstance(rows, str) else rows)]
    assert len(sums) < 50 * len(ids)
    counters = Counters()
    counters.apply(0, adds)
    assert all(any(counters.get(row, arm)) for row, arm in sums[::97])
    counters.apply(0, orders.of_order(ids[::-1], whole=True, weight=orders.Weight(-1, -1, -1)))
    assert all(counters.get(row, arm) == pytest.approx((0, 0)) for row, arm in sums[::97])
