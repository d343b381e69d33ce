"""Recognises a table's format by its content, and reads it."""

from collections.abc import Sequence

from cbmr.errors import Invalid
from cbmr.files.formats import delimited, json_objects, workbooks, xml_feeds
from cbmr.files.options import Options
from cbmr.files.table import HeaderFinder, Layout, Table
from cbmr.files.text import decode, unpack


def read_table(data: bytes, layouts: Sequence[Layout], options: Options) -> Table:
    """The last layout is the plain one, whose fields `--column` names."""
    finder, data = HeaderFinder(layouts, options), unpack(data)
    if workbooks.is_workbook(data):
        table = workbooks.read(data, finder, options)
    else:
        decoded = decode(data, options.encoding)
        if not decoded.text.strip():
            raise Invalid("the file is empty")
        source = (
            xml_feeds
            if xml_feeds.is_xml(decoded.text)
            else json_objects
            if json_objects.is_json(decoded.text)
            else delimited
        )
        table = source.read(decoded, finder, options)
    if not table.lines:
        raise Invalid("a header and no rows")
    return table
