"""A row of the counters may be stored in several versions, so that a checkpoint can be written in steps."""

from alembic import op

revision = "0037"
down_revision = "0036"


def upgrade() -> None:
    with op.batch_alter_table("counters") as table:
        table.drop_constraint(op.f("pk_counters"), type_="primary")
        table.create_primary_key(op.f("pk_counters"), ["name", "position"])
