"""A consistent copy of an SQLite database, taken while the service runs."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from cbmr.errors import Conflict, Invalid, Unavailable
from cbmr.store.database import sqlite_file
from cbmr.store.set_aside import SetAside, take_in


def back_up(url: str, target: Path) -> None:
    """It does not migrate, so it serves before an upgrade too. The target appears whole or not at all."""
    source = sqlite_file(url)
    if source is None:
        raise Invalid("this command is for SQLite; for PostgreSQL use pg_dump, which is consistent too")
    try:
        if target.exists():
            raise Conflict(f"{target} exists already; choose another name")
        with tempfile.TemporaryDirectory(prefix=".cbmr-backup-", dir=target.parent) as folder:
            draft = Path(folder, "copy")
            draft.touch(0o600)
            _copy(source, draft)
            with draft.open("rb+") as file:
                os.fsync(file.fileno())
            draft.rename(target)
    except OSError as error:
        raise Unavailable(f"cannot write {target}: {error.strerror}") from None
    except sqlite3.Error as error:
        raise Unavailable(f"cannot back up to {target}: {error}") from None


def _copy(source: Path, draft: Path) -> None:
    # These are read first. One that a write takes in meanwhile is then in both, which does no harm.
    waiting = SetAside(source).contents()
    with closing(sqlite3.connect(source, timeout=30)) as live, closing(sqlite3.connect(draft)) as copy:
        live.backup(copy)
        copy.execute("PRAGMA journal_mode=DELETE")
        with copy:
            take_in(copy, waiting)
        (verdict,) = copy.execute("PRAGMA quick_check").fetchone()
    if verdict != "ok":
        raise Unavailable(f"{source} is damaged, so no backup was kept: {verdict}")
