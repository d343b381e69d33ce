"""The decision log. A decision never changes; what happens to its showings is recorded beside it."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from pydantic import TypeAdapter
from sqlalchemy import Connection, bindparam, select

from cbmr.learning.counters import DAY_MS
from cbmr.learning.lessons import Measure
from cbmr.protocol.contracts import RETURNS_DAYS
from cbmr.protocol.offers import Rate
from cbmr.store import tables
from cbmr.store.sql import insert_new, json_text
from cbmr.store.transaction import Transaction

_ID_CHARS = 28


@dataclass(frozen=True, slots=True)
class Hop:
    """A contract that an offer crossed, on the terms of that moment."""

    contract: str
    partner: str
    rates: list[Rate]
    """The commission of this hop and of each before it."""
    trusted: bool
    returns_days: int = RETURNS_DAYS
    voucher: str | None = None
    """From an asker's request. The log holds it once for the whole decision."""


@dataclass(frozen=True, slots=True)
class Showing:
    ref: str
    decision: str
    pick: int
    seller: str
    item_id: str
    price: int | None
    at: int
    expires_at: int
    counted: bool
    """Whether it counted as shown when it was made. Otherwise that waits for a sighting."""
    trace: list[tuple[str, str, float, Measure]]
    supplier: Hop | None = None
    """The partner that offered the item and pays us; none for an own item."""
    asker: Hop | None = None
    """The partner that asked for it and that we pay; none for an own shopper."""
    title: str | None = None
    """Of a partner's item."""

    def attributes(self, occurred_at: int) -> bool:
        """Whether a purchase at that time counts. A day's slack before it allows for dates without a time."""
        return self.at - DAY_MS <= occurred_at <= self.expires_at

    @property
    def role(self) -> str:
        if self.supplier is None:
            return "own" if self.asker is None else "owner"
        return "shower" if self.asker is None else "relay"


SHOWING = TypeAdapter(Showing)
_SHOWINGS = TypeAdapter(list[Showing])
_NO_VOUCHERS: Any = {"__all__": {"asker": {"voucher"}}}


class Decision(NamedTuple):
    id: str
    at: int
    policy: str
    catalog: int
    asker: str | None
    user_id: str | None
    request: dict[str, Any]
    picks: list[dict[str, Any]]
    showings: list[Showing]
    voucher: str | None = None


def first_id(at: int) -> str:
    """Sorts before the ids made at that time or later."""
    return f"{max(at, 0):012x}"


def new_id(now: int) -> str:
    return first_id(now) + secrets.token_hex(8)


def new_ref(decision_id: str) -> str:
    return decision_id + secrets.token_urlsafe(16)


def log(tx: Transaction, decision: Decision) -> None:
    row = decision._asdict() | {
        "expires_at": max((showing.expires_at for showing in decision.showings), default=decision.at),
        "request": json_text(decision.request),
        "picks": json_text(decision.picks),
        "showings": _SHOWINGS.dump_json(decision.showings, exclude_defaults=True, exclude=_NO_VOUCHERS).decode(),
    }
    tx.append(tables.decisions, row)
    if decision.asker is not None:
        for showing in decision.showings:
            tx.append(tables.partner_refs, {"ref": showing.ref, "decision_id": decision.id})


_SELECT = select(tables.decisions.c.showings, tables.decisions.c.voucher)
_BY_ID = _SELECT.where(tables.decisions.c.id == bindparam("key"))
_BY_PARTNER_REF = _SELECT.join(tables.partner_refs).where(tables.partner_refs.c.ref == bindparam("key"))
_EXISTS = select(tables.decisions.c.id).where(tables.decisions.c.id == bindparam("key"))


def find_showing(connection: Connection, ref: str) -> Showing | None:
    # Own refs come first, so a partner gains nothing by choosing one that it saw in our shop.
    for statement, key in ((_BY_ID, ref[:_ID_CHARS]), (_BY_PARTNER_REF, ref)):
        if (row := connection.execute(statement, {"key": key}).first()) is not None:
            for showing in _SHOWINGS.validate_json(row.showings):
                if showing.ref == ref:
                    return replace(showing, asker=showing.asker and replace(showing.asker, voucher=row.voucher))
    return None


def is_logged(connection: Connection, decision_id: str) -> bool:
    return connection.execute(_EXISTS, {"key": decision_id}).first() is not None


def sight(tx: Transaction, showing: Showing, kind: Literal["shown", "view", "click"]) -> bool:
    """True the first time, and false once the decision has left the log."""
    if not is_logged(tx.connection, showing.decision):
        return False
    row = {"decision_id": showing.decision, "ref": showing.ref, "kind": kind, "at": tx.now}
    return insert_new(tx.connection, tables.sightings, row)


def forget(tx: Transaction, made_before: int, expired_before: int, most: int) -> int:
    table = tables.decisions
    old = select(table.c.id).where(table.c.id < first_id(made_before), table.c.expires_at < expired_before)
    ids: Sequence[str] = tx.connection.execute(old.limit(most)).scalars().all()
    tx.connection.execute(table.delete().where(table.c.id.in_(ids)))
    return len(ids)
