"""How contracts begin. One seller invites; the other accepts by a signed call, which binds both."""

import hmac
import secrets
from datetime import datetime
from functools import partial

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cbmr import limits, times
from cbmr.errors import Conflict, Forbidden, Invalid, PartnerFailed, PartnerRefused, Unauthorized
from cbmr.ledger.commission import priced
from cbmr.partners import lifecycle, policy_limits, regulators
from cbmr.partners.contract_views import ContractView, view
from cbmr.peers.calls import Callee
from cbmr.protocol.contracts import Acceptance, Accepted, Invite, Party, Terms
from cbmr.protocol.notices import Proposal
from cbmr.protocol.version import ACCEPT_PATH
from cbmr.runtime.services import CALL_SECONDS, Seller
from cbmr.state.identity import hashed
from cbmr.store import directory
from cbmr.store.directory import Contract, Key, StoredPartner
from cbmr.store.transaction import Transaction
from cbmr.times import DAY_MS

INVITE_DAYS = 7


class Invitation(BaseModel):
    id: str
    invite: str = Field(description="Whoever holds it can accept it, so send it privately.")
    expires_at: datetime


async def invite(seller: Seller, terms: Terms) -> Invitation:
    policy_limits.notices(seller, adding=terms)
    made, contract = _draft(seller, terms, None)
    await _enrol(seller, terms)
    await seller.write(lambda tx: directory.save_contract(tx, contract))
    return Invitation(id=made.contract, invite=made.encode(), expires_at=times.to_moment(made.expires_at))


async def propose(seller: Seller, contract_id: str, terms: Terms) -> ContractView:
    """New terms are an invite that only this partner can accept, and that then replaces the contract at both."""
    _, partner = await seller.read(lambda connection: lifecycle.require_active(connection, contract_id))
    policy_limits.notices(seller, adding=terms, partner=partner)
    made, contract = _draft(seller, terms, contract_id)
    contract = contract._replace(partner=partner)
    await _enrol(seller, terms)

    def job(tx: Transaction) -> None:
        if lifecycle.require_active(tx.connection, contract_id)[0].terms == contract.terms:
            raise Invalid("these are the contract's terms already")
        lifecycle.withdraw_proposals(tx, partner)
        directory.save_contract(tx, contract)
        tx.send(partner, Proposal(invite=made.encode()))

    await seller.write(job)
    return _view(seller, contract)


async def approve(seller: Seller, contract_id: str) -> ContractView:
    """Accepts new terms that the partner proposed. Safe to repeat."""
    contract = await seller.read(lambda connection: lifecycle.require(connection, contract_id))
    if contract.status == "active":
        return _view(seller, contract)
    if contract.invite is None:
        raise Conflict("id: not new terms that await this seller's word")
    return await accept(seller, contract.invite)


async def preview(seller: Seller, text: str) -> ContractView:
    received = Invite.decode(text)
    contract = await seller.read(lambda connection: _offered(seller, connection, received))
    return view(contract, received.inviter, seller.currency)


async def accept(seller: Seller, text: str) -> ContractView:
    received = Invite.decode(text)
    inviter = received.inviter
    contract = await seller.read(lambda connection: _offered(seller, connection, received))
    if contract.status == "active":
        return _view(seller, contract)
    # The partner may have moved since it proposed.
    callee = seller.memory.directory.callee(inviter.seller, None if received.replaces else inviter.url)
    seller.peers.check_address(callee.url)
    policy_limits.notices(seller, adding=contract.terms, partner=inviter.seller)
    await _enrol(seller, contract.terms)
    if received.replaces:
        # Otherwise each might accept the other's terms at the same moment.
        await seller.write(partial(lifecycle.withdraw_proposals, partner=inviter.seller))
    acceptance = Acceptance(
        contract=received.contract, secret=received.secret, acceptor=_party(seller, callee), terms=received.terms
    )
    try:
        reply = await seller.peers.call(callee, ACCEPT_PATH, acceptance, Accepted, CALL_SECONDS)
    except PartnerRefused as error:
        refusal = Conflict if error.status == 409 else Invalid
        raise refusal(f"invite: {inviter.seller} refused: {error}") from None
    except PartnerFailed as error:
        raise PartnerFailed(f"invite: cannot reach {inviter.seller} at {callee.url}, so try again: {error}") from None
    if (reply.seller, reply.public_key) != (inviter.seller, inviter.public_key):
        raise Invalid(f"invite: another seller than {inviter.seller} answers at {callee.url}")

    def bind(tx: Transaction) -> Contract:
        return _activate(tx, _offered(seller, tx.connection, received), inviter)

    return _view(seller, await seller.write(bind))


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
    if contract.expired(tx.now):
        raise Invalid("the invite has expired; ask for a new one")
    if acceptance.terms != contract.terms:
        raise Invalid("the invite's terms were altered")
    seller.peers.check_address(acceptor.url)
    _check_partner(seller, tx.connection, acceptor, contract.id, contract.replaces)
    _activate(tx, contract, acceptor)
    return Accepted(seller=seller.name, public_key=seller.memory.directory.signer.public_key)


