"""An application is an invite on another seller's standing terms, which the applicant delivers itself.

The receiver stores it as a contract that is `proposed`. To approve it is to accept that invite, and to decline it is to
end it. No call is made to an applicant's address until the owner does one or the other.
"""

import hmac

from cbmr import limits
from cbmr.errors import Conflict, Forbidden, Invalid
from cbmr.partners import lifecycle
from cbmr.protocol.contracts import Invite, Party, Terms
from cbmr.protocol.profiles import Application, Decline
from cbmr.store import applications, directory
from cbmr.store.directory import Contract
from cbmr.store.keys import hashed
from cbmr.store.transaction import Transaction

_IDENTITY = {"seller", "url", "public_key", "currency"}


def require_standing_terms(tx: Transaction, terms: Terms) -> None:
    me = directory.me(tx.connection)
    stored = me.stored_profile()
    if stored is None or not stored.is_published or stored.choices.terms is None:
        raise Forbidden(f"{me.seller} takes no applications; ask its owner for an invite")
    if terms != stored.choices.terms:
        raise Conflict(f"these are not the standing terms of {me.seller}, which may have changed; read them again")


def receive(tx: Transaction, offered: Contract, invite: Invite, application: Application) -> None:
    """It takes the place of an earlier one under the same key."""
    is_own = application.profile.model_dump(include=_IDENTITY) == invite.inviter.model_dump(include=_IDENTITY)
    if invite.replaces is not None or not is_own:
        raise Invalid("invite: it must be for a new contract, and of the seller in profile")
    waiting = 0
    for contract in directory.contracts(tx.connection).values():
        if (applicant := _applicant(contract)) is not None:
            if contract.expired(tx.now) or applicant.public_key == invite.inviter.public_key:
                directory.delete_contract(tx, contract.id)
            else:
                waiting += 1
    if waiting >= limits.APPLICATIONS:
        raise Conflict(f"{limits.APPLICATIONS} applications await an answer already; try again in a few days")
    if directory.contract(tx.connection, offered.id) is None:
        waits = offered._replace(partner=None, status="proposed", application="received", invite=invite.encode())
        directory.save_contract(tx, waits)
        applications.save_profile(tx, offered.id, application.profile)


def take_decline(tx: Transaction, decline: Decline) -> None:
    """Only the seller that was applied to knows the secret."""
    contract = directory.contract(tx.connection, decline.contract)
    if (
        contract is None
        or contract.applied_to is None
        or not hmac.compare_digest(contract.secret_hash or "", hashed(decline.secret))
    ):
        raise Forbidden("no such application was made here")
    if contract.status == "invited":
        lifecycle.close(tx, contract._replace(application="declined"))


def forget_unsent(tx: Transaction, contract_id: str) -> None:
    """If it did arrive, its approval is refused, and the receiver then forgets it too."""
    if (contract := directory.contract(tx.connection, contract_id)) is not None and contract.status == "invited":
        directory.delete_contract(tx, contract_id)


def forget_others(tx: Transaction, party: Party, kept: str) -> None:
    """Deletes the applications to and from that seller that a newer one, or a contract, has overtaken.

    A contract binds the name too, so another shop's application under that name could never be approved.
    """
    is_bound = lifecycle.require(tx.connection, kept).status == "active"
    for contract in directory.contracts(tx.connection).values():
        other = contract.applied_to or (_applicant(contract) if is_bound else None)
        if other is None or contract.id == kept:
            continue
        if other.public_key == party.public_key or (is_bound and other.seller == party.seller):
            directory.delete_contract(tx, contract.id)


def _applicant(contract: Contract) -> Party | None:
    """None unless it is an application that awaits this seller's word."""
    is_waiting = contract.application == "received" and contract.status == "proposed"
    return Invite.decode(contract.invite).inviter if is_waiting and contract.invite else None
