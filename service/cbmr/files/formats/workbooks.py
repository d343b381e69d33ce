"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator, Sequence
from datetime import date

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from cbmr.errors import Invalid
from cbmr.files.formats.number_formats import as_shown, formats_of
from cbmr.files.formats.sheet_sizes import require_compact
from cbmr.files.formats.typed_cells import cell, table_of
from cbmr.files.options import Options
from cbmr.files.table import AMOUNTS, HeaderFinder, Table
from cbmr.files.text import ZIP

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    """Other archives have been unpacked by now."""
    return data.startswith((ZIP, _OLD_EXCEL))


def read(data: bytes, finder: HeaderFinder, options: Options) -> Table:
    if data.startswith(ZIP):
        require_compact(data)
    found = []
    for name, rows in _sheets(data, options.sheet):
        if (match := finder.find([cell(value) for value in row] for row in rows)) is not None:
            found.append((name, rows, *match))
    if not found:
        raise finder.failure()
    if len(found) > 1:
        raise Invalid(
            f"the sheets {' and '.join(repr(each[0]) for each in found)} each hold a table; choose with --sheet"
        )
    name, rows, above, header = found[0]
    fields = {place: field for field, place in header.places.items()}
    formats = formats_of(data, name, fields)

    def shown(number: int, place: int, value: object) -> object:
        if isinstance(value, str):
            return value if fields.get(place) == "title" else value.removeprefix("'")
        code = formats.get((number, place))
        return value if code is None else as_shown(value, code, amount=fields[place] in AMOUNTS)

    numbered = [
        (number, [shown(number, place, value) for place, value in enumerate(row)])
        for number, row in enumerate(rows[above + 1 :], above + 2)
        if row != rows[above] and any(map(cell, row))
    ]
    table = table_of(header, numbered, f"workbook, sheet {name}", None)
    table.report.noun = "row"
    for field in filter(header.places.__contains__, ("id", "sku", "item")):
        for number, row in numbered:
            if isinstance(row[header.places[field]], date):
                table.report.bad(
                    number, f"{field}: the spreadsheet has turned it into a date; format the column as text"
                )
    return table


def _sheets(data: bytes, wanted: str | None) -> Iterator[tuple[str, Sequence[Sequence[object]]]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if wanted is not None and wanted not in book.sheet_names:
            raise Invalid(f"--sheet: the workbook has {', '.join(map(repr, book.sheet_names))}, not {wanted!r}")
        for sheet in book.sheets_metadata:
            shown = sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
            if sheet.name == wanted or (wanted is None and shown):
                yield sheet.name, book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
    except PasswordError:
        raise Invalid("the workbook has a password; save a copy without it") from None
    except CalamineError as error:
        raise Invalid(f"not a workbook that can be read: {str(error)[:100]}") from None
