"""Makes PostgreSQL order hex ids as Python and every partner does. A Danish database would put aa after z."""

from sqlalchemy import Connection

# Reconciling pages through sales and payments by id, and a decision's id starts with its time.
_ORDERED_IDS = (("decisions", "id"), ("postings", "sale_id"), ("postings", "transfer"), ("payments", "id"))
_MISORDERS_HEX = """
    WITH digits AS (SELECT to_hex(n) AS digit FROM generate_series(0, 15) n),
    pairs AS (SELECT one.digit || two.digit AS id FROM digits one, digits two)
    SELECT array_agg(id ORDER BY id) != array_agg(id ORDER BY id COLLATE "C") FROM pairs
"""
_HAS_OWN_COLLATION = """
    SELECT collation_name IS NOT NULL FROM information_schema.columns
    WHERE table_schema = current_schema() AND table_name = %s AND column_name = %s
"""


def order_ids_bytewise(connection: Connection) -> None:
    """It is no migration, since a dump may be restored into such a database at any time."""
    if connection.exec_driver_sql(_MISORDERS_HEX).scalar():
        for table, column in _ORDERED_IDS:
            if connection.exec_driver_sql(_HAS_OWN_COLLATION, (table, column)).scalar() is False:
                connection.exec_driver_sql(f'ALTER TABLE {table} ALTER COLUMN {column} TYPE text COLLATE "C"')
