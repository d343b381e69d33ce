"""Adds and removes the rules by which an owner controls what is shown."""

import secrets
from collections.abc import Iterable, Mapping, Sequence

from cbmr import limits
from cbmr.errors import Invalid, NotFound
from cbmr.money.amounts import Currency
from cbmr.protocol.rules import Match, NewRule
from cbmr.rules.written_rules import rule_of
from cbmr.store import directory, merchandising
from cbmr.store.merchandising import StoredRule
from cbmr.store.transaction import Transaction
from cbmr.store.worker.catalog import Catalog


def add_rule(tx: Transaction, catalog: Catalog, currency: Currency, given: NewRule) -> str:
    """Returns the new rule's id."""
    if merchandising.count_rules(tx.connection) >= limits.RULES:
        raise Invalid(f"a shop has at most {limits.RULES} rules; delete one first")

    def id_of(name: str) -> str:
        return item.id if (item := catalog.find(name)) else name

    version, own_name = merchandising.rules_version(tx.connection) + 1, directory.me(tx.connection).seller
    rule = rule_of(given, version, own_name, currency, id_of)
    stored = StoredRule(secrets.token_hex(4), given.model_dump_json(exclude_none=True), rule)
    merchandising.add_rule(tx, stored)
    return stored.id


def ensure_rule(tx: Transaction, catalog: Catalog, currency: Currency, given: NewRule) -> str:
    """Adds the rule unless it is there already. Returns its id."""
    return id_of_rule(merchandising.rules(tx.connection), given) or add_rule(tx, catalog, currency, given)


def id_of_rule(rules: Iterable[StoredRule], given: NewRule) -> str | None:
    written = given.model_dump_json(exclude_none=True)
    return next((stored.id for stored in rules if stored.given == written), None)


def follow_new_ids(tx: Transaction, new_ids: Mapping[str, str]) -> None:
    """Makes the rules that name an item hold under its new id. The old id stays in them, since replay needs it."""

    def followed(match: Match | None) -> Match | None:
        if match is None or not match.own or match.ids is None:
            return match
        ids = (item_id for name in match.ids for item_id in (new_ids.get(name, name), name))
        return match.model_copy(update={"ids": tuple(dict.fromkeys(ids))})

    for rule_id, _, rule in merchandising.rules(tx.connection) if new_ids else ():
        new = rule.model_copy(update={name: followed(getattr(rule, name)) for name in ("items", "viewing", "cart")})
        if new != rule:
            merchandising.rewrite_rule(tx, rule_id, new)


def remove_rules(tx: Transaction, ids: Sequence[str]) -> None:
    """Safe to repeat."""
    for rule_id in ids:
        if not merchandising.remove_rule(tx, rule_id):
            raise NotFound(f"no rule has the id {rule_id!r}")
