"""Lessons that wait to be merged stand in `lessons`, below position 0, so that a merge need not copy them."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.execute("INSERT INTO lessons (position, at, adds) SELECT -id, at, adds FROM unmerged WHERE adds IS NOT NULL")
    op.execute("DELETE FROM unmerged WHERE tallies IS NULL")
    with op.batch_alter_table("unmerged") as table:
        table.drop_column("adds")
        table.alter_column("tallies", existing_type=sa.Text(), nullable=False)
