"""A product feed in XML: the `item`s of RSS, or the `entry`s of Atom."""

import re
from collections.abc import Iterator
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from cbmr import limits
from cbmr.errors import Invalid, TooLarge
from cbmr.files.formats.typed_cells import keys_of, table_of_objects
from cbmr.files.options import Options
from cbmr.files.table import HeaderFinder, Table
from cbmr.files.text import Decoded

_Fields = dict[str, str | list[str]]


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<[?!\w]", text))


class _Entries(ContentHandler):
    """Collects each entry's direct children as fields. Deeper ones are skipped, since `shipping` has a price too."""

    def __init__(self, parser: DefusedExpatParser) -> None:
        super().__init__()
        self._parser = parser
        self._found: list[tuple[int, _Fields]] = []
        self._depth = 0
        self._text: list[str] = []
        self._currency, self._is_title = "", False
        self._attributes: dict[str, str] = {}

    def take_complete(self) -> list[tuple[int, _Fields]]:
        count = len(self._found) - bool(self._depth)
        complete, self._found = self._found[:count], self._found[count:]
        return complete

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if self._depth:
            self._depth += 1
            if self._depth == 2:
                self._text = [attrs.get("href", "") if attrs.get("rel", "alternate") == "alternate" else ""]
                self._currency, self._is_title = attrs.get("currency", ""), name.endswith(("title", "name"))
        elif name.rpartition(":")[2] in ("item", "entry"):
            self._depth, self._attributes = 1, dict(attrs.items())
            self._found.append((self._parser.getLineNumber() or 0, {}))

    def characters(self, content: str) -> None:
        if self._depth == 2 or (self._depth > 2 and self._is_title):
            self._text.append(content)

    def endElement(self, name: str) -> None:
        if self._depth == 2:
            prefix, _, field = name.rpartition(":")
            fields = self._found[-1][1]
            if self._currency and field == "price":
                self._text.append(f" {self._currency}")
            # Atom has an id of its own, and Google's is the product's.
            if not fields.get(field) or (prefix and field == "id"):
                fields[field] = "".join(self._text)
            elif field == "product_type":
                # A product may have several.
                earlier = fields[field]
                fields[field] = [*([earlier] if isinstance(earlier, str) else earlier), "".join(self._text)]
        elif self._depth == 1:
            for key, value in self._attributes.items():
                self._found[-1][1].setdefault(key, value)
        self._depth = max(self._depth - 1, 0)


def read(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    lines: list[int] = []

    def noting_lines() -> Iterator[tuple[int, _Fields]]:
        for line, fields in _entries(decoded):
            lines.append(line)
            yield line, fields

    keys = keys_of(noting_lines())
    if not lines:
        raise Invalid("XML or HTML with no <item> or <entry>, so not a product feed")
    if len(set(lines)) == len(lines):
        return table_of_objects(_entries(decoded), keys, finder, "XML", decoded.encoding)
    # Faults are recorded by line, so entries that share a line are numbered by their position instead.
    counted = enumerate((fields for _, fields in _entries(decoded)), 1)
    table = table_of_objects(counted, keys, finder, "XML", decoded.encoding)
    table.report.noun = "entry"
    return table


def _entries(decoded: Decoded) -> Iterator[tuple[int, _Fields]]:
    parser = DefusedExpatParser()
    parser.setContentHandler(entries := _Entries(parser))
    chars_in_entry = 0
    try:
        for number, chunk in enumerate(decoded.chunks()):
            # The text is decoded already, and blank lines before the declaration would be refused.
            parser.feed(chunk if number else re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", chunk))
            yield from (complete := entries.take_complete())
            if (chars_in_entry := 0 if complete else chars_in_entry + len(chunk)) > limits.ENTRY_CHARS:
                raise TooLarge(
                    f"by line {parser.getLineNumber()}, no <item> or <entry> has ended within the limit of "
                    f"{limits.ENTRY_CHARS:,} characters"
                )
        parser.close()
    except DefusedXmlException:
        raise Invalid(
            f"line {parser.getLineNumber()}: XML entities are not expanded; save the feed without them"
        ) from None
    except SAXParseException as error:
        raise Invalid(f"line {error.getLineNumber()}: the XML is damaged or cut off: {error.getMessage()}") from None
    yield from entries.take_complete()
