"""The Open Bandit Dataset's CSV (Saito et al., 2020): one row for each item shown, with its position and click."""

import csv
import re
from collections.abc import Iterable, Iterator

from cbmr import limits
from cbmr.errors import Invalid
from cbmr.files.logs import foreign
from cbmr.files.logs.lines import LineReport, LogLine, Malformed
from cbmr.plurals import counted
from cbmr.protocol.context import Context
from cbmr.protocol.decision_log import Log, LoggedDecision, LoggedRequest, LoggedSlot

_REQUIRED = ("item_id", "click", "propensity_score")
_OTHER_NAMES = {"action_prob": "propensity_score", "pscore": "propensity_score"}
_AFFINITY = re.compile(r"user_item_affinity_(\d+)")


def _cells(text: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip().removeprefix("'") for cell in next(csv.reader([text], delimiter=delimiter, strict=True))]
    except csv.Error as error:
        raise Malformed(f"not CSV: {error}") from None


def _header(text: str) -> tuple[str, list[str]]:
    delimiter = max(",;\t|", key=text.count)
    names = [re.sub(r"[\s-]+", "_", cell.strip("\"' \n").casefold()) for cell in text.split(delimiter)]
    return delimiter, [_OTHER_NAMES.get(name, name) for name in names]


def is_header(text: str) -> bool:
    return bool(set(_header(text)[1]) & set(_REQUIRED))


def read(header: LogLine, lines: Iterable[LogLine], report: LineReport) -> Log:
    delimiter, names = _header(header.text)
    if missing := [name for name in _REQUIRED if name not in names]:
        raise Invalid(f"line {header.number}: an Open Bandit log needs the column {' and '.join(missing)}")
    if twice := [name for name in _REQUIRED if names.count(name) > 1]:
        raise Invalid(f"line {header.number}: two columns give the {twice[0]}")
    if "position" not in names:
        report.notes.append("The log has no position column, so every row was taken as the only slot.")
    features = [name for name in names if name.startswith("user_feature")][: limits.FEATURES]

    def decision(text: str) -> LoggedDecision:
        cells = _cells(text, delimiter)
        if len(cells) < len(names) or any(cells[len(names) :]):
            raise Malformed(f"{counted(len(cells), 'cell')}, where the header has {len(names)}")
        row = dict(zip(names, cells, strict=False))
        position = foreign.number(row.get("position", 1), "position")
        if position not in range(1, limits.SLOTS + 1):
            raise ValueError(f"position: {position:g} is not a whole number from 1 to {limits.SLOTS}")
        if not row["item_id"]:
            raise ValueError("item_id: missing")
        if (click := foreign.number(row["click"], "click")) not in (0, 1):
            raise ValueError(f"click: {click:g} is neither 0 nor 1")
        if not text.endswith("\n") and names[-1] == "propensity_score":
            report.notes.append("The last line has no line ending. If it was cut off, its probability is wrong.")
        at = foreign.millis(row["timestamp"], "timestamp") if "timestamp" in row else 0
        item = row["item_id"].removesuffix(".0")
        slot = LoggedSlot(
            slot=int(position) - 1,
            item=item,
            item_id=item,
            probability=foreign.probability(row["propensity_score"], "propensity_score"),
            reward=click,
            seen_at=at,
        )
        # The column without a name holds the row's number.
        context = Context(features={name: row[name] for name in features})
        return LoggedDecision(
            at=at,
            id=row.get("", ""),
            policy="logged",
            request=LoggedRequest(context=context, slots=int(position)),
            slots=[slot],
        )

    def decisions() -> Iterator[tuple[int, LoggedDecision]]:
        for line in lines:
            blank = not line.text.strip(f'{delimiter}" \n') or line.text == header.text
            if not blank and (found := report.parse(line, decision)) is not None:
                yield line.number, found

    # These columns name every item on offer, also one that this part of the log never shows.
    known = [match[1] for name in names if (match := _AFFINITY.fullmatch(name))]
    return foreign.assemble("Open Bandit CSV", decisions(), report, known)
