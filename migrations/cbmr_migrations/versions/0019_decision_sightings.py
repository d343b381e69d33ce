"""All sightings of a decision share one row. From here on, decisions are also packed in their second format."""

import json
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0019"
down_revision = "0018"

_ROWS_AT_ONCE = 2000


def upgrade() -> None:
    table = op.create_table(
        "decision_sightings",
        sa.Column("decision_id", sa.Text(), nullable=False),
        sa.Column("times", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["decision_id"], ["decisions.id"], name=op.f("fk_decision_sightings_decision_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("decision_id", name=op.f("pk_decision_sightings")),
    )
    # SQLite enforces no foreign key on somebody who deletes decisions with its own shell.
    query = sa.text(
        "SELECT s.decision_id, s.ref, s.kind, s.at FROM sightings s JOIN decisions d ON d.id = s.decision_id"
        " ORDER BY s.decision_id"
    )
    with op.get_bind().execute(query, execution_options={"stream_results": True}) as sightings:
        rows = _by_decision(sightings)
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            op.bulk_insert(table, some)
    op.drop_table("sightings")


def _by_decision(sightings: Iterable[Any]) -> Iterator[dict[str, str]]:
    for decision_id, group in groupby(sightings, lambda sighting: sighting.decision_id):
        times: dict[str, dict[str, int]] = {}
        for _, ref, kind, at in group:
            times.setdefault(kind, {})[ref.removeprefix(decision_id)] = at
        yield {"decision_id": decision_id, "times": json.dumps(times, separators=(",", ":"))}
