"""CSV and its kin."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from cbmr.errors import Invalid
from cbmr.files.options import Account, Options
from cbmr.files.table import HeaderFinder, Table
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
        failure = None
        for quoting in _quotings(text, delimiter):
            table = Table(header, container, decoded.encoding, [], {}, Account(options.skip_bad_rows))
            reader = csv.reader(
                _lines(text, options.progress), delimiter=delimiter, skipinitialspace=True, strict=True, quoting=quoting
            )
            if (cause := _fill(table, reader, above)) is None:
                return table
            failure = failure or cause
        raise Invalid(str(failure))
    raise finder.failure()


def _quotings(text: str, delimiter: str) -> Iterator[Any]:
    yield csv.QUOTE_MINIMAL
    # Feeds write quotes as they are. That reading is safe only if every line then has all its cells.
    if delimiter == "\t" and len({line.count("\t") for line in text.split("\n") if line.strip()}) == 1:
        yield csv.QUOTE_NONE


def _lines(text: str, progress: Callable[[float], None]) -> Iterator[str]:
    def pieces() -> Iterator[io.StringIO]:
        start = 0
        while start < len(text):
            end = text.find("\n", start + _CHARS_AT_ONCE) + 1 or len(text)
            # Spaces after a closing quote would fail the strict reading that catches an unclosed one.
            yield io.StringIO(re.sub(r'" +(?=[\r\n]|\Z)', '"', text[start:end]), newline="")
            progress((start := end) / len(text))

    return chain.from_iterable(pieces())


def _fill(table: Table, reader: Any, above: int) -> str | None:
    """Returns why the text cannot be split into rows, if it cannot."""
    header = table.header
    pick, width, heading = itemgetter(*header.places.values()), header.width, list(header.cells)
    columns: dict[str, list[str]] = {name: [] for name in header.places}
    rows: list[tuple[str, ...]] = []
    end = 0
    try:
        for _ in islice(reader, above + 1):
            end = reader.line_num
        for record in reader:
            line, end = end + 1, reader.line_num
            if len(record) != width:
                if "".join(record[width:]).strip():
                    table.account.bad(line, "more cells than the header has; a value with a comma needs quotes")
                    table.broken_rows += 1
                    continue
                record += [""] * (width - len(record))
            if (record[0].strip() or "".join(record).strip()) and record != heading:
                table.lines.append(line)
                rows.append(pick(record))
                if len(rows) == _ROWS_AT_ONCE:
                    _extend(columns, rows)
    except csv.Error as error:
        return f"line {end + 1}: a quote is unclosed or misplaced, or the file is cut off ({error})"
    _extend(columns, rows)
    table.columns = dict(columns)
    return None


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
