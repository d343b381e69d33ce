"""`cbmr ledger`"""

from cbmr.cli.common import Json, console, group, note, table, with_seller
from cbmr.seller import reports

app = group("Commissions between this seller and its partners.")


@app.command()
def balances(json: Json = False) -> None:
    """Lifetime commissions with each partner, net of refunds. A positive outstanding amount is owed to you.

    Example: cbmr ledger balances --json
    """
    found = with_seller(lambda seller: seller.read(lambda connection: reports.balances(connection, seller.currency)))
    if json:
        print(found.model_dump_json())
        return
    rows = [(each.seller, each.earned, each.owed, each.settled, each.outstanding) for each in found.partners]
    console().print(table(["Partner", "Earned", "Owed", "Settled", f"Outstanding ({found.currency})"], rows))
    if found.undelivered:
        note(f"{found.undelivered} messages have yet to reach a partner, whose books may differ until then.")
