"""Rules as routes, commands and pages list them: as they were written, with notes on what they will not do."""

from collections.abc import Collection, Mapping, Sequence

from pydantic import BaseModel, Field
from pydantic_core import from_json

from cbmr import times
from cbmr.money.amounts import Currency
from cbmr.protocol.fields import empty
from cbmr.protocol.rules import NewRule
from cbmr.rules.advice import ShopState, notes_on
from cbmr.rules.current import rule_book_of
from cbmr.rules.service import add_rule, remove_rules
from cbmr.store.transaction import Transaction
from cbmr.store.worker.cache import Snapshot
from cbmr.store.worker.storage import Storage


class AddedRule(BaseModel):
    id: str
    notes: list[str] = Field([], exclude_if=empty, description="Why it may do less than it says. Absent if nothing.")


class RuleView(NewRule):
    id: str
    notes: list[str] = Field([], exclude_if=empty)


class Rules(BaseModel):
    rules: list[RuleView] = Field(description="The oldest first.")


def listing(
    snapshot: Snapshot, only_ids: Collection[str] | None = None, names: Mapping[str, str] | None = None
) -> Rules:
    """`names` are what the notes call partners, by id. Without them, as for programs, they go by their ids."""
    known = snapshot.directory
    shop = ShopState(
        shelf=snapshot.catalog.shelf,
        has_item=lambda name: snapshot.catalog.find(name) is not None,
        book=rule_book_of(known),
        ids={stored.rule.added: stored.id for stored in known.rules},
        placements=known.placements,
        partners={partner: (names or {}).get(partner, partner) for partner in known.partners},
        terms={name: contract.terms for name, contract in known.contracts.items()},
        default_slots=known.preferences.slots,
        now=times.now(),
    )
    return Rules(
        rules=[
            RuleView(id=stored.id, notes=notes_on(stored.rule, shop)[:5], **from_json(stored.given))
            for stored in known.rules
            if only_ids is None or stored.id in only_ids
        ]
    )


async def add(
    storage: Storage,
    currency: Currency,
    given: NewRule,
    replacing: Sequence[str] = (),
    names: Mapping[str, str] | None = None,
) -> AddedRule:
    def job(tx: Transaction) -> str:
        remove_rules(tx, replacing)
        return add_rule(tx, storage.cache.catalog, currency, given)

    await storage.refresh()
    rule_id = await storage.write(job)
    notes = [note for view in listing(storage.cache.snapshot(), [rule_id], names).rules for note in view.notes]
    return AddedRule(id=rule_id, notes=notes)
