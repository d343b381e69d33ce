"""`cbmr partner`"""

import sys
from typing import Annotated

import typer
from pydantic import ValidationError

from cbmr.cli.common import Json, commission_fields, console, group, note, table, with_seller
from cbmr.errors import Invalid, NotFound, describe
from cbmr.protocol.contracts import Commission, Terms
from cbmr.protocol.fields import printable
from cbmr.seller import contracts
from cbmr.seller.contracts import ContractView
from cbmr.seller.seller import Seller

app = group("Agree and end contracts with other sellers.")

_AMOUNT = "a percentage such as 20%, or an amount per unit such as 0.50"
_DEFAULTS = {name: field.default for name, field in Terms.model_fields.items()}


@app.command()
def invite(
    earn: Annotated[str | None, typer.Option(help=f"What you get for selling their items: {_AMOUNT}.")] = None,
    pay: Annotated[str | None, typer.Option(help=f"What you give when they sell yours: {_AMOUNT}.")] = None,
    attribution_days: Annotated[int, typer.Option(help="How long a showing earns.")] = _DEFAULTS["attribution_days"],
    share: Annotated[str, typer.Option(help="Context that may be sent, with commas.")] = ",".join(_DEFAULTS["share"]),
    relay: Annotated[bool, typer.Option("--relay", help="Let offers be passed on through this contract.")] = False,
    trust_reports: Annotated[bool, typer.Option("--trust-reports", help="Approve claims on arrival.")] = False,
    hide_prices: Annotated[bool, typer.Option("--hide-prices", help="Leave prices out of offers.")] = False,
    json: Json = False,
) -> None:
    """Print an invite, for one other seller to accept.

    Example: cbmr partner invite --earn 20% --pay 0.50
    """
    given = {
        "earn": commission_fields(earn),
        "pay": commission_fields(pay),
        "attribution_days": attribution_days,
        "share": [name.strip() for name in share.split(",") if name.strip()],
        "relay": relay,
        "trust_reports": trust_reports,
        "hide_prices": hide_prices,
    }
    try:
        terms = Terms.model_validate(given)
    except ValidationError as error:
        raise Invalid(describe(error.errors())) from None

    async def work(seller: Seller) -> None:
        made = await contracts.invite(seller, terms)
        print(made.model_dump_json() if json else made.invite)
        for side, commission in (("earn", terms.earn), ("pay", terms.pay)):
            note(f"You {side}: {_words(commission, seller.currency.code)}")
        note(f"Send the invite privately. The partner runs `cbmr partner accept INVITE` by {made.expires_at:%Y-%m-%d}.")
        try:
            seller.peers.check_address(seller.memory.directory.public_url or "")
        except Invalid as error:
            note(f"Warning: set CBMR_PUBLIC_URL to a public https address, or the partner will be told: {error}")

    with_seller(work, create=True)


@app.command()
def accept(
    invite: Annotated[str, typer.Argument(metavar="INVITE", help="The text that the other seller sent.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Accept without asking.")] = False,
    json: Json = False,
) -> None:
    """Show an invite's partner and terms, then accept it. The inviter's service must be running.

    Example: cbmr partner accept cbmr1.eyJjb250cmFjdCI6...
    """
    offered = with_seller(lambda seller: contracts.preview(seller, invite), create=True)
    for label, value in _details(offered).items():
        note(f"{label + ':':<16}{printable(value)}")
    if not yes:
        note("Accept? [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise Invalid("not accepted; answer y, or pass --yes")
    made = with_seller(lambda seller: contracts.accept(seller, invite))
    print(made.model_dump_json() if json else f"Contract {made.id} with {made.partner} is active.")


@app.command("list")
def list_(json: Json = False) -> None:
    """List contracts and open invites. With --json, print one a line.

    Example: cbmr partner list
    """
    found = with_seller(contracts.listing)
    if json:
        for each in found:
            print(each.model_dump_json())
    elif found:
        rows = [
            (
                each.id,
                each.partner or "",
                each.status,
                _words(each.earn, each.currency),
                _words(each.pay, each.currency),
            )
            for each in found
        ]
        console().print(table(["Contract", "Partner", "Status", "You earn", "You pay"], rows, text_columns=5))
    else:
        note("No contracts yet. Make one with `cbmr partner invite`.")


@app.command()
def end(contract: Annotated[str, typer.Argument(help="A contract's id, or an active partner's name.")]) -> None:
    """End a contract or withdraw an invite. Sales still inside their attribution window stay payable.

    Example: cbmr partner end teashop
    """

    async def work(seller: Seller) -> ContractView:
        for each in await contracts.listing(seller):
            if contract == each.id or (contract == each.partner and each.status == "active"):
                return await contracts.end(seller, each.id)
        raise NotFound(f"{contract!r} is neither a contract's id nor an active partner; see `cbmr partner list`")

    print(f"Contract {with_seller(work).id} has ended.")


def _words(commission: Commission | None, currency: str) -> str:
    if commission is None:
        return "no trade this way"
    return f"{commission.percent}%" if commission.fixed is None else f"{commission.fixed} {currency} a unit"


def _details(view: ContractView) -> dict[str, str]:
    return {
        "Partner": f"{view.partner} at {view.url}",
        "Its key": view.public_key or "",
        "You earn": _words(view.earn, view.currency),
        "You pay": _words(view.pay, view.currency),
        "Attribution": f"{view.attribution_days} days",
        "Context shared": ", ".join(view.share) or "none",
        "Relay": "yes: you also pay the commissions of sellers behind this partner" if view.relay else "no",
        "Trust reports": "yes: the showing shop's word books a sale" if view.trust_reports else "no",
        "Hide prices": "yes" if view.hide_prices else "no",
    }
