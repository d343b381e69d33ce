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

_Entry = tuple[int, dict[str, Any]]


def is_json(text: str) -> bool:
    """A title above a CSV header may start with a bracket too."""
    return bool(re.match(r'\s*(\{\s*["}]|\[\s*[{\]\[])', text))


def read(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    text = decoded.text
    try:
        whole = from_json(text, allow_inf_nan=False)
    except ValueError as error:
        if not re.match(r"\s*\{[^\r\n]*\}[ \t]*[\r\n]", text):
            raise Invalid(f"not valid JSON: {error}") from None
        return _read_lines(decoded, finder)
    del text
    if isinstance(whole, dict) and isinstance(whole.get("product"), dict):
        whole = whole["product"]
    if isinstance(whole, dict) and not finder.opened_keys(whole) and finder.match(list(whole)) is None:
        lists = [value for value in whole.values() if isinstance(value, list) and _holds_objects(value)]
        whole = whole["items"] if isinstance(whole.get("items"), list) else lists[0] if len(lists) == 1 else whole
    report = RowReport()
    report.noun = "entry"
    return _table(list(enumerate(whole if isinstance(whole, list) else [whole], 1)), "JSON", decoded, finder, report)


def _holds_objects(values: list[Any]) -> bool:
    return bool(values) and isinstance(values[0], dict)


def _read_lines(decoded: Decoded, finder: HeaderFinder) -> Table:
    report, values = RowReport(), []
    for number, line in enumerate(re.split(r"\r\n?|\n", decoded.text), 1):
        try:
            if line.strip():
                values.append((number, from_json(line, allow_inf_nan=False)))
        except ValueError as error:
            report.bad(number, f"not valid JSON: {str(error).replace('line 1 ', '')}")
    return _table(values, "JSON Lines", decoded, finder, report)


def _table(
    values: list[tuple[int, Any]],
    container: str,
    decoded: Decoded,
    finder: HeaderFinder,
    report: RowReport,
) -> Table:
    for number, value in values:
        if not isinstance(value, dict):
            report.bad(number, "not a JSON object")
    if not (objects := [(number, value) for number, value in values if isinstance(value, dict)]):
        raise Invalid("the file has no entries")
    table = table_of_objects(_opened(objects, finder), finder, container, decoded.encoding)
    table.report, table.broken_rows = report, len(report.bad_lines)
    return table


def _opened(objects: list[_Entry], finder: HeaderFinder) -> list[_Entry]:
    """Some platforms nest their prices. Each variant then becomes a row, with keys such as `variants.price`."""
    for key in finder.opened_keys(objects[0][1]):
        rows = [(number, row) for number, fields in objects for row in _rows_of(fields, key)]
        header = finder.match(list(dict.fromkeys(name for _, fields in rows for name in fields)))
        if header is not None and header.layout.opens == key:
            return rows
    return objects


def _rows_of(fields: dict[str, Any], key: str) -> list[dict[str, Any]]:
    own, nested = {name: value for name, value in fields.items() if name != key}, fields.get(key)
    members = [each for each in (nested if isinstance(nested, list) else [nested]) if isinstance(each, dict)]
    return [own | {f"{key}.{name}": value for name, value in each.items()} for each in members] or [own]
