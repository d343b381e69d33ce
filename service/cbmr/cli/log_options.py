"""The options by which commands choose a log and a policy."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Annotated, Any, get_args

import typer
from rich.progress import Progress
from sqlalchemy import URL

from cbmr import times
from cbmr.cli.common import progress_bar
from cbmr.durations import DAY_MS, HOUR_MS, MINUTE_MS
from cbmr.errors import Invalid, validated
from cbmr.files.logs.reader import read_log, starts_with
from cbmr.housekeeping.log_export.service import read_history
from cbmr.learning.parameters import Parameters, PolicyName, Tuning, read_policy
from cbmr.learning.ranker_config import RankerConfig
from cbmr.protocol.decision_log import Log, LoggedDecision, Record
from cbmr.runtime.database import require_seller
from cbmr.settings import Settings

From = Annotated[str | None, typer.Option("--from", help="The first day in UTC, or a time.")]
Until = Annotated[str | None, typer.Option("--until", help="The last day, or a time that is not included.")]
Wait = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Leave out decisions younger than this, such as 0, 30m, 12h or 7d. "
        "By default, the time within which 95% of your sales arrived.",
    ),
]

_UNITS = {"s": 1000, "m": MINUTE_MS, "h": HOUR_MS, "d": DAY_MS}


def wait_of(text: str | None) -> int | None:
    """Reads --wait, in milliseconds.

    >>> wait_of("90s"), wait_of("1.5h"), wait_of("0")
    (90000, 5400000, 0)
    """
    if text is None:
        return None
    if (match := re.fullmatch(r"0|([0-9]{1,9}(?:\.[0-9]+)?) ?([smhd])", text)) is None:
        raise Invalid(f"--wait: {text[:40]!r} is not a time such as 0, 90s, 30m, 12h or 7d")
    return round(float(match[1]) * _UNITS[match[2]]) if match[1] else 0


def wait_in_words(seconds: float) -> str:
    unit = next((unit for unit in "dhm" if seconds * 1000 >= _UNITS[unit]), "s")
    return f"{seconds * 1000 / _UNITS[unit]:.3g}{unit}"


def policy_and_settings(text: str, flag: str) -> tuple[str, dict[str, Any]]:
    try:
        return read_policy(text)
    except Invalid as error:
        raise Invalid(f"{flag}: {error}") from None


def parameters_of(text: str, settings: Settings) -> Parameters:
    """Reads a --policy value. The seller's settings supply the parameters that it leaves out."""
    name, named = policy_and_settings(text, "--policy")
    name = settings.policy if name == "current" else name
    given = named | {"policy": name}
    if name != "adaptive" and (ignored := [setting for setting in named if setting in RankerConfig.model_fields]):
        raise Invalid(f"--policy: {ignored[0]}: only the policy adaptive follows it")
    try:
        return validated(Tuning, settings.model_dump(include=set(Parameters.model_fields)) | given)
    except Invalid as error:
        # The policy's name is the field `policy`, so an error about it needs only the flag's dashes.
        raise Invalid(f"--policy: {error}" if name in get_args(PolicyName) else f"--{error}") from None


def period_of(start: str | None, until: str | None) -> range:
    """The times in milliseconds. An `until` that is a date includes that whole day.

    >>> len(period_of("2026-03-01", "2026-03-31")) // DAY_MS
    31
    """
    first = 0 if start is None else times.parse(start, "--from")
    end = 2**62 if until is None else times.parse(until, "--until", whole_day=True)
    if end <= first:
        raise Invalid("--from: must be before --until")
    return range(first, end)


@contextmanager
def opened_log(
    path: Path | None, settings: Settings, start: str | None, until: str | None, *, skip_bad_rows: bool = False
) -> Iterator[Log]:
    """A file, or without one the seller's database. Its records move a progress bar."""
    first, end = (period := period_of(start, until)).start, None if until is None else period.stop
    with ExitStack() as stack:
        bar = stack.enter_context(progress_bar())
        if path is None:
            require_seller(settings)
            log = stack.enter_context(read_history(settings.database_url, first, end))
        elif starts_with(path, b"SQLite format 3"):
            log = stack.enter_context(
                read_history(URL.create("sqlite", database=str(path)).render_as_string(), first, end)
            )
        else:
            task = bar.add_task("Checking", total=1)
            log = read_log(path, skip_bad_rows=skip_bad_rows, progress=lambda done: bar.update(task, completed=done))
            bar.remove_task(task)
        log.records = _within(log, log.records, first, end, bar)
        yield log


def _within(log: Log, records: Iterator[Record], first: int, end: int | None, bar: Progress) -> Iterator[Record]:
    task, done = bar.add_task("Decisions", total=log.decisions), 0
    for record in records:
        if isinstance(record, LoggedDecision):
            if not (done := done + 1) % 200:
                bar.update(task, completed=done)
            if record.at < first or (end is not None and record.at >= end):
                log.left_out["outside the period"] += 1
                continue
        yield record


def left_out_in_words(left_out: dict[str, int]) -> str:
    return "Left out: " + ("; ".join(f"{reason}: {count:,}" for reason, count in left_out.items()) or "nothing") + "."
