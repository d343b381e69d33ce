"""Who this seller is, and whom it knows: identity, bearer keys, partners and contracts."""

from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, select

from cbmr.protocol.contracts import Party, Terms
from cbmr.store import tables
from cbmr.store.sql import upsert
from cbmr.store.transaction import Transaction

Role = Literal["admin", "storefront"]
Status = Literal["invited", "active", "ended"]


class Identity(NamedTuple):
    seller: str
    currency: str
    private_key: str
    public_url: str | None


class Partner(NamedTuple):
    seller: str
    public_key: str
    url: str


class Contract(NamedTuple):
    id: str
    partner: str | None
    status: Status
    terms: Terms
    created_at: int
    secret_hash: str | None = None
    invite_expires_at: int | None = None
    accepted_at: int | None = None
    ended_at: int | None = None


def identity(connection: Connection) -> Identity | None:
    row = connection.execute(select(*(tables.identity.c[name] for name in Identity._fields))).first()
    return None if row is None else Identity(*row)


def save_identity(tx: Transaction, new: Identity) -> None:
    upsert(tx.connection, tables.identity, [{"id": 1, **new._asdict()}])
    tx.directory_changed()


def keys(connection: Connection) -> dict[str, Role]:
    return {row.hash: row.role for row in connection.execute(select(tables.keys))}


def replace_key(tx: Transaction, role: Role, key_hash: str) -> None:
    tx.connection.execute(tables.keys.delete().where(tables.keys.c.role == role))
    upsert(tx.connection, tables.keys, [{"hash": key_hash, "role": role, "created_at": tx.now}])
    tx.directory_changed()


def partners(connection: Connection) -> dict[str, Partner]:
    return {row.seller: Partner(*row) for row in connection.execute(select(tables.partners))}


def save_partner(tx: Transaction, party: Party) -> None:
    upsert(tx.connection, tables.partners, [party.model_dump(include=set(Partner._fields))])
    tx.directory_changed()


def _contract(row: Any) -> Contract:
    return Contract(**row._asdict() | {"terms": Terms.model_validate_json(row.terms)})


def contracts(connection: Connection) -> dict[str, Contract]:
    rows = connection.execute(select(tables.contracts).order_by(tables.contracts.c.created_at))
    return {row.id: _contract(row) for row in rows}


def contract(connection: Connection, contract_id: str) -> Contract | None:
    row = connection.execute(select(tables.contracts).where(tables.contracts.c.id == contract_id)).first()
    return None if row is None else _contract(row)


def save_contract(tx: Transaction, new: Contract) -> None:
    upsert(tx.connection, tables.contracts, [new._asdict() | {"terms": new.terms.model_dump_json()}])
    tx.directory_changed()
