"""The decision log. A row holds a slate's request, picks and showings, and every offer received, for replay.

It changes only when its shopper is erased, and `sightings.py` records what happens to its showings. The shop that shows
a slate makes its refs, which start with the decision's id. So a slate costs one row, and no partner can choose a ref
that collides with ours.
"""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from pydantic import TypeAdapter
from pydantic_core import to_json
from sqlalchemy import ColumnElement, Connection, any_, func, select

from cbmr.durations import DAY_MS
from cbmr.learning.model.lessons import Step
from cbmr.protocol.contracts import RETURNS_DAYS
from cbmr.protocol.decision_log import LoggedPick, LoggedReply, LoggedRequest
from cbmr.protocol.offers import Rate
from cbmr.store import tables
from cbmr.store.decision_bodies import Body, body_of, columns_of, picked_item
from cbmr.store.own_refs import OwnRefs
from cbmr.store.rows import Rows, Source, rows_of
from cbmr.store.sql import Row
from cbmr.store.transaction import Additions, Transaction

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
    regulator: str | None = None
    whole_order: bool = False
    """Whether this contract and each before it have the scope `order`."""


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
    other_item_id: str | None = None
    """Only in the copy that a sale keeps: what was bought, if that is another line of the order than the shown item."""

    @property
    def sold_item_id(self) -> str | None:
        return self.other_item_id or self.item_id

    @property
    def window(self) -> tuple[int, int]:
        """A purchase between these times counts. A day's slack before it allows for dates without a time."""
        return self.at - DAY_MS, self.expires_at

    def attributes(self, occurred_at: int) -> bool:
        return self.window[0] <= occurred_at <= self.window[1]

    @property
    def role(self) -> str:
        if self.supplier is None:
            return "own" if self.asker is None else "owner"
        return "shower" if self.asker is None else "relay"


SHOWING = TypeAdapter(Showing)
_HOP = TypeAdapter(Hop)
_REPLIES: TypeAdapter[Sequence[LoggedReply]] = TypeAdapter(Sequence[LoggedReply])
_DETAILS = ("supplier", "asker", "title", "placement", "pinned", "shown_to")
_details_of = attrgetter(*_DETAILS)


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
    own_refs: OwnRefs | None = None
    """What made the showings' refs, unless a partner chose them."""
    browser: str | None = None

    @property
    def expires_at(self) -> int:
        return max([showing.expires_at for showing in self.showings], default=self.at)


_COLUMNS = ("id", "at", "expires_at", "policy", "catalog", "asker", "user_id", "voucher", "browser")
_column_values = attrgetter(*_COLUMNS)


def first_id(at: int) -> str:
    """A lower bound for the ids that are made at that time or later.

    >>> new_id(999) < first_id(1000) < new_id(1000)
    True
    """
    return f"{max(at, 0):012x}"


def new_id(now: int) -> str:
    return first_id(now) + secrets.token_hex(8)


class DecisionRow(NamedTuple):
    """A decision as its table holds it. It is serialized before the database is locked."""

    row: Row
    partner_refs: list[str]


def row_of(decision: StoredDecision) -> DecisionRow:
    row = dict(zip(_COLUMNS, _column_values(decision), strict=True)) | columns_of(_body(decision), decision.own_refs)
    return DecisionRow(row, [] if decision.asker is None else [showing.ref for showing in decision.showings])


def size_of(decision: StoredDecision) -> int:
    """The bytes of its body before they are compressed."""
    return len(to_json(_body(decision)))


def _body(decision: StoredDecision) -> Body:
    """Each showing leaves out what it would repeat of the decision, and what has its default value."""
    ref_numbers, expires_at = {} if decision.own_refs is None else decision.own_refs.numbers, decision.expires_at
    picks: list[Any] = decision.picks
    showings = []
    for number, showing in enumerate(decision.showings):
        stored = {name: value for name, value in zip(_DETAILS, _details_of(showing), strict=True) if value}
        if (ref := ref_numbers.get(showing.ref, showing.ref)) != number:
            stored["ref"] = ref
        if showing.item_id != picked_item(picks, showing.pick):
            stored["item_id"] = showing.item_id
        if showing.expires_at != expires_at:
            stored["expires_at"] = showing.expires_at
        # The asker's voucher is left out, since the row holds it once.
        for name in stored.keys() & ("supplier", "asker"):
            stored[name] = _HOP.dump_python(stored[name], exclude_defaults=True, exclude={"voucher"})
        stored.update(
            pick=showing.pick, seller=showing.seller, price=showing.price, counted=showing.counted, trace=showing.trace
        )
        showings.append(stored)
    replies = _REPLIES.dump_python(decision.replies, exclude_defaults=True) if decision.replies else []
    return Body(decision.request.stored(), picks, showings, replies)


