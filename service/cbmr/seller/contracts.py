"""How contracts begin and end. One seller invites; the other accepts by a signed call, which binds both."""

import hmac
import secrets
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cbmr import limits
from cbmr.errors import Conflict, Forbidden, Invalid, NotFound, PartnerFailed, PartnerRefused, Unauthorized
from cbmr.learning.counters import DAY_MS
from cbmr.ledger.commission import rate_of
from cbmr.protocol.contracts import Acceptance, Accepted, Commission, Invite, Party, Terms
from cbmr.protocol.messages import Ending
from cbmr.protocol.version import ACCEPT_PATH
from cbmr.seller import budget, times
from cbmr.seller.identity import hashed
from cbmr.seller.seller import Seller
from cbmr.store import directory
from cbmr.store.directory import Contract
from cbmr.store.transaction import Transaction

INVITE_DAYS = 7
_ACCEPT_SECONDS = 10


class Invitation(BaseModel):
    id: str
    invite: str = Field(description="Whoever holds it can accept it, so send it privately.")
    expires_at: datetime


class ContractView(Terms):
    """A contract, with its terms from this seller's side."""

    id: str
    partner: str | None
    status: Literal["invited", "expired", "active", "ended"]
    url: str | None = None
    public_key: str | None = None
    currency: str
    invite_expires_at: datetime | None = None
    accepted_at: datetime | None = None
    ended_at: datetime | None = None


async def invite(seller: Seller, terms: Terms) -> Invitation:
    terms = _priced(seller, terms)
    budget.notices(seller, adding=terms)
    now = times.now()
    made = Invite(
        contract=secrets.token_hex(12),
        secret=secrets.token_urlsafe(24),
        inviter=_party(seller),
        terms=terms,
        expires_at=now + INVITE_DAYS * DAY_MS,
    )
    contract = Contract(made.contract, None, "invited", terms, now, hashed(made.secret), made.expires_at)
    await seller.writer.run(lambda tx: directory.save_contract(tx, contract))
    return Invitation(id=made.contract, invite=made.encode(), expires_at=times.to_moment(made.expires_at))


async def preview(seller: Seller, text: str) -> ContractView:
    received = Invite.decode(text)
    return _view(seller, await seller.read(lambda connection: _offered(seller, connection, received)), received.inviter)


async def accept(seller: Seller, text: str) -> ContractView:
    received = Invite.decode(text)
    inviter = received.inviter
    contract = await seller.read(lambda connection: _offered(seller, connection, received))
    if contract.status == "active":
        return _view(seller, contract, inviter)
    seller.peers.check_address(inviter.url)
    budget.notices(seller, adding=contract.terms)
    acceptance = Acceptance(
        contract=received.contract, secret=received.secret, acceptor=_party(seller), terms=received.terms
    )
    try:
        reply = await seller.peers.call(inviter.url, ACCEPT_PATH, acceptance, Accepted, _ACCEPT_SECONDS)
    except PartnerRefused as error:
        refusal = Conflict if error.status == 409 else Invalid
        raise refusal(f"invite: {inviter.seller} refused: {error}") from None
    except PartnerFailed as error:
        raise PartnerFailed(f"invite: cannot reach {inviter.seller} at {inviter.url}, so try again: {error}") from None
    if (reply.seller, reply.public_key) != (inviter.seller, inviter.public_key):
        raise Invalid(f"invite: another seller than {inviter.seller} answers at {inviter.url}")

    def bind(tx: Transaction) -> Contract:
        return _activate(tx, _offered(seller, tx.connection, received), inviter)

    return _view(seller, await seller.writer.run(bind), inviter)


def take_acceptance(tx: Transaction, seller: Seller, signer: str, acceptance: Acceptance) -> Accepted:
    acceptor = acceptance.acceptor
    if signer != acceptor.public_key:
        raise Unauthorized("Signature: not made with acceptor.public_key")
    contract = directory.contract(tx.connection, acceptance.contract)
    if contract is None or not hmac.compare_digest(contract.secret_hash or "", hashed(acceptance.secret)):
        raise Forbidden("no such invite was made here")
    if contract.status == "ended":
        raise Conflict("the invite was withdrawn, or its contract has ended")
    if contract.partner not in (None, acceptor.seller):
        raise Conflict("another seller has accepted this invite")
    if _expired(contract, tx.now):
        raise Invalid("the invite has expired; ask for a new one")
    if acceptance.terms != contract.terms:
        raise Invalid("the invite's terms were altered")
    seller.peers.check_address(acceptor.url)
    _check_partner(seller, tx.connection, acceptor, contract.id)
    _activate(tx, contract, acceptor)
    return Accepted(seller=seller.name, public_key=seller.public_key)