async def _enrol(seller: Seller, terms: Terms) -> None:
    """Each seller does so before it is bound, so a contract shows that both names are truly theirs at the regulator."""
    if terms.regulator is not None:
        await regulators.enrol(seller, terms.regulator)


def _draft(seller: Seller, terms: Terms, replaces: str | None) -> tuple[Invite, Contract]:
    terms, now = priced(terms, seller.currency), times.now()
    made = Invite(
        contract=secrets.token_hex(12),
        secret=secrets.token_urlsafe(24),
        inviter=_party(seller),
        terms=terms,
        expires_at=now + INVITE_DAYS * DAY_MS,
        replaces=replaces,
    )
    contract = Contract(made.contract, None, "invited", terms, now, hashed(made.secret), made.expires_at)
    return made, contract._replace(replaces=replaces)


def _activate(tx: Transaction, contract: Contract, party: Party) -> Contract:
    if contract.status == "active":
        return contract
    known = directory.partners(tx.connection).get(party.seller)
    if known is None:
        directory.save_partner(tx, StoredPartner(party.seller, party.public_key, party.url))
        directory.save_partner_key(tx, party.public_key, Key(party.seller))
    elif contract.replaces is None:
        directory.save_partner(tx, known._replace(url=party.url))
    if contract.replaces is not None:
        old = lifecycle.close(tx, lifecycle.require(tx.connection, contract.replaces))
        pauses = ("paused", "paused_at", "partner_paused", "partner_paused_at")
        contract = contract._replace(**{name: getattr(old, name) for name in pauses})
    contract = contract._replace(partner=party.seller, status="active", accepted_at=tx.now, invite=None)
    directory.save_contract(tx, contract)
    return contract


def _offered(seller: Seller, connection: Connection, received: Invite) -> Contract:
    """The contract that an invite would make here, or has made. Expiry is the inviter's to judge."""
    inviter = received.inviter
    stored = directory.contract(connection, received.contract)
    if stored is not None and stored.status == "ended":
        raise Conflict("invite: it was withdrawn, or its contract has ended; ask for a new invite")
    _check_partner(seller, connection, inviter, received.contract, received.replaces)
    if stored is not None and (stored.partner != inviter.seller or stored.status == "invited"):
        raise Conflict("invite: its id is that of another contract")
    if stored is not None and stored.status == "active":
        return stored
    terms = priced(received.terms.mirrored(), seller.currency)
    made = Contract(received.contract, inviter.seller, "invited", terms, times.now(), None, received.expires_at)
    return made._replace(replaces=received.replaces)


def _check_partner(
    seller: Seller, connection: Connection, party: Party, contract_id: str, replaces: str | None
) -> None:
    if party.public_key == seller.memory.directory.signer.public_key:
        raise Invalid("invite: it was made by this seller; the partner accepts it at its own service")
    if party.seller == seller.name:
        raise Conflict(f"both sellers are named {party.seller!r}; one needs another CBMR_SELLER_ID")
    if party.currency != seller.currency.code:
        raise Invalid(
            f"{party.seller} keeps its books in {party.currency}, and {seller.name} in {seller.currency.code}"
        )
    key = directory.partner_keys(connection).get(party.public_key)
    newcomer = key is None and party.seller not in directory.partners(connection)
    if not newcomer and not (key and key.holder == party.seller and key.holds(times.now())):
        raise Conflict(f"{seller.name} already has a partner with the name or the key of {party.seller!r}")
    active = {each.id: each.partner for each in directory.contracts(connection).values() if each.status == "active"}
    if contract_id in active:
        return
    if replaces is not None and active.pop(replaces, None) != party.seller:
        raise Conflict("the contract that these terms were to replace is no longer active")
    if party.seller in active.values():
        raise Conflict(f"{seller.name} and {party.seller} already have an active contract; amend it, or end it first")
    if len(active) >= limits.PARTNERS:
        raise Conflict(f"{seller.name} already has the most active contracts allowed, {limits.PARTNERS}")


def _party(seller: Seller, callee: Callee | None = None) -> Party:
    known = seller.memory.directory
    if known.public_url is None:
        raise Invalid("partners need this seller's address: set CBMR_PUBLIC_URL, or start `cbmr serve` first")
    key = (callee.signer if callee else known.signer).public_key
    return Party(seller=seller.name, url=known.public_url, public_key=key, currency=seller.currency.code)


def _view(seller: Seller, contract: Contract) -> ContractView:
    return view(contract, seller.memory.directory.partners.get(contract.partner or ""), seller.currency)