def log(tx: Additions, entry: DecisionRow) -> None:
    tx.append(tables.decisions, entry.row)
    for ref in entry.partner_refs:
        tx.append(tables.partner_refs, {"ref": ref, "decision_id": entry.row["id"]})


def expect(rows: Rows, ref: str) -> None:
    rows.expect(tables.decisions, ref[:_ID_CHARS])
    rows.expect(tables.partner_refs, ref)
    rows.expect(tables.decision_sightings, ref[:_ID_CHARS])


def find_showing(source: Source, ref: str) -> Showing | None:
    rows = rows_of(source)
    # Own refs come first, so a partner gains nothing by choosing one that it saw in our shop.
    if (own := _showing_in(rows, ref[:_ID_CHARS], ref)) or (asked := rows.get(tables.partner_refs, ref)) is None:
        return own
    if not rows.holds(tables.decisions, asked["decision_id"]):
        for partner_ref in rows.held(tables.partner_refs):
            rows.expect(tables.decisions, partner_ref["decision_id"])
            rows.expect(tables.decision_sightings, partner_ref["decision_id"])
    return _showing_in(rows, asked["decision_id"], ref)


def _showing_in(rows: Rows, decision_id: str, ref: str) -> Showing | None:
    showings = rows.parsed(tables.decisions, decision_id, parse=_showings_by_ref) or {}
    return SHOWING.validate_python(showings[ref]) if ref in showings else None


def _showings_by_ref(row: Row) -> dict[str, Row]:
    showings = body_of(row).showings
    for stored in showings:
        if stored.get("asker"):
            # All showings have the same voucher, so the row holds it only once.
            stored["asker"]["voucher"] = row["voucher"]
    # If a ref comes twice, its first showing counts.
    return {stored["ref"]: stored for stored in reversed(showings)}


def is_logged(source: Source, decision_id: str) -> bool:
    return rows_of(source).get(tables.decisions, decision_id) is not None


def keep_for_write(tx: Transaction, showing: Showing) -> bool:
    """Whether the showing's decision is logged. If so, it stays until the commit, so that rows may refer to it."""
    # On PostgreSQL retention deletes without the write lock, perhaps by another replica's clock. It skips locked rows.
    return is_logged(tx.rows, showing.decision) and tx.rows.lock_against_deletion(tables.decisions, showing.decision)


def delete_old(connection: Connection, made_before: int, expired_before: int, after: str, most: int) -> str | None:
    """Deletes the expired among the next `most` decisions. Returns the last old one's id, or None if none is old."""
    table = tables.decisions
    # With any further condition, a PostgreSQL that takes the old rows to be few would sort them all at every step.
    step = select(table.c.id).where(table.c.id > after).order_by(table.c.id).limit(most).subquery()
    is_old = step.c.id < first_id(min(made_before, expired_before))
    last = connection.execute(select(func.max(step.c.id)).where(is_old)).scalar()
    if last is not None:
        expired = table.c.id > after, table.c.id <= last, table.c.expires_at < expired_before
        connection.execute(table.delete().where(*_unless_held(connection, expired)))
    return last


def first_expiry(connection: Connection, after: str, last: str) -> int | None:
    """Of the decisions with ids above `after`, up to and including `last`. None if there are none."""
    table = tables.decisions
    return connection.execute(
        select(func.min(table.c.expires_at)).where(table.c.id > after, table.c.id <= last)
    ).scalar()


def _unless_held(connection: Connection, conditions: Sequence[ColumnElement[bool]]) -> Sequence[ColumnElement[bool]]:
    """Skips locked rows. Waiting for a decision that an erasure or another worker holds could deadlock."""
    if connection.dialect.name != "postgresql":
        return conditions
    free = select(tables.decisions.c.id).where(*conditions).with_for_update(skip_locked=True).correlate(None)
    # As a join, stale statistics can make it compare every row with every other.
    return [tables.decisions.c.id == any_(func.array(free.scalar_subquery()))]
