"""Rows by primary key, read and written in bulk, so that a batch of requests costs no more statements than one."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from sqlalchemy import Connection, Table

from cbmr.store import tables
from cbmr.store.sql import Row, insert_rows, key_names, select_keys

Key = tuple[Any, ...]
Parsed = TypeVar("Parsed")

_PARENTS_FIRST = tables.metadata.sorted_tables


class Rows:
    """Sound only while nothing else changes the database: under the write lock, or within one snapshot.

    Old decisions are the exception. If one is deleted after it was read, a row that refers to it cannot be written.
    """

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._expected: defaultdict[Table, set[Key]] = defaultdict(set)
        self._held: defaultdict[Table, dict[Key, Row | None]] = defaultdict(dict)
        self._parsed: dict[tuple[int, object], tuple[Row, Any]] = {}
        # For each row that waits to be written, whether the database is known to lack it.
        self._unwritten: defaultdict[Table, dict[Key, bool]] = defaultdict(dict)

    @property
    def connection(self) -> Connection:
        """The connection, for any other statement.

        It sees all rows that were put, and held rows are read anew after it.
        """
        connection = self.reader
        self._held.clear()
        self._parsed.clear()
        return connection

    @property
    def reader(self) -> Connection:
        """The connection, for a statement that changes nothing. It sees all rows that were put."""
        if self._unwritten:
            for table in _PARENTS_FIRST:
                if waiting := self._unwritten.get(table):
                    held: Any = self._held[table]
                    insert_rows(self._connection, table, [held[key] for key, new in waiting.items() if new])
                    others = [held[key] for key, new in waiting.items() if not new]
                    insert_rows(self._connection, table, others, "replace")
            self._unwritten.clear()
        return self._connection

    def expect(self, table: Table, *key: Any) -> None:
        """The row is fetched with the next that is needed from its table, if any is."""
        self._expected[table].add(key)

    def get(self, table: Table, *key: Any, unstored: bool = False) -> Row | None:
        """`unstored`: the caller knows that the database lacks it."""
        held = self._held[table]
        if key not in held:
            if unstored:
                held[key] = None
            else:
                keys = [each for each in self._expected.pop(table, set()) | {key} if each not in held]
                found = list(select_keys(self._connection, table, keys))
                held.update(dict.fromkeys(keys))
                held.update((_key(table, row), row) for row in found)
        return held[key]

    def parsed(self, row: Row, parse: Callable[[Row], Parsed]) -> Parsed:
        """`parse(row)`, worked out once. The refs of one slate come together, and all need its decision."""
        if (key := (id(row), parse)) not in self._parsed:
            # Holding the row keeps its id from being given to another.
            self._parsed[key] = row, parse(row)
        found: Parsed = self._parsed[key][1]
        return found

    def holds(self, table: Table, *key: Any) -> bool:
        return key in self._held[table]

    def held(self, table: Table) -> Iterator[Row]:
        return filter(None, self._held[table].values())

    def put(self, table: Table, row: Row) -> None:
        """A whole row."""
        held, key = self._held[table], _key(table, row)
        self._unwritten[table].setdefault(key, key in held and held[key] is None)
        held[key] = row

    def is_new(self, table: Table, *key: Any) -> bool:
        """Whether the database is known to lack the row, and so any that would refer to it."""
        return self._unwritten.get(table, {}).get(key, self._held[table].get(key, True) is None)


Source = Connection | Rows


def rows_of(source: Source) -> Rows:
    return source if isinstance(source, Rows) else Rows(source)


def _key(table: Table, row: Row) -> Key:
    return tuple(map(row.__getitem__, key_names(table)))
