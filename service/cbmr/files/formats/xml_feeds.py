"""A product feed in XML: the `item`s of RSS, or the `entry`s of Atom."""

import io
import re
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler
from xml.sax.xmlreader import AttributesImpl

from defusedxml import DefusedXmlException
from defusedxml.expatreader import DefusedExpatParser

from cbmr.errors import Invalid
from cbmr.files.formats.typed_cells import table_of_objects
from cbmr.files.options import Options
from cbmr.files.table import HeaderFinder, Table
from cbmr.files.text import Decoded


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<[?!\w]", text))


class _Entries(ContentHandler):
    """Only an entry's own children count: its shipping has a price too."""

    def __init__(self, parser: DefusedExpatParser) -> None:
        super().__init__()
        self._parser = parser
        self.found: list[tuple[int, dict[str, str | list[str]]]] = []
        self._depth = 0
        self._text: list[str] = []

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        if self._depth:
            self._depth += 1
            if self._depth == 2:
                self._text = [attrs.get("href", "") if attrs.get("rel", "alternate") == "alternate" else ""]
        elif name.rpartition(":")[2] in ("item", "entry"):
            self._depth = 1
            self.found.append((self._parser.getLineNumber() or 0, {}))

    def characters(self, content: str) -> None:
        if self._depth == 2:
            self._text.append(content)

    def endElement(self, name: str) -> None:
        if self._depth == 2:
            prefix, _, field = name.rpartition(":")
            fields = self.found[-1][1]
            # Atom has an id of its own, and Google's is the product's.
            if not fields.get(field) or (prefix and field == "id"):
                fields[field] = "".join(self._text)
            elif field == "product_type":
                # A product may have several.
                earlier = fields[field]
                fields[field] = [*([earlier] if isinstance(earlier, str) else earlier), "".join(self._text)]
        self._depth = max(self._depth - 1, 0)


def read(decoded: Decoded, finder: HeaderFinder, options: Options) -> Table:
    parser = DefusedExpatParser()
    parser.setContentHandler(entries := _Entries(parser))
    try:
        # The text is decoded already, and blank lines before the declaration would be refused.
        parser.parse(io.StringIO(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", decoded.text)))
    except DefusedXmlException:
        raise Invalid(
            f"line {parser.getLineNumber()}: XML entities are not expanded; save the feed without them"
        ) from None
    except SAXParseException as error:
        raise Invalid(f"line {error.getLineNumber()}: the XML is damaged or cut off: {error.getMessage()}") from None
    if not entries.found:
        raise Invalid("XML or HTML with no <item> or <entry>, so not a product feed")
    return table_of_objects(entries.found, finder, "XML", decoded.encoding)
