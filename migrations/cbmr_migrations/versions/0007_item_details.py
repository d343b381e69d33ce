"""Items' tags, brand, further categories, related items and cost."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    for table in ("items", "item_changes"):
        for name in ("tags", "brand", "categories", "related"):
            op.add_column(table, sa.Column(name, sa.Text(), nullable=True))
        op.add_column(table, sa.Column("cost", sa.BigInteger(), nullable=True))
