"""Who is signed in to the dashboard. Only hashes are stored."""

from sqlalchemy import Connection, select

from cbmr.store import tables
from cbmr.store.transaction import Transaction

_TABLE = tables.sessions


def begin(tx: Transaction, token_hash: str, key_hash: str, expires_at: int) -> None:
    tx.connection.execute(_TABLE.delete().where(_TABLE.c.expires_at < tx.now))
    tx.connection.execute(_TABLE.insert(), {"hash": token_hash, "key_hash": key_hash, "expires_at": expires_at})


def key_of(connection: Connection, token_hash: str, now: int) -> str | None:
    """The hash of the key that it was begun with."""
    return connection.execute(
        select(_TABLE.c.key_hash).where(_TABLE.c.hash == token_hash, _TABLE.c.expires_at > now)
    ).scalar()


def end(tx: Transaction, token_hash: str) -> None:
    tx.connection.execute(_TABLE.delete().where(_TABLE.c.hash == token_hash))
