"""The account with each partner as the operator sees it: the balance, the latest entries, and what awaits an answer."""

from operator import attrgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection, Row

from cbmr.books import reports
from cbmr.books.payments import PaymentView, payment_view
from cbmr.books.queries import claims, payments, postings
from cbmr.books.reports import ClaimView, PartnerBalance
from cbmr.books.titles import titles_of
from cbmr.money.amounts import Currency
from cbmr.orders.queries import sales
from cbmr.store import directory
from cbmr.store.decisions import SHOWING


class Entry(NamedTuple):
    transfer: Row[Any]
    item_title: str | None
    """None for a payment."""


class Account(NamedTuple):
    balance: PartnerBalance
    awaited_payments: list[PaymentView]
    """The newest first."""


def account_with(connection: Connection, currency: Currency, partner: str) -> Account:
    """Raises for an unknown partner."""
    directory.require_partner(connection, partner)
    unanswered = (payment_view(currency, payment) for payment in payments.awaited(connection, partner))
    still_open = sorted(
        (waiting for waiting in unanswered if waiting.status != "declined"), key=attrgetter("at"), reverse=True
    )
    return Account(reports.running_balance(connection, currency, partner), still_open)


def latest_entries(connection: Connection, partner: str, order_id: str | None, most: int) -> list[Entry]:
    """The newest first."""
    rows = postings.latest(connection, partner, order_id, most)
    titles = iter(titles_of(connection, [SHOWING.validate_json(row.showing) for row in rows if row.showing]))
    return [Entry(row, next(titles) if row.showing else None) for row in rows]


def claims_to_decide(connection: Connection, currency: Currency, partner: str, most: int) -> list[ClaimView]:
    return [
        reports.claim_view(currency, claim, sale)
        for claim, _ in claims.to_decide(connection, most, partner)
        if (sale := sales.find(connection, claim.sale_id))
    ]


def running_balances(connection: Connection, currency: Currency) -> dict[str, PartnerBalance]:
    """By partner, including those whose contracts have ended."""
    return {name: reports.running_balance(connection, currency, name) for name in directory.partners(connection)}
