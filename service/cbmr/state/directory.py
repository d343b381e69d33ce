"""The active contracts, the partners and the keys, as a worker holds them in memory."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from cbmr.accounting.vouchers import vouchers_of
from cbmr.errors import Unavailable
from cbmr.ledger.commission import rate_of
from cbmr.ledger.money import Currency
from cbmr.peers.calls import Callee
from cbmr.peers.signing import signer
from cbmr.protocol.contracts import Terms
from cbmr.protocol.offers import Rate
from cbmr.store import directory, regulators
from cbmr.store.decisions import Hop
from cbmr.store.directory import Identity, StoredPartner


class ActiveContract(NamedTuple):
    """An active contract that nobody has paused, ready for use."""

    id: str
    partner: StoredPartner
    terms: Terms
    earn: Rate | None
    pay: Rate | None

    def hop(self, upstream: Sequence[Rate], rate: Rate, voucher: str | None = None) -> Hop:
        terms = self.terms
        rates = [*upstream, rate]
        return Hop(
            self.id, self.partner.seller, rates, terms.trust_reports, terms.returns_days, voucher, terms.regulator
        )


class Directory:
    def __init__(self, connection: Connection, started_as: Identity) -> None:
        identity = directory.identity(connection)
        if identity is None or (identity.seller, identity.currency) != (started_as.seller, started_as.currency):
            raise Unavailable("another process has changed this seller's name or currency; restart this one")
        currency = Currency.named(identity.currency)
        self.public_url = identity.public_url
        self.publishable_key = identity.publishable_key
        self.blocked = directory.blocked(connection)
        self.keys = directory.keys(connection)
        self.partners = directory.partners(connection)
        self.signers = directory.partner_keys(connection)
        self.regulators = regulators.every(connection)
        self.private_key, self.signer = identity.private_key, signer(identity.private_key)
        self.vouchers = vouchers_of(identity)
        self.deals: dict[str, ActiveContract] = {}
        for contract in directory.contracts(connection).values():
            paused = contract.paused or contract.partner_paused
            if contract.status == "active" and contract.partner is not None and not paused:
                sides = (contract.terms.earn, contract.terms.pay)
                earn, pay = (None if side is None else rate_of(side, currency, "terms") for side in sides)
                self.deals[contract.partner] = ActiveContract(
                    contract.id, self.partners[contract.partner], contract.terms, earn, pay
                )

    def callee(self, name: str, url: str | None = None) -> Callee:
        """With `url`, it need not be a partner yet."""
        old_key = self.partners[name].knows_us_by if name in self.partners else None
        return Callee(name, url or self.partners[name].url, signer(old_key) if old_key else self.signer)
