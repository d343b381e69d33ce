"""`cbmr ledger`"""

import sys
from datetime import UTC, datetime
from typing import Annotated

import typer
from sqlalchemy import Connection

from cbmr import times
from cbmr.books import reports, statements
from cbmr.books.messages import reconciliation
from cbmr.books.messages.reconciliation import Reconciliation
from cbmr.books.payable import settle_up
from cbmr.books.payments import PaymentView, answer_payment, payment_page, payment_view
from cbmr.cli import claims
from cbmr.cli.common import Json, checked, console, group, note, reading_with_names, table, with_services, writing
from cbmr.errors import Invalid, PartnerFailed
from cbmr.partners.details import names_with_ids, with_id
from cbmr.protocol.fields import Id, printable
from cbmr.protocol.messages import PaymentAnswer
from cbmr.runtime.services import Services

app = group("Commissions between this seller and its partners.")

Partner = Annotated[str, typer.Argument(callback=checked(Id), help="The partner's id or name.")]
AnyPartner = Annotated[str | None, typer.Argument(callback=checked(Id | None), help="Without it, every partner.")]
PaymentId = Annotated[str, typer.Argument(callback=checked(Id), help="From `cbmr ledger payments`.")]

_STATUSES = {
    "awaiting_partner": "awaits the partner's confirmation",
    "awaiting_us": "awaits your confirmation",
    "declined": "is declined",
    "confirmed": "is confirmed, and in the books",
}


def _id_of(connection: Connection, named: str) -> str:
    """Finds a partner by its id, or else by its name. Partners choose their names, so a shared one is refused."""
    names = names_with_ids(connection)
    if named in names:
        return named
    fitting = sorted(
        seller for seller, called in names.items() if called.casefold() == with_id(seller, named).casefold()
    )
    if len(fitting) > 1:
        raise Invalid(f"partner: {named!r} could be {' or '.join(fitting)}; give its id")
    return fitting[0] if fitting else named


@app.command()
def balances(json: Json = False) -> None:
    """Lifetime commissions with each partner, net of refunds. A positive outstanding amount is owed to you.

    Example: cbmr ledger balances --json
    """
    found, names = reading_with_names(reports.balances)
    if json:
        print(found.model_dump_json())
        return
    rows = [
        (
            names[balance.seller],
            balance.earned,
            balance.owed,
            balance.settled,
            balance.outstanding,
            balance.pending,
            balance.payable,
        )
        for balance in found.partners
    ]
    headers = ["Partner", "Earned", "Owed", "Settled", f"Outstanding ({found.currency})", "Pending", "Payable"]
    console().print(table(headers, rows))
    if found.undelivered:
        note(f"Messages yet to reach a partner, whose books may differ: {found.undelivered}. See `cbmr outbox list`.")
    if found.refused:
        note(f"Partners' messages that were refused: {found.refused}. See `cbmr outbox refused`.")


