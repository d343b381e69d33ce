"""The learner's state: a checkpoint, and the log of lessons since.

A worker starts from the checkpoint, and applies the lessons after it in order. One replica writes a new checkpoint for
all of them twice a minute, and older lessons are then deleted.

After an import a checkpoint holds a row for every item, so it is written in steps. Each stored row has the position of
the last lesson that changed it, and readers take its latest version up to `clock.checkpoint`. So new versions count
only once the clock is set, and those that a crash leaves behind are still true of their position.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, func, select

from cbmr.learning.model.counters import BEFORE_LEAP, Add, Counters, SavedRow
from cbmr.store import tables
from cbmr.store.sql import insert_values, json_text
from cbmr.store.transaction import Clock, Transaction

# SQLite deletes this many characters of lessons in about 10 ms.
_DELETED_AT_ONCE = 1_000_000
_ROWS_AT_ONCE = 1000


class Lesson(NamedTuple):
    at: int
    adds: Sequence[Add] | str
    """As JSON if it was read, since parsing can wait until the database's lock is released."""

    def apply_to(self, counters: Counters) -> None:
        counters.apply(self.at, from_json(self.adds) if isinstance(self.adds, str) else self.adds)


class Checkpoint(NamedTuple):
    position: int
    at: int
    oldest: int
    rows: list[SavedRow]
    deleted: list[str]


def lessons_after(connection: Connection, position: int) -> list[Lesson]:
    table = tables.lessons
    rows = connection.execute(select(table).where(table.c.position > position).order_by(table.c.position))
    return [Lesson(row.at, row.adds) for row in rows]


def rebuild(connection: Connection, clock: Clock, counters: Counters) -> Counters:
    """Fills empty counters from the checkpoint and the lessons after it."""
    table, other = tables.counters, tables.counters.alias()
    latest = select(func.max(other.c.position)).where(
        other.c.name == table.c.name, other.c.position <= clock.checkpoint
    )
    rows = connection.execute(select(table).where(table.c.position == latest.scalar_subquery()))
    saved = (SavedRow(row.name, row.position, row.at, from_json(row.arms), row.sums) for row in rows)
    counters.restore(clock.checkpoint, clock.checkpoint_at, saved)
    for lesson in lessons_after(connection, clock.checkpoint):
        lesson.apply_to(counters)
    return counters


def erase_rows(tx: Transaction, is_erased: Callable[[str], bool], half_life_days: float) -> None:
    """Takes rows out of all that is stored, by their names, and out of every worker's memory.

    A lesson that deleted them would have to name them. So all lessons are replaced by a checkpoint without these rows,
    one position past the last lesson. Each worker then finds a lesson missing, and starts anew from that checkpoint.
    """
    since, counters = tx.clock.checkpoint, rebuild(tx.connection, tx.clock, Counters(half_life_days))
    counters.apply(counters.time, [])
    rows = [row for row in counters.changed_since(since) if not is_erased(row.name.removeprefix(BEFORE_LEAP))]
    stored = tx.connection.scalars(select(tables.counters.c.name).distinct()).all()
    deleted = counters.deleted_since(since) + [name for name in stored if is_erased(name.removeprefix(BEFORE_LEAP))]
    for step in steps_to_save(Checkpoint(counters.position, counters.time, counters.oldest, rows, deleted), since):
        step(tx)
    tx.connection.execute(tables.lessons.delete())
    tx.clock = tx.clock._replace(lessons=counters.position)


def steps_to_save(checkpoint: Checkpoint, since: int) -> list[Callable[[Transaction], None]]:
    """Short writes, to be run in this order. The checkpoint holds the rows that have changed after `since`."""
    parts = [checkpoint.rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(checkpoint.rows), _ROWS_AT_ONCE)]
    return [
        *(partial(_add_versions, rows, checkpoint.position) for rows in parts),
        partial(_publish, checkpoint),
        *(partial(_delete_versions, rows, since) for rows in parts),
    ]


def _add_versions(rows: Sequence[SavedRow], position: int, tx: Transaction) -> None:
    # A later checkpoint may be an erasure's, whose rows must not come back.
    if position > tx.clock.checkpoint:
        values = [(row.name, row.position, row.time, json_text(row.arms), row.sums) for row in rows]
        insert_values(tx.connection, tables.counters, ("name", "position", "at", "arms", "sums"), values, "replace")


def _publish(checkpoint: Checkpoint, tx: Transaction) -> None:
    if checkpoint.position <= tx.clock.checkpoint:
        return
    table = tables.counters
    if checkpoint.deleted:
        # A later version belongs to another worker's checkpoint, by which the row has been made again.
        gone = table.delete().where(table.c.name == bindparam("gone"), table.c.position <= checkpoint.position)
        tx.connection.execute(gone, [{"gone": name} for name in checkpoint.deleted])
    tx.connection.execute(table.delete().where(table.c.position < checkpoint.oldest))
    tx.clock = tx.clock._replace(checkpoint=checkpoint.position, checkpoint_at=checkpoint.at)


def _delete_versions(rows: Sequence[SavedRow], up_to: int, tx: Transaction) -> None:
    table = tables.counters
    tx.connection.execute(table.delete().where(table.c.name.in_([row.name for row in rows]), table.c.position <= up_to))


def delete_some_lessons(tx: Transaction, up_to: int) -> bool:
    """Returns whether to go on. SQLite takes small steps, since slates wait while it overwrites what it deletes."""
    last = _end_of_step(tx.connection, up_to) if tx.connection.dialect.name == "sqlite" else up_to
    tx.connection.execute(tables.lessons.delete().where(tables.lessons.c.position <= last))
    return last < up_to


def _end_of_step(connection: Connection, up_to: int) -> int:
    table, total = tables.lessons, 0
    lengths = select(table.c.position, func.length(table.c.adds)).where(table.c.position <= up_to)
    with connection.execute(lengths.order_by(table.c.position)) as rows:
        for position, length in rows:
            total += length
            if total >= _DELETED_AT_ONCE:
                return int(position)
    return up_to
