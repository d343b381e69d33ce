"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from itertools import islice

from python_calamine import (
    CalamineError,
    CalamineSheet,
    CalamineWorkbook,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from cbmr.errors import Invalid
from cbmr.files.formats.number_formats import as_shown, formats_of
from cbmr.files.formats.sheet_sizes import require_compact
from cbmr.files.formats.typed_cells import cell, table_of
from cbmr.files.options import Options
from cbmr.files.report import RowReport
from cbmr.files.table import AMOUNTS, ROWS_SAMPLED, Header, HeaderFinder, Table, sampled
from cbmr.files.text import ZIP

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Any zip that `unpack` has left packed is a workbook."""
    return data.startswith((ZIP, _OLD_EXCEL))


def read(data: bytes, finder: HeaderFinder, options: Options) -> Table:
    if data.startswith(ZIP):
        require_compact(data)
    found = []
    for sheet in _sheets(data, options.sheet):
        if (match := finder.find([cell(value) for value in row] for row in _rows(sheet))) is not None:
            found.append((sheet, *match))
    if not found:
        raise finder.failure()
    if len(found) > 1:
        names = " and ".join(repr(sheet.name) for sheet, *_ in found)
        raise Invalid(f"the sheets {names} each hold a table; choose with --sheet")
    return _table(data, *found[0])


def _table(data: bytes, sheet: CalamineSheet, above: int, header: Header) -> Table:
    formats, report = formats_of(data, sheet.name, set(header.positions.values())), RowReport()
    report.noun = "row"

    def shown(number: int, field: str, position: int, value: object) -> object:
        if isinstance(value, str):
            return value if field == "title" else value.removeprefix("'")
        if isinstance(value, date) and field in ("id", "sku", "item"):
            report.bad(number, f"{field}: the spreadsheet has turned it into a date; format the column as text")
        code = formats.get(position, {}).get(number)
        return value if code is None else as_shown(value, code, amount=field in AMOUNTS)

    rows = islice(_rows(sheet), above, None)
    heading = next(rows)
    numbered = (
        (number, [shown(number, field, position, row[position]) for field, position in header.positions.items()])
        for number, row in enumerate(rows, above + 2)
        if row != heading and any(map(cell, row))
    )
    sample = [sampled(map(cell, row)) for row in islice(_rows(sheet), above + 1, above + 1 + ROWS_SAMPLED)]
    return replace(table_of(header, numbered, f"workbook, sheet {sheet.name}", None), report=report, sample=sample)


def _rows(sheet: CalamineSheet) -> Iterator[Sequence[object]]:
    """From the cell A1 on. calamine leaves out the empty columns on the left."""
    if sheet.start is not None:
        margin = [""] * sheet.start[1]
        yield from ([*margin, *row] for row in sheet.iter_rows())


def _sheets(data: bytes, wanted: str | None) -> Iterator[CalamineSheet]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise Invalid(f"--sheet: the workbook has {', '.join(map(repr, book.sheet_names))}, not {wanted!r}")
        for sheet in book.sheets_metadata:
            shown = sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
            if sheet.name == wanted or (wanted is None and shown):
                yield book.get_sheet_by_name(sheet.name)
    except PasswordError:
        raise Invalid("the workbook has a password; save a copy without it") from None
    except CalamineError as error:
        raise Invalid(f"not a workbook that can be read: {str(error)[:100]}") from None
