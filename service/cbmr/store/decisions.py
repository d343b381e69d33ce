"""The decision log. A decision never changes; what happens to its showings is recorded beside it."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import MISSING, dataclass, fields
from operator import attrgetter
from typing import Any, Literal, NamedTuple, get_args

from pydantic import TypeAdapter
from sqlalchemy import Connection, func, select

from cbmr.durations import DAY_MS
from cbmr.learning.lessons import Step
from cbmr.protocol.contracts import RETURNS_DAYS
from cbmr.protocol.decision_log import LoggedPick, LoggedReply, LoggedRequest
from cbmr.protocol.offers import Rate
from cbmr.store import tables
from cbmr.store.decision_bodies import Body, body_of, columns_of
from cbmr.store.rows import Rows, Source, rows_of
from cbmr.store.sql import Row
from cbmr.store.transaction import Additions, Transaction

_ID_CHARS = 28
_SECRET_CHARS, _REFS_AT_ONCE = 22, 4

Sighting = Literal["shown", "view", "click", "cart", "sale"]
"""What can happen to a showing. Only the first time of each is recorded."""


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
    regulator: str | None = None


# Not frozen, which would take four times as long to make.
@dataclass(slots=True)
class Showing:
    ref: str
    decision: str
    pick: int
    seller: str
    item_id: str | None
    """None for an offer that came to us sealed."""
    price: int | None
    at: int
    expires_at: int
    counted: bool
    """Whether it counted as shown when it was made. Otherwise that waits for a sighting."""
    trace: list[Step]
    supplier: Hop | None = None
    """The partner that offered the item and pays us; none for an own item."""
    asker: Hop | None = None
    """The partner that asked for it and that we pay; none for an own shopper."""
    title: str | None = None
    """Set for a partner's item only, since own titles are in the catalog."""
    placement: str | None = None
    pinned: bool = False
    shown_to: tuple[str, str] | None = None
    """During an experiment: its id, and the key of the shopper."""

    def attributes(self, occurred_at: int) -> bool:
        """Whether a purchase at that time counts. A day's slack before it allows for dates without a time."""
        return self.at - DAY_MS <= occurred_at <= self.expires_at

    @property
    def role(self) -> str:
        if self.supplier is None:
            return "own" if self.asker is None else "owner"
        return "shower" if self.asker is None else "relay"


SHOWING = TypeAdapter(Showing)
_HOP = TypeAdapter(Hop)
_REPLIES: TypeAdapter[Sequence[LoggedReply]] = TypeAdapter(Sequence[LoggedReply])
_REQUIRED = [field.name for field in fields(Showing) if field.default is MISSING]
_required_of = attrgetter(*_REQUIRED)


class StoredDecision(NamedTuple):
    id: str
    at: int
    policy: str
    catalog: int
    asker: str | None
    user_id: str | None
    request: LoggedRequest
    picks: list[LoggedPick]
    showings: list[Showing]
    voucher: str | None = None
    replies: Sequence[LoggedReply] = ()


def first_id(at: int) -> str:
    """Sorts before the ids made at that time or later."""
    return f"{max(at, 0):012x}"


def new_id(now: int) -> str:
    return first_id(now) + secrets.token_hex(8)


