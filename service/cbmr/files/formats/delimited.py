"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from cbmr.errors import Invalid
from cbmr.files.options import Options
from cbmr.files.report import RowReport
from cbmr.files.table import DETAILS, HeaderFinder, Table
from cbmr.files.text import Decoded

_DELIMITERS = {",": "CSV", ";": "CSV", "\t": "TSV", "|": "CSV"}
_CHARS_AT_ONCE = 1 << 20
_ROWS_AT_ONCE = 20_000

# Product descriptions run past the module's default of 128 KiB.
csv.field_size_limit(2**24)


def read(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    text = decoded.text
    for delimiter, container in _DELIMITERS.items():
        head = csv.reader(io.StringIO(text[:200_000], newline=""), delimiter=delimiter, skipinitialspace=True)
        if (found := finder.find(head)) is None:
            continue
        above, header = found
        table = Table(header, container, decoded.encoding, [], {}, RowReport(options.skip_bad_rows))
        lines, quoting = _lines(text, delimiter, options.progress), _quoting(text, delimiter)
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True, quoting=quoting)
        _fill(table, reader, above, unfinished=not text.endswith(("\n", "\r")))
        return table
    raise finder.failure()


def _quoting(text: str, delimiter: str) -> Any:
    """Feeds write quotes as they are. That reading is safe only if every line then has all its cells."""
    if delimiter == "\t" and '"' in text:
        lines = [line for line in text.split("\n") if line.strip()]
        cells = (cell.strip() for line in lines for cell in line.split("\t"))
        bare = any(cell.startswith('"') and not re.fullmatch(r'"([^"]|"")*"', cell) for cell in cells)
        if bare and len({line.count("\t") for line in lines}) == 1:
            return csv.QUOTE_NONE
    return csv.QUOTE_MINIMAL


def _lines(text: str, delimiter: str, progress: Callable[[float], None]) -> Iterator[str]:
    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _CHARS_AT_ONCE) + 1 or len(text)
            # Spaces after a closing quote would fail the strict reading that catches an unclosed one.
            yield io.StringIO(re.sub(rf'" +(?=[\r\n]|\Z|[{delimiter}] *")', '"', text[start:end]), newline="")
            progress((start := end) / len(text))

    return chain.from_iterable(pieces())


def _fill(table: Table, reader: Any, above: int, *, unfinished: bool) -> None:
    header = table.header
    pick, width, heading = itemgetter(*header.places.values()), header.width, list(header.cells)
    columns: dict[str, list[str]] = {name: [] for name in header.places}
    rows: list[tuple[str, ...]] = []
    price = header.places.get("price") if reader.dialect.delimiter == "," else None
    end = size = 0
    try:
        for _ in islice(reader, above + 1):
            end = reader.line_num
        for record in reader:
            line, end = end + 1, reader.line_num
            if (size := len(record)) != len(heading) or size != width:
                if "".join(record[width:]).strip() or (size > len(heading) and _splits_price(record, price)):
                    table.drop(line, record, "more cells than the header has; a value with a comma needs quotes")
                    continue
                record += [""] * (width - size)
            if (record[0].strip() or "".join(record).strip()) and record != heading:
                table.lines.append(line)
                rows.append(pick(record))
                if len(rows) == _ROWS_AT_ONCE:
                    _extend(columns, rows)
    except csv.Error as error:
        raise Invalid(f"line {end + 1}: a quote is unclosed or misplaced, or the file is cut off ({error})") from None
    last_needed = max(place for name, place in header.places.items() if name not in DETAILS)
    if unfinished and size <= last_needed and table.lines[-1:] == [end]:
        table.report.bad(end, "fewer cells than the header has, and no line ending: the file looks cut off")
    _extend(columns, rows)
    table.columns = dict(columns)


def _splits_price(record: list[str], place: int | None) -> bool:
    """Whether an unquoted decimal comma, as in 12,50, has pushed half of a price into an empty column."""
    return place is not None and bool(re.fullmatch(r"\d+,\d{2,3}(\.\d+)?", ",".join(record[place : place + 2])))


def _extend(columns: dict[str, list[str]], rows: list[tuple[str, ...]]) -> None:
    for (name, column), raw in zip(columns.items(), zip(*rows, strict=True), strict=False):
        cells = list(map(str.strip, raw))
        # A leading apostrophe is a spreadsheet's mark for "this is text", and ="007" is an exporter's.
        if name != "title" and re.search("\0(?:'|=\")", "\0" + "\0".join(cells)):
            cells = [cell[2:-1] if cell[:2] == '="' and cell[-1] == '"' else cell.removeprefix("'") for cell in cells]
        # Equal cells share one string, where they are many.
        if len(set(cells[:200])) < 190 or len(column) > 10 * _ROWS_AT_ONCE:
            seen: dict[str, str] = {}
            cells = list(map(seen.setdefault, cells, cells))
        column += cells
    rows.clear()