async def listing(seller: Seller) -> list[ContractView]:
    def read(connection: Connection) -> list[ContractView]:
        partners = directory.partners(connection)
        return [
            _view(seller, each, partners.get(each.partner or "")) for each in directory.contracts(connection).values()
        ]

    return await seller.read(read)


async def end(seller: Seller, contract_id: str) -> ContractView:
    """Also withdraws an invite. Showings made before the end keep their terms."""

    def job(tx: Transaction) -> Contract:
        contract = directory.contract(tx.connection, contract_id)
        if contract is None:
            raise NotFound("id: no such contract")
        if contract.status == "active" and contract.partner is not None:
            tx.send(contract.partner, Ending(contract=contract.id))
        return _end(tx, contract)

    contract = await seller.writer.run(job)
    return _view(seller, contract, seller.memory.directory.partners.get(contract.partner or ""))


def take_ending(tx: Transaction, partner: str, contract_id: str) -> None:
    contract = directory.contract(tx.connection, contract_id)
    if contract is None or contract.partner != partner:
        raise NotFound("contract: no such contract with the caller")
    _end(tx, contract)


def _end(tx: Transaction, contract: Contract) -> Contract:
    if contract.status != "ended":
        contract = contract._replace(status="ended", ended_at=tx.now)
        directory.save_contract(tx, contract)
    return contract


def _activate(tx: Transaction, contract: Contract, party: Party) -> Contract:
    if contract.status != "active":
        contract = contract._replace(partner=party.seller, status="active", accepted_at=tx.now)
        directory.save_partner(tx, party)
        directory.save_contract(tx, contract)
    return contract


def _offered(seller: Seller, connection: Connection, received: Invite) -> Contract:
    """The contract that an invite would make here, or has made. Expiry is the inviter's to judge."""
    inviter = received.inviter
    _check_partner(seller, connection, inviter, received.contract)
    stored = directory.contract(connection, received.contract)
    if stored is None:
        terms = _priced(seller, received.terms.mirrored())
        return Contract(received.contract, inviter.seller, "invited", terms, times.now(), None, received.expires_at)
    if stored.status != "active" or stored.partner != inviter.seller:
        raise Conflict("invite: its contract has ended; ask for a new invite")
    return stored


def _check_partner(seller: Seller, connection: Connection, party: Party, contract_id: str) -> None:
    if party.public_key == seller.public_key:
        raise Invalid("invite: it was made by this seller; the partner accepts it at its own service")
    if party.seller == seller.name:
        raise Conflict(f"both sellers are named {party.seller!r}; one needs another CBMR_SELLER_ID")
    if party.currency != seller.currency.code:
        raise Invalid(
            f"{party.seller} keeps its books in {party.currency}, and {seller.name} in {seller.currency.code}"
        )
    for known in directory.partners(connection).values():
        if (known.seller == party.seller) != (known.public_key == party.public_key):
            raise Conflict(f"{seller.name} already has a partner with the name or the key of {party.seller!r}")
    active = [each for each in directory.contracts(connection).values() if each.status == "active"]
    others = [each for each in active if each.id != contract_id]
    if any(each.partner == party.seller for each in others):
        raise Conflict(f"{seller.name} and {party.seller} already have an active contract; end it first")
    if len(others) >= limits.PARTNERS:
        raise Conflict(f"{seller.name} already has the most active contracts allowed, {limits.PARTNERS}")


def _party(seller: Seller) -> Party:
    url = seller.memory.directory.public_url
    if url is None:
        raise Invalid("partners need this seller's address: set CBMR_PUBLIC_URL, or start `cbmr serve` first")
    return Party(seller=seller.name, url=url, public_key=seller.public_key, currency=seller.currency.code)


def _priced(seller: Seller, terms: Terms) -> Terms:
    """Checks fixed commissions against the currency, and writes them as it does."""
    sides = {"earn": terms.earn, "pay": terms.pay}
    return terms.model_copy(
        update={
            name: Commission.model_validate({"fixed": seller.currency.text(rate_of(side, seller.currency, name).fixed)})
            for name, side in sides.items()
            if side is not None and side.fixed is not None
        }
    )


def _expired(contract: Contract, now: int) -> bool:
    return contract.status == "invited" and (contract.invite_expires_at or 0) < now


def _view(seller: Seller, contract: Contract, partner: Party | directory.Partner | None) -> ContractView:
    moments = {name: getattr(contract, name) for name in ("invite_expires_at", "accepted_at", "ended_at")}
    return ContractView(
        **dict(contract.terms),
        **{name: millis and times.to_moment(millis) for name, millis in moments.items()},
        id=contract.id,
        partner=contract.partner,
        status="expired" if _expired(contract, times.now()) else contract.status,
        url=partner.url if partner else None,
        public_key=partner.public_key if partner else None,
        currency=seller.currency.code,
    )
