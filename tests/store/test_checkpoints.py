"""A checkpoint is written in steps. Whichever of them were committed, a worker starts with the right sums."""

from contextlib import closing

import pytest
from sqlalchemy import text

from cbmr.learning.model.counters import Counters
from cbmr.store import learned
from cbmr.store.database import Database
from cbmr.store.learned import Checkpoint
from cbmr.store.transaction import read_clock

NAMES = [f"row{number}" for number in range(1500)]


@pytest.fixture
def database(new_database):
    with closing(Database(new_database())) as opened:
        yield opened


def teach(database, names, arm="arm"):
    """Adds 1 to each row. Without an arm, it deletes them."""
    with database.write(0) as tx:
        tx.teach([(name, arm, 1.0 if arm else 0.0, 0.0) for name in names])


def steps_of_a_checkpoint(database):
    with database.read() as connection:
        clock = read_clock(connection)
        counters, since = learned.rebuild(connection, clock, Counters()), clock.checkpoint
    rows, deleted = list(counters.changed_since(since)), counters.deleted_since(since)
    return learned.steps_to_save(Checkpoint(counters.position, 0, counters.oldest, rows, deleted), since)


def run(database, steps):
    for step in steps:
        with database.write(0) as tx:
            step(tx)


def sums(database):
    with database.read() as connection:
        counters = learned.rebuild(connection, read_clock(connection), Counters())
    return [counters.get(name, "arm")[0] for name in NAMES]


def stored_names(database):
    with database.read() as connection:
        return sorted(connection.scalars(text("SELECT name FROM counters")))


def test_the_sums_are_right_after_every_step_and_one_version_of_each_row_remains(database):
    teach(database, NAMES)
    run(database, steps_of_a_checkpoint(database))
    teach(database, NAMES[2:])
    teach(database, NAMES[:1], None)
    steps = steps_of_a_checkpoint(database)
    assert len(steps) == 5
    for step in steps:
        run(database, [step])
        assert sums(database) == [0, 1] + [2] * 1498
    assert stored_names(database) == sorted(NAMES[1:])


def test_what_a_crashed_checkpoint_left_neither_counts_twice_nor_outlives_a_deletion(database):
    teach(database, NAMES)
    run(database, steps_of_a_checkpoint(database)[:1])
    teach(database, NAMES[:1], None)
    teach(database, NAMES[1:2])
    run(database, steps_of_a_checkpoint(database))
    assert sums(database) == [0, 2] + [1] * 1498


@pytest.mark.parametrize("first_to_publish", [0, 1])
def test_two_workers_may_write_checkpoints_at_once(database, first_to_publish):
    teach(database, NAMES[:2])
    run(database, steps_of_a_checkpoint(database))
    teach(database, NAMES[:1], None)
    teach(database, NAMES[1:2])
    earlier = steps_of_a_checkpoint(database)
    teach(database, NAMES[:2])
    both = [earlier, steps_of_a_checkpoint(database)]
    run(database, [steps[0] for steps in both])
    for steps in (both[first_to_publish], both[1 - first_to_publish]):
        run(database, steps[1:])
        assert sums(database)[:3] == [1, 3, 0]


def test_a_checkpoint_that_an_erasure_interrupts_brings_back_no_erased_row(database):
    teach(database, NAMES)
    steps, erased = steps_of_a_checkpoint(database), {NAMES[0], NAMES[-1]}
    run(database, steps[:1])
    run(database, [lambda tx: learned.erase_rows(tx, erased.__contains__, 45), *steps[1:]])
    assert stored_names(database) == sorted(NAMES[1:-1])
    assert sums(database) == [0] + [1] * 1498 + [0]
