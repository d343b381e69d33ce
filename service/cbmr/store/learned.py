"""The learner's state: a checkpoint, and the log of lessons since."""

from collections.abc import Sequence
from typing import NamedTuple

from pydantic_core import from_json
from sqlalchemy import Connection, bindparam, select

from cbmr.learning.counters import BEFORE_LEAP, Add, Counters, SavedRow
from cbmr.store import tables
from cbmr.store.sql import json_text, upsert
from cbmr.store.transaction import Clock, Transaction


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
    """Fills empty counters."""
    rows = connection.execute(select(tables.counters))
    saved = (SavedRow(row.name, row.position, row.at, from_json(row.arms), row.sums) for row in rows)
    counters.restore(clock.checkpoint, clock.checkpoint_at, saved)
    for lesson in lessons_after(connection, clock.checkpoint):
        lesson.apply_to(counters)
    return counters


def erase_row(tx: Transaction, name: str) -> None:
    """Takes a row out of the checkpoint and the stored lessons. Workers drop it only once a lesson deletes it."""
    tx.connection.execute(tables.counters.delete().where(tables.counters.c.name.in_([name, BEFORE_LEAP + name])))
    table = tables.lessons
    for lesson in tx.connection.execute(select(table).where(table.c.adds.contains(name, autoescape=True))).all():
        others = [add for add in from_json(lesson.adds) if add[0] != name]
        tx.connection.execute(table.update().where(table.c.position == lesson.position), {"adds": json_text(others)})


def save(tx: Transaction, checkpoint: Checkpoint) -> None:
    if checkpoint.position <= tx.clock.checkpoint:
        return
    rows = [
        {"name": row.name, "position": row.position, "at": row.time, "arms": json_text(row.arms), "sums": row.sums}
        for row in checkpoint.rows
    ]
    upsert(tx.connection, tables.counters, rows)
    if checkpoint.deleted:
        named = tables.counters.c.name == bindparam("gone")
        tx.connection.execute(tables.counters.delete().where(named), [{"gone": name} for name in checkpoint.deleted])
    tx.connection.execute(tables.counters.delete().where(tables.counters.c.position < checkpoint.oldest))
    # Lessons since the checkpoint before this one stay, for workers that have yet to read them.
    tx.connection.execute(tables.lessons.delete().where(tables.lessons.c.position.between(1, tx.clock.checkpoint)))
    tx.clock = tx.clock._replace(checkpoint=checkpoint.position, checkpoint_at=checkpoint.at)
