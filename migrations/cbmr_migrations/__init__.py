"""Alembic migrations. `cbmr` runs them when it opens a database. One that has been released is never edited."""
