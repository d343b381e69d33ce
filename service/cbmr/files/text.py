"""Turns a file into text, however it was saved."""

import codecs
import gc
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from cbmr import limits
from cbmr.errors import Invalid, TooLarge
from cbmr.files.gzipped import is_gzipped

ZIP = b"PK\x03\x04"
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


@contextmanager
def named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (Invalid, TooLarge) as error:
        raise type(error)(f"{path}: {error}") from None


@contextmanager
def in_bulk() -> Iterator[None]:
    """Millions of new rows would have the garbage collector go over them again and again, and find nothing."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


def read_text(path: Path, encoding: str | None = None) -> Decoded:
    with named_errors(path):
        return decode(unpack(read_bytes(path)), encoding)


def decode(data: bytes, encoding: str | None) -> Decoded:
    failure = ""
    names = [encoding] if encoding else likely_encodings(data)
    # A file that was saved again may be UTF-8 whatever it declares.
    if names[0] != names[-1] and (declared := re.match(rb"""\s*<\?xml[^>]*encoding=["']((?i:(?!utf))[\w-]+)""", data)):
        names[-1] = declared[1].decode().lower()
    for name in names:
        try:
            text = data.decode(name)
            if not encoding and name == "windows-1252" and (odd := _NOT_WESTERN.search(text)):
                failure = f"line {text.count(chr(10), 0, odd.start()) + 1} is neither UTF-8 nor Western European text"
                break
            return Decoded(text.lstrip("\ufeff").rstrip("\x1a"), name)
        except UnicodeDecodeError as error:
            failure = f"line {data.count(10, 0, error.start) + 1} is not {name}"
        except (LookupError, ValueError):
            raise Invalid(f"--encoding: {name!r} is not a known encoding") from None
    raise Invalid(f"{failure}; name the file's encoding with --encoding")


def likely_encodings(data: bytes) -> list[str]:
    """Detectors garble short Windows-1252 files, so only the likely encodings are tried, in order."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return [name]
    head = data[:200]
    if head.count(0) > len(head) // 4:
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "windows-1252"]


def read_bytes(path: Path) -> bytes:
    try:
        _require_size(path.stat().st_size)
        with path.open("rb") as file:
            return _bounded(file)
    except OSError as error:
        raise Invalid(str(error.strerror)) from None


def unpack(data: bytes) -> bytes:
    """Unpacks gzip, or a zip archive that holds one file. A workbook stays as it is."""
    with damaged_archives():
        if is_gzipped(data):
            # Deflate packs at most about 1,000 to 1. What could pass the limit is measured first, and not held.
            if 1100 * len(data) > limits.FILE_BYTES:
                with gzip.GzipFile(fileobj=io.BytesIO(data)) as measured:
                    _require_size(measured.seek(limits.FILE_BYTES + 1))
            data = gzip.decompress(data)
        if not data.startswith(ZIP):
            return data
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            files = [
                each for each in archive.infolist() if not each.is_dir() and not each.filename.startswith("__MACOSX")
            ]
            _require_size(sum(each.file_size for each in files))
            if {"[Content_Types].xml", "content.xml"} & {each.filename for each in files}:
                return data
            if len(files) != 1:
                raise Invalid(f"an archive of {len(files)} files; unpack it, and import each")
            return archive.read(files[0])


@contextmanager
def damaged_archives() -> Iterator[None]:
    try:
        yield
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError, ValueError):
        raise Invalid("a gzip file, archive or workbook that is damaged, cut off or locked") from None


def _bounded(file: IO[bytes]) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(1 << 22):
        _require_size(size := size + len(chunk))
        chunks.append(chunk)
    return b"".join(chunks)


def _require_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise TooLarge(f"larger than the limit of {limits.FILE_BYTES} bytes, unpacked")
