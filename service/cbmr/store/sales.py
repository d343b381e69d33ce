"""Sales, and the bookings that revise them."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from cbmr import limits
from cbmr.protocol.messages import Booking, SaleName, Totals
from cbmr.store import tables
from cbmr.store.decisions import SHOWING, Showing
from cbmr.store.sql import insert_new, upsert
from cbmr.store.transaction import Transaction

_SALE = select(tables.sales).where(tables.sales.c.id == bindparam("id"))
_BOOKING = select(tables.bookings).where(
    tables.bookings.c.sale_id == bindparam("id"), tables.bookings.c.revision == bindparam("revision")
)
_REFUNDS = select(tables.refunds.c.id, tables.refunds.c.quantity, tables.refunds.c.amount).where(
    tables.refunds.c.sale_id == bindparam("id"), tables.refunds.c.revision == bindparam("revision")
)


@dataclass(slots=True)
class Report:
    """One shop's word on a sale, with its refunds summed."""

    quantity: int = 0
    paid: int = 0
    returned: int = 0
    refunded: int = 0
    denied: bool = False
    """The owner reported the purchase, but too late for its ref, or of another item."""


class Refund(NamedTuple):
    id: str
    quantity: int
    amount: int


@dataclass(slots=True)
class Sale:
    name: SaleName
    showing: Showing
    report: Report = field(default_factory=Report)
    revision: int = 0
    totals: Totals = field(default_factory=Totals)


def _totals(row: Any) -> Totals:
    return Totals(quantity=row.quantity, paid=row.paid, refunded=row.refunded)


def find(connection: Connection, sale_id: str) -> Sale | None:
    row = connection.execute(_SALE, {"id": sale_id}).first()
    if row is None:
        return None
    return Sale(
        SaleName(ref=row.ref, order_id=row.order_id, line_id=row.line_id),
        SHOWING.validate_json(row.showing),
        Report(
            row.reported_quantity, row.reported_paid, row.reported_returned, row.reported_refunded, row.reported_denied
        ),
        row.revision,
        _totals(row),
    )


def save(tx: Transaction, sale: Sale) -> None:
    row = {
        "id": sale.name.id,
        **sale.name.model_dump(),
        "role": sale.showing.role,
        "showing": SHOWING.dump_json(sale.showing, exclude_defaults=True).decode(),
        **{f"reported_{name}": getattr(sale.report, name) for name in Report.__slots__},
        "revision": sale.revision,
        **sale.totals.model_dump(),
    }
    upsert(tx.connection, tables.sales, [row])


def add_refund(tx: Transaction, sale: Sale, refund: Refund, revision: int) -> None:
    """Adds it to the owner's report, unless it is there already. The caller saves the sale."""
    save(tx, sale)
    if insert_new(tx.connection, tables.refunds, {"sale_id": sale.name.id, "revision": revision, **refund._asdict()}):
        # Past these limits nothing more can be refunded, and the sums must not overflow.
        sale.report.returned = min(sale.report.returned + refund.quantity, 2 * limits.QUANTITY)
        sale.report.refunded = min(sale.report.refunded + refund.amount, 2 * limits.MINOR_UNITS)


def refunds_in(connection: Connection, sale_id: str, revision: int) -> list[Refund]:
    return [Refund(*row) for row in connection.execute(_REFUNDS, {"id": sale_id, "revision": revision})]


def add_booking(tx: Transaction, booking: Booking) -> bool:
    row = booking.model_dump(include={"revision", "kind", "occurred_at", "voucher"}) | booking.totals.model_dump()
    times = {"at": booking.booked_at, "received_at": tx.now}
    return insert_new(tx.connection, tables.bookings, {"sale_id": booking.sale.id, **times, **row})


def _booking(name: SaleName, row: Any) -> Booking:
    """Without its commission, which differs from hop to hop."""
    return Booking(
        sale=name,
        revision=row.revision,
        kind=row.kind,
        totals=_totals(row),
        commission=0,
        occurred_at=row.occurred_at,
        booked_at=row.at,
        voucher=row.voucher,
    )


def find_booking(connection: Connection, name: SaleName, revision: int) -> Booking | None:
    row = connection.execute(_BOOKING, {"id": name.id, "revision": revision}).first()
    return None if row is None else _booking(name, row)


def bookings_from(connection: Connection, name: SaleName, revision: int) -> list[Booking]:
    """As many as one call can carry."""
    table = tables.bookings
    statement = select(table).where(table.c.sale_id == name.id, table.c.revision >= revision)
    rows = connection.execute(statement.order_by(table.c.revision).limit(limits.MESSAGES_PER_CALL))
    return [_booking(name, row) for row in rows]


def net_by_role(connection: Connection) -> dict[str, int]:
    table = tables.sales
    rows = connection.execute(select(table.c.role, func.sum(table.c.paid - table.c.refunded)).group_by(table.c.role))
    return {role: int(net) for role, net in rows}
