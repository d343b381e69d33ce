"""Payments, returns windows, contracts over time, key rotation, and what reconciliation needs."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_THIRTY_DAYS = 30 * 86_400_000


def _text(name: str, nullable: bool = False) -> sa.Column[Any]:
    return sa.Column(name, sa.Text(), nullable=nullable)


def _number(name: str, nullable: bool = False, default: str | None = None) -> sa.Column[Any]:
    return sa.Column(name, sa.BigInteger(), autoincrement=False, nullable=nullable, server_default=default)


def _flag(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())


def _table(name: str, key: list[str], reference: tuple[str, str], *columns: sa.Column[Any]) -> None:
    op.create_table(
        name,
        *columns,
        sa.PrimaryKeyConstraint(*key, name=op.f(f"pk_{name}")),
        sa.ForeignKeyConstraint([reference[0]], [reference[1]], name=op.f(f"fk_{name}_{reference[0]}")),
    )


def upgrade() -> None:
    added = {
        "identity": [_text("voucher_secret", nullable=True)],
        "keys": [_number("expires_at", nullable=True)],
        "partners": [_number("moved_at", default="0"), _text("knows_us_by", nullable=True)],
        "contracts": [
            _text("replaces", nullable=True),
            _text("invite", nullable=True),
            _flag("paused"),
            _flag("partner_paused"),
            _number("paused_at", default="0"),
            _number("partner_paused_at", default="0"),
        ],
        "decisions": [_text("voucher", nullable=True)],
        "bookings": [_text("voucher", nullable=True)],
        "postings": [_number("payable_at", default="0")],
        "claims": [_text("message", nullable=True)],
    }
    for table, columns in added.items():
        for column in columns:
            op.add_column(table, column)
    op.create_index(op.f("ix_postings_partner_sale_id"), "postings", ["partner", "sale_id"])
    _create_tables()
    op.execute("INSERT INTO partner_keys (public_key, partner) SELECT public_key, seller FROM partners")
    _date_postings()


def _create_tables() -> None:
    partner = ("partner", "partners.seller")
    _table(
        "partner_keys",
        ["public_key"],
        partner,
        _text("public_key"),
        _text("partner"),
        _number("expires_at", nullable=True),
    )
    _table(
        "refunds",
        ["sale_id", "id"],
        ("sale_id", "sales.id"),
        _text("sale_id"),
        _text("id"),
        _number("quantity"),
        _number("amount"),
        _number("revision"),
    )
    _table(
        "payments",
        ["id"],
        partner,
        _text("id"),
        _text("partner"),
        _number("received"),
        _text("reference"),
        _text("our_word", nullable=True),
        _number("our_word_at"),
        _text("their_word", nullable=True),
        _number("their_word_at"),
        _text("voucher", nullable=True),
    )
    op.create_index(op.f("ix_payments_partner"), "payments", ["partner"])
    _table(
        "refusals",
        ["partner", "id"],
        partner,
        _text("partner"),
        _text("id"),
        _text("message"),
        _text("reason"),
        _number("first_at"),
        _number("last_at"),
    )


def _date_postings() -> None:
    """Contracts without a returns window have the default one. Only the new column is written."""
    sqlite = op.get_bind().dialect.name == "sqlite"
    op.execute("DROP TRIGGER postings_no_update" if sqlite else "ALTER TABLE postings DISABLE TRIGGER USER")
    op.execute(
        f"UPDATE postings SET payable_at = {_THIRTY_DAYS} + ("
        "SELECT CASE WHEN b.occurred_at < b.at THEN b.occurred_at ELSE b.at END FROM bookings b "
        "WHERE b.sale_id = postings.sale_id AND b.revision = 1)"
    )
    op.execute(
        "CREATE TRIGGER postings_no_update BEFORE UPDATE ON postings "
        "BEGIN SELECT RAISE(ABORT, 'the ledger is append-only'); END"
        if sqlite
        else "ALTER TABLE postings ENABLE TRIGGER USER"
    )
