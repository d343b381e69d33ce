"""`cbmr restore`. Its steps are in `housekeeping/backups/restore.py`."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from cbmr.cli import connect, ledger
from cbmr.cli.common import note, with_services
from cbmr.errors import CbmrError, Invalid, Unavailable
from cbmr.housekeeping.backups.restore import Preview, Restore, Restored
from cbmr.protocol.fields import printable
from cbmr.runtime.database import database_file, require_seller
from cbmr.runtime.services import Services, open_restored
from cbmr.settings import load_settings

_ON_POSTGRESQL = (
    "on PostgreSQL, load the dump into a new database with pg_restore or psql, point CBMR_DATABASE_URL at that, and "
    "run `cbmr restore --replaces OLD_URL`"
)


def restore(
    file: Annotated[Path | None, typer.Argument(metavar="FILE", help="From `cbmr backup`.")] = None,
    replaces: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="For PostgreSQL, in place of FILE: the old database, once the dump is in a new one."
        ),
    ] = None,
    rules_from_backup: Annotated[
        bool,
        typer.Option(
            "--rules-from-backup", help="Go back to the backup's rules, placements, blocked products and settings too."
        ),
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Restore without asking.")] = False,
) -> None:
    """Put a backup in the place of the database. Erasures, keys, contracts and rules stay as they are now.

    It keeps the old database aside, reconciles with partners, and syncs the connected shop. Stop the service first.

    Example: cbmr restore backups/cbmr-2026-03-31.db
    """
    settings = load_settings()
    path = database_file(settings)

    def steps(question: str) -> Restore:
        return Restore(
            settings.database_url,
            settings.seller_id,
            settings.half_life_days,
            rules_from_backup,
            confirm=partial(_confirm, question, yes),
            open_storage=partial(open_restored, settings),
        )

    if path is None:
        if file is not None or replaces is None:
            raise Invalid(_ON_POSTGRESQL)
        if replaces == settings.database_url:
            raise Invalid(f"--replaces: that is the database of CBMR_DATABASE_URL; {_ON_POSTGRESQL}")
        require_seller(settings)
        done = steps("Have the database of CBMR_DATABASE_URL take over from the old one?").take_over(replaces)
        print("Restored. No later erasure reaches the old database, so drop it once all is well.")
    elif file is None or replaces is not None:
        raise Invalid("with SQLite, give the backup's FILE, and no --replaces")
    else:
        done = steps(f"Put {file} in the place of {path.resolve()}?").from_file(file, path)
        print(f"Restored {file}.")
        if folder := done.old_folder:
            print(f"The old database is in {folder}. No later erasure reaches it, so delete it once all is well.")
    _say_what_was_carried_over(done)
    _catch_up(done)


def _confirm(question: str, yes: bool, preview: Preview) -> None:
    """Lists the differences both ways, since an owner may expect a deleted rule to return, or a newer one to stay."""
    only_now, only_backup = preview.controls_only_now, preview.controls_only_in_backup
    if preview.keeps_controls:
        _list("These were made after the backup, and stay:", only_now)
        _list("These were deleted or changed after the backup, and return only with --rules-from-backup:", only_backup)
    else:
        _list("These are not in the backup, and will be lost:", only_now)
        _list("These return from the backup:", only_backup)
    _list("These experiments began after the backup, and will be lost:", preview.lost_experiments)
    if not yes:
        note(f"{question} Recommendations and catalog changes since the backup will be lost. [y/N]")
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise Invalid("nothing was restored; answer y, or pass --yes")


def _list(heading: str, lines: list[str]) -> None:
    if lines:
        # `printable` gets one character at a time, since it would cut a long line short.
        note("\n  ".join([heading, *("".join(map(printable, line)) for line in lines)]))


def _say_what_was_carried_over(done: Restored) -> None:
    if not done.was_old_readable:
        note(
            "Warning: the database that this backup stems from could not be read in full. So erase again every shopper "
            "that you erased after the backup. Assume that every key that you replaced since then works again, and "
            "replace it again. Check your rules, placements, blocked products, settings, experiments and partners' "
            "pauses, which may be the backup's."
        )
    elif done.were_erasures_listed:
        print("Erasures, keys and contracts were carried over from the old database.")
    else:
        print("Keys and contracts were carried over from the old database.")
        repeated = "Those that the old database's rows still show were repeated, but others may have left no sign"
        unread = "The rows that would show them could not all be read"
        note(
            "Warning: an earlier release was in use after this backup, and kept no list of erasures. "
            f"{repeated if done.were_blanked_rows_readable else unread}. "
            "So erase again every shopper that you erased with that release after the backup."
        )


def _catch_up(done: Restored) -> None:
    """Reconciles with partners, and then syncs the shop, whose orders need the sales that partners bring back."""

    async def connections(services: Services) -> tuple[bool, bool, bool]:
        shop = services.connector.shop
        return bool(services.cache.directory.partners), shop is not None, bool(shop and shop.api_key is not None)

    has_partners, has_shop, can_fetch_orders = with_services(connections)
    if done.had_connected_shop and not has_shop:
        note("Warning: your shop was connected after the backup. Run `cbmr connect` again.")
    steps: dict[str, Callable[[], None]] = {}
    if has_partners:
        steps["cbmr ledger reconcile"] = ledger.reconcile
    if has_shop:
        steps["cbmr sync"] = connect.sync
    unfinished = []
    for command, step in steps.items():
        try:
            step()
        except typer.Exit:
            unfinished.append(command)
        except CbmrError as error:
            note(f"Error: {error}")
            unfinished.append(command)
    print("Start the service.")
    if not can_fetch_orders:
        print("Then have your shop send every order and refund since the backup again. None counts twice.")
    if unfinished:
        commands = " and ".join(f"`{name}`" for name in unfinished)
        raise Unavailable(f"the backup is in place, but has not caught up. Run {commands} again.")
