"""Turns a file into text, however it was saved."""

import codecs
import gzip
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from cbmr import limits
from cbmr.errors import Invalid, TooLarge

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)

# Nearly any bytes decode as Windows-1252. These are the marks of another code page, or of damaged UTF-8.
_NOT_WESTERN = re.compile("[\xa1-\xff]{4}|[\xc2\xc3][\xa1-\xba\xbc-\xbf]")


class Decoded(NamedTuple):
    text: str
    encoding: str


def read_text(path: Path, encoding: str | None = None) -> Decoded:
    data = _read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise Invalid(f"{path}: a workbook or an archive; save the sheet as CSV")
    failure = ""
    for name in [encoding] if encoding else likely_encodings(data):
        try:
            text = data.decode(name)
            if not encoding and name == "windows-1252" and (odd := _NOT_WESTERN.search(text)):
                failure = f"line {text.count(chr(10), 0, odd.start()) + 1} is neither UTF-8 nor Western European text"
                break
            return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), name)
        except LookupError:
            raise Invalid(f"--encoding: {name!r} is not a known encoding") from None
        except UnicodeDecodeError as error:
            failure = f"line {data.count(10, 0, error.start) + 1} is not {name}"
    raise Invalid(f"{path}: {failure}; name the file's encoding with --encoding")


def likely_encodings(data: bytes) -> list[str]:
    """Detectors garble short Windows-1252 files, so only the likely encodings are tried, in order."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return [name]
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "windows-1252"]


def _read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            data = bytearray()
            while chunk := source.read(1 << 20):
                data += chunk
                if len(data) > limits.FILE_BYTES:
                    raise TooLarge(f"{path}: larger than the limit of {limits.FILE_BYTES} bytes, unpacked")
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise Invalid(f"{path}: a damaged or cut-off gzip file") from None
    except OSError as error:
        raise Invalid(f"{path}: {error.strerror}") from None
    return bytes(data)
