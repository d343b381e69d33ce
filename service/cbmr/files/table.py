"""Finds the delimiter and the header of a CSV file, and gives its rows by column."""

import csv
import io
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from cbmr.errors import Invalid

# For each column that a reader knows, the headers that name it, best first.
Columns = Mapping[str, Sequence[str]]

_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 30

# Product descriptions run past the module's default of 128 KiB.
csv.field_size_limit(2**24)


class Layout(NamedTuple):
    name: str
    columns: Columns
    required: Sequence[str]


class Row(NamedTuple):
    line: int
    cells: dict[str, str]

    def get(self, column: str) -> str:
        return self.cells.get(column, "")


@dataclass(frozen=True, slots=True)
class Table:
    layout: Layout
    rows: list[Row]


def read_table(text: str, layouts: Sequence[Layout]) -> Table:
    """The first layout whose required columns all stand in one of the first rows is the file's."""
    if not text.strip():
        raise Invalid("the file is empty")
    head = text[:200_000]
    for delimiter in _DELIMITERS:
        candidates = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
        for number, header in enumerate(islice(candidates, _LINES_ABOVE_HEADER)):
            for layout in layouts:
                places = _places(header, layout.columns)
                if all(column in places for column in layout.required):
                    rows = _rows(islice(_records(text, delimiter), number + 1, None), header, places)
                    return Table(layout, list(rows))
    wanted = " and ".join(layouts[-1].required)
    raise Invalid(f"no header with the columns {wanted}; the file starts with {text.lstrip()[:80]!r}")


def _plain(header: str) -> str:
    return re.sub(r"[\W_]+", " ", header.casefold()).strip()


def _places(header: Sequence[str], columns: Columns) -> dict[str, int]:
    names = [_plain(cell) for cell in header]
    found = {column: [name for name in spellings if name in names] for column, spellings in columns.items()}
    return {column: names.index(present[0]) for column, present in found.items() if present}


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record with the line that it starts on."""
    # Spaces after a closing quote would fail the strict reading that catches an unclosed one.
    text = re.sub(r'" +(?=\r?$)', '"', text, flags=re.MULTILINE)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True)
    line = 1
    try:
        for record in reader:
            yield line, record
            line = reader.line_num + 1
    except csv.Error as error:
        raise Invalid(f"line {line}: a quote is unclosed or misplaced, or the file is cut off ({error})") from None


def _rows(records: Iterator[tuple[int, list[str]]], header: list[str], places: Mapping[str, int]) -> Iterator[Row]:
    names = [_plain(cell) for cell in header]
    for column, place in places.items():
        if names.count(names[place]) > 1:
            raise Invalid(f"two columns are headed {header[place].strip()!r}, so the {column} is unclear")
    width = max(place for place, cell in enumerate(header) if cell.strip()) + 1
    for line, record in records:
        if not any(cell.strip() for cell in record) or record == header:
            continue
        if any(cell.strip() for cell in record[width:]):
            raise Invalid(f"line {line}: more cells than the header has; a value with a comma needs quotes")
        # A leading apostrophe is a spreadsheet's mark for "this is text".
        cells = {name: record[place].strip() for name, place in places.items() if place < len(record)}
        yield Row(line, {name: cell if name == "title" else cell.removeprefix("'") for name, cell in cells.items()})