def new_refs(decision_id: str) -> Iterator[str]:
    while True:
        lots = secrets.token_urlsafe(_REFS_AT_ONCE * _SECRET_CHARS * 3 // 4)
        for start in range(0, len(lots), _SECRET_CHARS):
            yield decision_id + lots[start : start + _SECRET_CHARS]


class DecisionRow(NamedTuple):
    """A decision as its table holds it. It is serialized before the database is locked."""

    row: Row
    partner_refs: list[str]


def row_of(decision: StoredDecision) -> DecisionRow:
    row = decision._asdict()
    row["expires_at"] = max([showing.expires_at for showing in decision.showings], default=decision.at)
    replies = _REPLIES.dump_python(decision.replies, exclude_defaults=True) if decision.replies else []
    picks: list[Any] = decision.picks
    row |= columns_of(row, Body(decision.request.stored(), picks, list(map(_stored, decision.showings)), replies))
    return DecisionRow(row, [] if decision.asker is None else [showing.ref for showing in decision.showings])


def _stored(showing: Showing) -> dict[str, Any]:
    """What `SHOWING` would write, in half the time. The asker's voucher is left out: the decision holds it once."""
    stored = dict(zip(_REQUIRED, _required_of(showing), strict=True))
    for name, hop in (("supplier", showing.supplier), ("asker", showing.asker)):
        if hop is not None:
            stored[name] = _HOP.dump_python(hop, exclude_defaults=True, exclude={"voucher"})
    if showing.title is not None:
        stored["title"] = showing.title
    if showing.placement is not None:
        stored["placement"] = showing.placement
    if showing.pinned:
        stored["pinned"] = True
    if showing.shown_to is not None:
        stored["shown_to"] = showing.shown_to
    return stored


def log(tx: Additions, entry: DecisionRow) -> None:
    tx.append(tables.decisions, entry.row)
    for ref in entry.partner_refs:
        tx.append(tables.partner_refs, {"ref": ref, "decision_id": entry.row["id"]})


def expect(rows: Rows, ref: str, sighting: Sighting | None = None) -> None:
    rows.expect(tables.decisions, ref[:_ID_CHARS])
    rows.expect(tables.partner_refs, ref)
    for kind in ("shown", sighting or "shown"):
        rows.expect(tables.sightings, ref[:_ID_CHARS], ref, kind)


def find_showing(source: Source, ref: str) -> Showing | None:
    rows = rows_of(source)
    # Own refs come first, so a partner gains nothing by choosing one that it saw in our shop.
    if (own := _showing_in(rows, ref[:_ID_CHARS], ref)) or (asked := rows.get(tables.partner_refs, ref)) is None:
        return own
    if not rows.holds(tables.decisions, asked["decision_id"]):
        for each in rows.held(tables.partner_refs):
            rows.expect(tables.decisions, each["decision_id"])
            for kind in get_args(Sighting):
                rows.expect(tables.sightings, each["decision_id"], each["ref"], kind)
    return _showing_in(rows, asked["decision_id"], ref)


def _showing_in(rows: Rows, decision_id: str, ref: str) -> Showing | None:
    if (row := rows.get(tables.decisions, decision_id)) is not None:
        for stored in rows.parsed(row, body_of).showings:
            if stored["ref"] == ref:
                if stored.get("asker"):
                    stored["asker"]["voucher"] = row["voucher"]
                return SHOWING.validate_python(stored)
    return None


def is_logged(source: Source, decision_id: str) -> bool:
    return rows_of(source).get(tables.decisions, decision_id) is not None


def record_sighting(tx: Transaction, showing: Showing, kind: Sighting) -> bool:
    """Records a sighting. Returns False if it was recorded before, or if its decision has left the log."""
    if not is_logged(tx.rows, showing.decision) or tx.rows.get(tables.sightings, showing.decision, showing.ref, kind):
        return False
    tx.rows.put(tables.sightings, {"decision_id": showing.decision, "ref": showing.ref, "kind": kind, "at": tx.now})
    return True


def forget_sighting(tx: Transaction, showing: Showing, kind: Sighting) -> None:
    table = tables.sightings
    chosen = table.c.decision_id == showing.decision, table.c.ref == showing.ref, table.c.kind == kind
    tx.connection.execute(table.delete().where(*chosen))


def delete_old(connection: Connection, made_before: int, expired_before: int, after: str, most: int) -> str | None:
    """Starts behind the id `after`. Returns the last id that it reached, or None if it found nothing to delete."""
    table = tables.decisions
    old = select(table.c.id).where(
        table.c.id > after, table.c.id < first_id(min(made_before, expired_before)), table.c.expires_at < expired_before
    )
    last = connection.execute(select(func.max(old.order_by(table.c.id).limit(most).subquery().c.id))).scalar()
    if last is not None:
        # Waiting for a row that an erasure or another worker holds could end in a deadlock.
        free = old.where(table.c.id <= last).with_for_update(skip_locked=True)
        connection.execute(table.delete().where(table.c.id > after, table.c.id <= last, table.c.id.in_(free)))
    return last
