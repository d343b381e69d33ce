"""The few statements that the two engines spell differently, and JSON for text columns."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic_core import to_json
from sqlalchemy import Connection, Table
from sqlalchemy.dialects import postgresql, sqlite


def json_text(value: Any) -> str:
    return to_json(value).decode()


def _insert(connection: Connection, table: Table) -> postgresql.Insert | sqlite.Insert:
    return postgresql.insert(table) if connection.dialect.name == "postgresql" else sqlite.insert(table)


def insert_new(connection: Connection, table: Table, row: Mapping[str, Any]) -> bool:
    """False when a unique index already holds the row."""
    statement = _insert(connection, table).on_conflict_do_nothing().returning(*table.primary_key)
    return connection.execute(statement, row).first() is not None


def upsert(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        insert = _insert(connection, table)
        changes = {column.name: insert.excluded[column.name] for column in table.columns if not column.primary_key}
        connection.execute(insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes), rows)


def upsert_many(
    connection: Connection, table: Table, names: Sequence[str], rows: list[tuple[Any, ...]], *, add: bool = False
) -> None:
    """Straight to the driver, which is several times as fast. With `add`, a row that exists gains the new values."""
    if rows:
        mark = "%s" if connection.dialect.name == "postgresql" else "?"
        changes = ", ".join(
            f"{name} = excluded.{name}" + f" + {table.name}.{name}" * add
            for name in names
            if not table.c[name].primary_key
        )
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({', '.join(names)}) VALUES ({', '.join([mark] * len(names))}) "
            f"ON CONFLICT ({', '.join(table.primary_key.columns.keys())}) DO UPDATE SET {changes}",
            rows,
        )
