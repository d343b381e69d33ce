"""The ledger. Triggers in the database refuse any change to a posting."""

from collections import defaultdict

from sqlalchemy import Connection, func, select

from cbmr.ledger.postings import Balance, Side, transfer
from cbmr.store import tables
from cbmr.store.decisions import Hop
from cbmr.store.transaction import Transaction


def post(tx: Transaction, side: Side, amount: int, hop: Hop, sale_id: str, revision: int) -> None:
    if not amount:
        return
    about = {"partner": hop.partner, "contract_id": hop.contract, "sale_id": sale_id, "revision": revision}
    for account, signed in transfer(side, amount).items():
        posting = {"transfer": f"{sale_id}:{revision}:{side}", "account": account, "amount": signed, "at": tx.now}
        tx.append(tables.postings, posting | about)


def balances(connection: Connection) -> dict[str, Balance]:
    """For every seller that has ever been a partner."""
    table = tables.postings
    accounts: dict[str, dict[str, int]] = defaultdict(dict)
    sums = select(table.c.partner, table.c.account, func.sum(table.c.amount)).group_by(table.c.partner, table.c.account)
    for partner, account, amount in connection.execute(sums):
        accounts[partner][account] = int(amount)
    names = sorted(connection.execute(select(tables.partners.c.seller)).scalars())
    return {name: Balance.of(accounts[name]) for name in names}
