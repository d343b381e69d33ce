"""What an owner has decided about what is shown: rules, placements, blocked products and the dashboard's settings.

A restore finds them in both the backup and the old database. It keeps those of one, and names all that differs.
"""

import secrets
from collections import Counter
from collections.abc import Mapping
from itertools import takewhile

from pydantic_core import from_json
from sqlalchemy import Table

from cbmr.protocol.rules import Rule
from cbmr.store import merchandising, tables
from cbmr.store.merchandising import StoredRule
from cbmr.store.sql import Row, insert_rows, json_text
from cbmr.store.transaction import Transaction

_WITHOUT_HISTORY = tables.placements, tables.blocked, tables.preferences
TABLES = (tables.rules, *_WITHOUT_HISTORY)

Rows = Mapping[Table, list[Row]]


def only_in(rows: Rows, other: Rows) -> list[str]:
    """Describes each rule, placement, block and setting that `other` lacks, fully enough to enter it again."""
    return list((Counter(_lines(rows)) - Counter(_lines(other))).elements())


def _lines(rows: Rows) -> list[str]:
    placements = (from_json(row["fields"]) for row in rows.get(tables.placements, ()))
    return [
        *(f"Rule {row['given']}" for row in _standing_rules(rows)),
        *(f"Placement {json_text({k: v for k, v in fields.items() if v is not None})}" for fields in placements),
        *(f"Blocked product {json_text(row)}" for row in rows.get(tables.blocked, ())),
        *(f"Setting {row['name']} = {row['value']}" for row in rows.get(tables.preferences, ())),
    ]


def _standing_rules(rows: Rows) -> list[Row]:
    return sorted((row for row in rows.get(tables.rules, ()) if row["removed"] is None), key=lambda row: row["added"])


def carry_over(tx: Transaction, old: Rows) -> None:
    """`tx` writes to the backup's copy. A table that could not be read stays the backup's."""
    for table in _WITHOUT_HISTORY:
        if table in old:
            tx.connection.execute(table.delete())
            insert_rows(tx.connection, table, old[table])
    if tables.rules in old:
        _change_rules_to(tx, _standing_rules(old))
    tx.directory_changed()


def _change_rules_to(tx: Transaction, wanted: list[Row]) -> None:
    """The backup's log names versions of its rules, so they keep their history, and each change is a new version."""
    known = {stored.id: stored.rule for stored in merchandising.rules(tx.connection, also_removed=True)}
    standing = [rule_id for rule_id, rule in known.items() if rule.removed is None]
    # The order of rules counts, so all that follow an added one are added too.
    kept = list(takewhile(standing.__contains__, (row["id"] for row in wanted)))
    for rule_id in standing:
        if rule_id not in kept:
            merchandising.remove_rule(tx, rule_id)
    for row in wanted[len(kept) :]:
        rule = Rule.model_validate(from_json(row["rule"]) | {"added": merchandising.rules_version(tx.connection) + 1})
        rule_id = secrets.token_hex(4) if row["id"] in known else row["id"]
        merchandising.add_rule(tx, StoredRule(rule_id, row["given"], rule))
