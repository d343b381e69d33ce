"""New terms that a partner proposes. They wait for the operator, and bind nobody."""

from cbmr.errors import Conflict, Forbidden
from cbmr.ledger.commission import priced
from cbmr.ledger.money import Currency
from cbmr.protocol.contracts import Invite
from cbmr.protocol.notices import Proposal
from cbmr.store import directory
from cbmr.store.directory import Contract
from cbmr.store.transaction import Transaction

_MOST_OPEN = 10


def take_proposal(tx: Transaction, partner: str, message: Proposal) -> None:
    invite = Invite.decode(message.invite)
    known = {each.id: each for each in directory.contracts_with(tx.connection, partner)}
    replaced = known.get(invite.replaces or "")
    if replaced is None or invite.inviter.seller != partner:
        raise Forbidden("invite: it does not replace a contract with the caller")
    if replaced.status == "ended" or directory.contract(tx.connection, invite.contract) is not None:
        return
    if sum(each.status == "proposed" and not each.expired(tx.now) for each in known.values()) >= _MOST_OPEN:
        raise Conflict(f"invite: {_MOST_OPEN} proposals of the caller are open already")
    terms = priced(invite.terms.mirrored(), Currency.named(directory.me(tx.connection).currency))
    contract = Contract(invite.contract, partner, "proposed", terms, tx.now, invite_expires_at=invite.expires_at)
    directory.save_contract(tx, contract._replace(replaces=replaced.id, invite=message.invite))
