"""A contract's terms as flags, for every command that takes them, and in words."""

import inspect
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

from cbmr.cli.common import commission_fields
from cbmr.errors import Invalid, validated
from cbmr.plurals import counted
from cbmr.protocol.contracts import (
    ORDER_SCOPE_IN_WORDS,
    RECIPROCAL_IN_WORDS,
    SHARE_DEMAND_IN_WORDS,
    Commission,
    Scope,
    Terms,
)

_AMOUNT = "a percentage such as 20%, an amount per unit such as 0.50, or none"

Earn = Annotated[str | None, typer.Option(help=f"What you get for selling their items: {_AMOUNT}.")]
Pay = Annotated[str | None, typer.Option(help=f"What you give when they sell yours: {_AMOUNT}.")]
AttributionDays = Annotated[int | None, typer.Option(help="How long a showing earns. 30 in a new invite.")]
ReturnsDays = Annotated[int | None, typer.Option(help="How long a commission is pending. 30 in a new invite.")]
Share = Annotated[
    str | None,
    typer.Option(
        help="Context that may be sent, with commas: item, query, a feature's name, or features for all of them. "
        "item,query in a new invite."
    ),
]
Relay = Annotated[bool | None, typer.Option(help="Let offers be passed on through this contract.")]
RelayCap = Annotated[str | None, typer.Option(help="The most that earlier hops may cost, such as 25%, or none.")]
TrustReports = Annotated[bool | None, typer.Option(help="Approve claims on arrival.")]
HidePrices = Annotated[bool | None, typer.Option(help="Leave prices out of offers. A sale still shows what was paid.")]
RegulatorUrl = Annotated[str | None, typer.Option(metavar="URL", help="Seal offers, under this regulator; or none.")]
Reciprocal = Annotated[bool | None, typer.Option(help=RECIPROCAL_IN_WORDS)]
ScopeFlag = Annotated[
    Scope | None,
    typer.Option(help="What earns commission: the item that was shown, or the whole order. item in a new invite."),
]
ShareDemand = Annotated[bool | None, typer.Option(help=SHARE_DEMAND_IN_WORDS)]

TermFlags = Mapping[str, Any]
"""By a term's name, what was given for it, or else None."""

_READERS: dict[str, Callable[[str], object]] = {
    "earn": commission_fields,
    "pay": commission_fields,
    "relay_cap": lambda text: text.removesuffix("%").strip(),
    "regulator": str,
    "share": lambda text: [name.strip() for name in text.split(",") if name.strip()],
}


def _flags(
    earn: Earn = None,
    pay: Pay = None,
    attribution_days: AttributionDays = None,
    returns_days: ReturnsDays = None,
    share: Share = None,
    relay: Relay = None,
    relay_cap: RelayCap = None,
    trust_reports: TrustReports = None,
    hide_prices: HidePrices = None,
    regulator: RegulatorUrl = None,
    reciprocal: Reciprocal = None,
    scope: ScopeFlag = None,
    share_demand: ShareDemand = None,
) -> None:
    """Only its signature is used."""


def takes_terms(command: Callable[..., None]) -> Callable[..., None]:
    """Gives the command a flag for each term, in the place of its parameter `flags`, which gets their values."""
    terms, signature = inspect.signature(_flags).parameters, inspect.signature(command)
    parameters = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, parameter in signature.parameters.items()
        for option in (terms.values() if name == "flags" else [parameter])
    ]

    @wraps(command)
    def with_flags(**given: Any) -> None:
        flags = {name: given.pop(name) for name in terms}
        command(flags=flags, **given)

    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return with_flags


def terms_of(flags: TermFlags, old: Terms | None = None) -> Terms:
    """The flags that were given, over the old terms or the defaults."""
    given = {name: getattr(old, name) for name in Terms.model_fields} if old else {}
    for name, value in flags.items():
        if value is not None:
            given[name] = value
            if value == "" and name != "share":
                raise Invalid(f"--{name.replace('_', '-')}: empty; give a value, or none")
            if name in _READERS:
                given[name] = _READERS[name]("" if value == "none" else value) or ([] if name == "share" else None)
    return validated(Terms, given)


def commission_in_words(commission: Commission | None, currency: str) -> str:
    if commission is None:
        return "no trade this way"
    return f"{commission.percent}%" if commission.fixed is None else f"{commission.fixed} {currency} a unit"


def terms_in_words(terms: Terms, currency: str) -> dict[str, str]:
    cap = "" if terms.relay_cap is None else f", up to {terms.relay_cap}% of the price"
    return {
        "You earn": commission_in_words(terms.earn, currency),
        "You pay": commission_in_words(terms.pay, currency),
        "Reciprocal": f"yes. {RECIPROCAL_IN_WORDS}" if terms.reciprocal else "no",
        "Scope": f"order. {ORDER_SCOPE_IN_WORDS}" if terms.scope == "order" else "item: only the product shown",
        "Share demand": f"yes. {SHARE_DEMAND_IN_WORDS}" if terms.share_demand else "no",
        "Attribution": counted(terms.attribution_days, "day"),
        "Returns": f"commission is pending for {counted(terms.returns_days, 'day')}",
        "Context shared": ", ".join(terms.share) or "none",
        "Relay": f"yes: you also pay the commissions of sellers behind this partner{cap}" if terms.relay else "no",
        "Trust reports": "yes: the showing shop's word books a sale" if terms.trust_reports else "no",
        "Hide prices": "yes" if terms.hide_prices else "no",
        "Sealed": f"yes, under the regulator {terms.regulator}" if terms.regulator else "no",
    }
