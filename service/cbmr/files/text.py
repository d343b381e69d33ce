"""Turns a file into text, however it was saved."""

import codecs
import gc
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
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
_OPENING_FENCE = re.compile(r"\A(\s*)```\w* *(?=[\r\n])")
_CLOSING_FENCE = re.compile(r"(?<=[\r\n])```\s*\Z")
_BYTES_AT_ONCE = 1 << 20
# So few bytes go with the chunk before them, which then holds the whole of a closing fence.
_TAIL_BYTES = 1000
_HEAD_CHARS = 200_000


class Decoded(NamedTuple):
    """It holds the bytes, since one emoji would make the whole text take four bytes a character."""

    data: bytes
    encoding: str

    @property
    def head(self) -> str:
        return next((chunk for chunk in self.chunks() if chunk.strip()), "")[:_HEAD_CHARS]

    def chunks(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[str]:
        """The text, about a megabyte at a time. A Markdown fence around it is left out."""
        decoder, size = codecs.getincrementaldecoder(self.encoding)(), len(self.data)
        starts = range(0, max(size - _TAIL_BYTES, 1), _BYTES_AT_ONCE)
        for start, end in pairwise([*starts, size]):
            try:
                text = decoder.decode(self.data[start:end], end == size)
            except UnicodeDecodeError as error:
                error.start += start
                raise
            if not start:
                text = _OPENING_FENCE.sub(r"\1", text.lstrip("\ufeff"))
            if end == size:
                text = text.rstrip("\x1a")
                text = text[:-100] + _CLOSING_FENCE.sub("", text[-100:])
            yield text
            progress(end / max(size, 1))

    def pieces(self, progress: Callable[[float], None] = lambda _: None) -> Iterator[str]:
        """As `chunks`, but each ends with a line."""
        held, lines = list[str](), 1
        for chunk in self.chunks(progress):
            # A carriage return at the very end may be half of a line ending.
            if cut := chunk.rfind("\n") + 1 or chunk.rfind("\r", 0, -1) + 1:
                yield "".join([*held, chunk[:cut]])
                held, lines = [], lines + (chunk.count("\n") or chunk.count("\r", 0, cut))
            held.append(chunk[cut:])
            if sum(map(len, held)) > limits.ENTRY_CHARS:
                raise TooLarge(f"line {lines} is longer than the limit of {limits.ENTRY_CHARS:,} characters")
        yield "".join(held)

    def lines(self) -> Iterator[str]:
        """Without their endings."""
        return (line.removesuffix("\n") for piece in self.pieces() for line in io.StringIO(piece, newline=None))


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
    except MemoryError:
        raise TooLarge("this machine has too little memory for the file; split it, and import each part") from None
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
            "a".encode(name)
            lacks_mark = codecs.lookup(name).name == "utf-16" and not data.startswith((b"\xff\xfe", b"\xfe\xff"))
            decoded, lines = Decoded(data, "utf-16-le" if lacks_mark else name), 1
            for piece in decoded.chunks():
                if not encoding and name == "windows-1252" and (odd := _NOT_WESTERN.search(piece)):
                    line = lines + piece.count("\n", 0, odd.start())
                    failure = f"line {line} is neither UTF-8 nor Western European text"
                    break
                lines += piece.count("\n")
            else:
                return decoded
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
    held = io.BytesIO()
    while chunk := file.read(1 << 22):
        _require_size(held.tell() + len(chunk))
        held.write(chunk)
    return held.getvalue()


def _require_size(size: int) -> None:
    if size > limits.FILE_BYTES:
        raise TooLarge(f"larger than the limit of {limits.FILE_BYTES} bytes, unpacked")
