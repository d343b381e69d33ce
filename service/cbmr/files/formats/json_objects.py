"""JSON: a list of objects, perhaps under one key, or one object a line."""

import re
from typing import Any

from pydantic_core import from_json

from cbmr.errors import Invalid
from cbmr.files.formats.typed_cells import table_of_objects
from cbmr.files.options import Options
from cbmr.files.report import RowReport
from cbmr.files.table import HeaderFinder, Table
from cbmr.files.text import Decoded


def is_json(text: str) -> bool:
    """A title above a CSV header may start with a bracket too."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\]\[])', text))


def read(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    try:
        whole = from_json(decoded.text, allow_inf_nan=False)
    except ValueError as error:
        if not re.match(r"\s*\{[^\r\n]*\}[ \t]*[\r\n]", decoded.text):
            raise Invalid(f"not valid JSON: {error}") from None
        return _read_lines(decoded, finder, options)
    if isinstance(whole, dict) and finder.match(list(whole)) is None:
        lists = [value for value in whole.values() if isinstance(value, list) and _holds_objects(value)]
        whole = whole["items"] if isinstance(whole.get("items"), list) else lists[0] if len(lists) == 1 else whole
    report = RowReport(options.skip_bad_rows)
    report.noun = "entry"
    return _table(
        list(enumerate(whole if isinstance(whole, list) else [whole], 1)), "JSON", decoded, finder, options, report
    )


def _holds_objects(values: list[Any]) -> bool:
    return bool(values) and isinstance(values[0], dict)


def _read_lines(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    report, values = RowReport(options.skip_bad_rows), []
    for number, line in enumerate(re.split(r"\r\n?|\n", decoded.text), 1):
        try:
            if line.strip():
                values.append((number, from_json(line, allow_inf_nan=False)))
        except ValueError as error:
            report.bad(number, f"not valid JSON: {str(error).replace('line 1 ', '')}")
    return _table(values, "JSON Lines", decoded, finder, options, report)


def _table(
    values: list[tuple[int, Any]],
    container: str,
    decoded: Decoded,
    finder: HeaderFinder,
    options: Options,
    report: RowReport,
) -> Table:
    for number, value in values:
        if not isinstance(value, dict):
            report.bad(number, "not a JSON object")
    if not (objects := [(number, value) for number, value in values if isinstance(value, dict)]):
        raise Invalid("the file has no entries")
    table = table_of_objects(objects, finder, container, decoded.encoding, options)
    table.report, table.broken_rows = report, len(report.bad_lines)
    return table
