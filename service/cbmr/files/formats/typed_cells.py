"""Turns the typed values of workbooks and JSON into a table's cells."""

import json
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal

from cbmr.files.report import RowReport
from cbmr.files.table import AMOUNTS, EXACT, MEMBER, Header, HeaderFinder, Table


def cell(value: object, *, amount: bool = False) -> str:
    if isinstance(value, str):
        return value.strip()
    if value is None or isinstance(value, bool):
        return "" if value is None else str(value).lower()
    if isinstance(value, int | float):
        # A spreadsheet keeps 15 digits. Past them a number is written as the damaged id that it would be.
        text = str(value) if isinstance(value, int) else f"{value:.15G}"
        return EXACT + f"{Decimal(text):f}" if amount else text
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list):
        return "".join(MEMBER + cell(member) for member in value)
    if isinstance(value, dict) and not amount:
        # An image, a category, or a text in several languages.
        texts = [value.get(key) for key in ("src", "url", "name", "en")] + (
            list(value.values()) if len(value) == 1 else []
        )
        if found := next((each for each in texts if isinstance(each, str)), None):
            return found
    return json.dumps(value, default=str)


def table_of(
    header: Header, rows: Iterable[tuple[int, Sequence[object]]], container: str, encoding: str | None
) -> Table:
    numbered = list(rows)
    columns: dict[str, Sequence[str]] = {
        name: [cell(row[place], amount=name in AMOUNTS) for _, row in numbered] for name, place in header.places.items()
    }
    lines = [number for number, _ in numbered]
    return Table(header, container, encoding, lines, columns, RowReport())


def table_of_objects(
    objects: Sequence[tuple[int, Mapping[str, object]]],
    finder: HeaderFinder,
    container: str,
    encoding: str,
) -> Table:
    keys = list(dict.fromkeys(key for _, fields in objects for key in fields))
    if (header := finder.match(keys)) is None:
        raise finder.failure()
    used = list(dict.fromkeys(keys[place] for place in header.places.values()))
    cells = [*used, *(key for key in keys if key not in used)]
    header = Header(header.layout, cells, {name: used.index(keys[place]) for name, place in header.places.items()})
    rows = ((number, [fields.get(key) for key in used]) for number, fields in objects)
    return table_of(header, rows, container, encoding)