@app.command()
def statement(
    partner: Partner,
    month: Annotated[str | None, typer.Option(help="A month in UTC, such as 2026-03.")] = None,
    start: Annotated[str | None, typer.Option("--from", help="The first day, or a time.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="The last day, or a time that is not included.")] = None,
    json: Json = False,
    csv: Annotated[bool, typer.Option("--csv", help="Print CSV.")] = False,
) -> None:
    """Every entry with one partner in a period, by default all time. A positive balance is owed to you.

    Example: cbmr ledger statement teashop --month 2026-03 --csv > march.csv
    """
    if json and csv:
        raise Invalid("give --json or --csv, not both")
    period = statements.Period.of(month, start, end, now := times.now())

    async def read(services: Services) -> tuple[statements.Statement, list[statements.Line], str]:
        storage, own = services.storage, services.cache.directory.preferences.shop_name or services.shop.name
        made, lines = await storage.read(
            lambda connection: statements.readable_statement(
                connection, services.shop.currency, _id_of(connection, partner), period, now
            )
        )
        return made, lines, f"{own} with {(await storage.read(names_with_ids))[made.partner]}"

    made, lines, shops = with_services(read)
    if json:
        print(made.model_dump_json())
    elif csv:
        sys.stdout.buffer.write(statements.as_csv(made).encode())
    else:
        rows = [
            (
                f"{entry.at:%Y-%m-%d %H:%M}",
                f"{entry.type}, {entry.direction}",
                printable(entry.order_id or entry.reference or ""),
                printable(title),
                entry.status,
                entry.amount,
                entry.balance,
            )
            for entry, title, *_ in lines
        ]
        headers = ["Time (UTC)", "Entry", "Order or reference", "Item", "Status", "Amount", "Balance"]
        print(f"{shops}, in {made.currency}. Opening balance: {made.opening}")
        console().print(table(headers, rows, text_columns=5))
        print(f"Earned {made.earned}, owed {made.owed}, settled {made.settled}.")
        print(f"Closing balance: {made.closing}, of which {made.pending} is pending and {made.payable} payable.")


@app.command()
def settle(
    partner: Partner,
    paid: Annotated[str | None, typer.Option(metavar="AMOUNT", help="What you paid the partner.")] = None,
    received: Annotated[str | None, typer.Option(metavar="AMOUNT", help="What the partner paid you.")] = None,
    reference: Annotated[str | None, typer.Option(help="Such as the bank's. Defaults to today's date.")] = None,
    json: Json = False,
) -> None:
    """Record a payment made outside, by default of all that is payable. It counts once the partner confirms it.

    Example: cbmr ledger settle teashop --paid 120.00 --reference "transfer 4711"
    """
    if paid is not None and received is not None:
        raise Invalid("give --paid or --received, not both")
    named = f"{datetime.now(UTC):%Y-%m-%d}" if reference is None else reference
    payment, names = writing(
        lambda tx, currency: (
            settle_up(tx, currency, _id_of(tx.connection, partner), named, paid=paid, received=received),
            names_with_ids(tx.connection),
        )
    )
    _print_payment(payment, names[payment.partner], json)
    if payment.note:
        note(payment.note)
    elif payment.status == "awaiting_partner":
        note(f"The partner runs `cbmr ledger confirm {payment.id}`.")


@app.command("payments")
def list_payments(
    partner: AnyPartner = None,
    limit: Annotated[int, typer.Option(min=1, max=10**6, help="How many to show.")] = 100,
    json: Json = False,
) -> None:
    """Payments, newest first, with those that await a confirmation.

    Example: cbmr ledger payments teashop
    """
    found, names = reading_with_names(
        lambda connection, currency: payment_page(
            connection, currency, partner and _id_of(connection, partner), 0, limit
        )
    )
    rows = [
        (
            payment.id,
            names[payment.partner],
            printable(payment.reference),
            payment.status.replace("_", " "),
            payment.direction,
            payment.amount,
        )
        for payment in found.payments
    ]
    if json:
        print(found.model_dump_json())
    elif rows:
        console().print(table(["Id", "Partner", "Reference", "Status", "We", "Amount"], rows, text_columns=5))
    else:
        note("No payments yet. Record one with `cbmr ledger settle`.")
    if found.next is not None:
        note("There are more; raise --limit.")


@app.command()
def confirm(id: PaymentId, json: Json = False) -> None:
    """Confirm a payment that the partner recorded. It then enters both ledgers, for good.

    Example: cbmr ledger confirm 6b1f0c2e9a7d4e35b8c1f0a2d3e4f567
    """
    _answer(id, "confirmed", json)


@app.command()
def decline(id: PaymentId, json: Json = False) -> None:
    """Say that a payment that the partner recorded did not happen. That is final.

    Example: cbmr ledger decline 6b1f0c2e9a7d4e35b8c1f0a2d3e4f567
    """
    _answer(id, "declined", json)


def _answer(payment_id: str, answer: PaymentAnswer, json: bool) -> None:
    payment, names = writing(
        lambda tx, currency: (
            payment_view(currency, answer_payment(tx, payment_id, answer)),
            names_with_ids(tx.connection),
        )
    )
    _print_payment(payment, names[payment.partner], json)


def _print_payment(payment: PaymentView, partner: str, json: bool) -> None:
    way = "paid to" if payment.direction == "paid" else "received from"
    words = f"Payment {payment.id}, {payment.amount} {way} {partner}, {_STATUSES[payment.status]}."
    print(payment.model_dump_json() if json else words)


app.command("claims")(claims.list_claims)
app.command("approve-claim")(claims.approve_claim)
app.command("decline-claim")(claims.decline_claim)


@app.command()
def reconcile(partner: AnyPartner = None, json: Json = False) -> None:
    """Compare the books with a partner's, list what differs, and exchange what is missing. Exits 0 if they agree.

    Example: cbmr ledger reconcile teashop
    """

    async def work(services: Services) -> bool:
        chosen = await services.storage.read(lambda connection: partner and _id_of(connection, partner))
        names = [chosen] if chosen else sorted(services.cache.directory.partners)
        if not names:
            note("No partners yet.")
        agreed = True
        for name in names:
            try:
                result = await reconciliation.reconcile(
                    services.storage, services.partner_client, services.shop.currency, name
                )
            except PartnerFailed as error:
                note(f"Error: {error}")
                agreed = False
                continue
            agreed &= result.agreed
            # Reconciling also fetches the partner's name, which may have changed.
            called = (await services.storage.read(names_with_ids))[name]
            print(result.model_dump_json()) if json else _print_reconciliation(result, called)
        return agreed

    if not with_services(work):
        raise typer.Exit(1)


def _print_reconciliation(result: Reconciliation, partner: str) -> None:
    rows = [
        (
            difference.type,
            printable(difference.order_id or difference.reference or ""),
            difference.id,
            "mended" if difference.resolved else "STILL DIFFERS",
            difference.ours or "missing",
            difference.theirs or "missing",
            difference.now or "missing",
        )
        for difference in result.differences
    ]
    if rows:
        headers = ["Entry", "Order or reference", "Id", "Outcome", "Ours", "Theirs", "Ours now"]
        console().print(table(headers, rows, text_columns=4))
    for totals in result.regulators:
        sides = {
            "Our books": totals.ours,
            f"{partner}'s books": totals.theirs,
            "The regulator": totals.witnessed,
        }
        figures = [(name, *((side.earned, side.owed) if side else ("?", "?"))) for name, side in sides.items()]
        console().print(table([f"Sealed under {totals.regulator}", "We earned", "We owed"], figures))
    verdict = "The books agree." if result.agreed else "The books differ."
    print(f"{partner}: entries compared: {result.compared}; differing: {len(rows)}. {verdict}")
    for text in result.notes:
        note(text)
