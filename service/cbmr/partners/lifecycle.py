"""An agreed contract's later life: pauses and its end. New terms replace it by another contract."""

from sqlalchemy import Connection

from cbmr.errors import Conflict, NotFound
from cbmr.protocol.notices import Ending, Pause
from cbmr.store import directory
from cbmr.store.directory import Contract
from cbmr.store.transaction import Transaction


def require(connection: Connection, contract_id: str) -> Contract:
    contract = directory.contract(connection, contract_id)
    if contract is None:
        raise NotFound("id: no such contract")
    return contract


def require_active(connection: Connection, contract_id: str) -> tuple[Contract, str]:
    """With its partner."""
    contract = require(connection, contract_id)
    if contract.status != "active" or contract.partner is None:
        raise Conflict(f"id: this contract is {contract.status}, not active")
    return contract, contract.partner


def pause(tx: Transaction, contract_id: str, paused: bool) -> Contract:
    """No offers cross a contract while either seller pauses it. Sales of earlier showings still count."""
    contract, partner = require_active(tx.connection, contract_id)
    # Sent even if nothing changes here, since a restore may have lost what the partner was last told.
    contract = contract._replace(paused=paused, paused_at=max(tx.now, contract.paused_at + 1))
    directory.save_contract(tx, contract)
    tx.send(partner, Pause(contract=contract.id, paused=paused, at=contract.paused_at))
    return contract


def take_pause(tx: Transaction, partner: str, message: Pause) -> None:
    contract = _successor(tx.connection, partner, message.contract)
    if contract is None or contract.status not in ("active", "ended"):
        raise NotFound("contract: no such contract with the caller")
    if message.at > contract.partner_paused_at:
        directory.save_contract(tx, contract._replace(partner_paused=message.paused, partner_paused_at=message.at))


def end(tx: Transaction, contract_id: str) -> Contract:
    """Also withdraws an invite, and withdraws or declines new terms. Showings made before the end keep their terms."""
    contract = require(tx.connection, contract_id)
    if contract.status != "ended" and contract.partner is not None:
        tx.send(contract.partner, Ending(contract=contract.id))
    return close(tx, contract)


def drop_proposal(tx: Transaction, contract_id: str) -> None:
    """Unlike `end`, it cannot end a contract that the partner has just approved."""
    if require(tx.connection, contract_id).status == "active":
        raise Conflict("id: these terms have been accepted meanwhile, and are the contract now")
    end(tx, contract_id)


def take_ending(tx: Transaction, partner: str, contract_id: str) -> None:
    """An unknown contract is passed over: there is nothing to end, and a retry would not help."""
    if (contract := _successor(tx.connection, partner, contract_id)) is not None:
        close(tx, contract)


def close(tx: Transaction, contract: Contract) -> Contract:
    """Ends it here, and with it any new terms that were proposed for it."""
    if contract.status == "ended":
        return contract
    for other in directory.contracts_with(tx.connection, contract.partner or ""):
        if other.replaces == contract.id and other.status in ("invited", "proposed"):
            close(tx, other)
    contract = contract._replace(status="ended", ended_at=tx.now, invite=None)
    directory.save_contract(tx, contract)
    return contract


def withdraw_proposals(tx: Transaction, partner: str) -> None:
    for contract in directory.contracts_with(tx.connection, partner):
        if contract.status == "invited":
            end(tx, contract.id)


def _successor(connection: Connection, partner: str, contract_id: str) -> Contract | None:
    """That contract, or the one that has since replaced it: a message may have been under way meanwhile."""
    known = directory.contracts_with(connection, partner)
    agreed = {each.replaces: each for each in known if each.replaces and each.accepted_at is not None}
    contract = next((each for each in known if each.id == contract_id), None)
    while contract is not None and contract.id in agreed:
        contract = agreed.pop(contract.id)
    return contract
