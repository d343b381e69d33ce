"""One write transaction, which many requests may share. Rows that nothing reads back are written together."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from sqlalchemy import Connection, Table, select

from cbmr.learning.counters import Add
from cbmr.protocol.messages import AnyMessage
from cbmr.store import tables
from cbmr.store.sql import json_text, upsert_many

# The spans of a tally
EVER, MINUTE, DAY = 0, 60_000, 86_400_000
# A longer key would not fit an index in PostgreSQL.
_KEY_BYTES = 2600


class Clock(NamedTuple):
    """How far each kind of state has come. A worker compares it with its memory to see what it lacks."""

    lessons: int
    checkpoint: int
    checkpoint_at: int
    catalog: int
    directory: int


_READ_CLOCK = select(*(tables.clock.c[name] for name in Clock._fields))
_LOCK_CLOCK = _READ_CLOCK.with_for_update()
_SET_CLOCK = tables.clock.update()


def read_clock(connection: Connection) -> Clock:
    return Clock(*connection.execute(_READ_CLOCK).one())


class Transaction:
    def __init__(self, connection: Connection, now: int) -> None:
        self.connection = connection
        self.now = now
        self.clock = self._stored_clock = Clock(*connection.execute(_LOCK_CLOCK).one())
        self.adds: list[Add] = []
        self._rows: dict[Table, list[dict[str, Any]]] = {}
        self._tallies: dict[tuple[str, str, tuple[int, ...]], list[int]] = {}

    def append(self, table: Table, row: dict[str, Any]) -> None:
        self._rows.setdefault(table, []).append(row)

    def teach(self, adds: Iterable[Add]) -> None:
        self.adds += adds

    def tally(
        self, kind: str, name: str, number: int = 1, amount: int = 0, spans: tuple[int, ...] = (MINUTE, DAY)
    ) -> None:
        sums = self._tallies.setdefault((kind, name, spans), [0, 0])
        sums[0] += number
        sums[1] += amount

    def send(self, partner: str, message: AnyMessage) -> None:
        row = {"partner": partner, "message": json_text(message), "at": self.now, "due_at": self.now, "refusals": 0}
        self.append(tables.outbox, row)

    def next_catalog(self) -> int:
        self.clock = self.clock._replace(catalog=self.clock.catalog + 1)
        return self.clock.catalog

    def directory_changed(self) -> None:
        self.clock = self.clock._replace(directory=self.clock.directory + 1)

    def flush(self) -> None:
        """Called once, just before the commit."""
        if self.adds:
            self.clock = self.clock._replace(lessons=self.clock.lessons + 1)
            self.append(tables.lessons, {"position": self.clock.lessons, "at": self.now, "adds": json_text(self.adds)})
        for table, rows in self._rows.items():
            self.connection.execute(table.insert(), rows)
        tallies = [
            (kind, span, span and self.now - self.now % span, name, *sums)
            for (kind, name, spans), sums in self._tallies.items()
            if len(f"{kind}{name}".encode()) <= _KEY_BYTES
            for span in spans
        ]
        upsert_many(self.connection, tables.tallies, tables.tallies.c.keys(), tallies, add=True)
        if self.clock != self._stored_clock:
            self.connection.execute(_SET_CLOCK, self.clock._asdict())
