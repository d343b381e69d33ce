"""Turns a file into text, however it was saved.

`read_bytes` reads it, `unpack` undoes gzip or zip, and `decode` settles the encoding. The file stays in memory as
bytes, and each reader takes it from `Decoded` as text, a chunk at a time.
"""

import codecs
import gc
import gzip
import io
import math
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import IO, NamedTuple

import charset_normalizer

from cbmr import limits
from cbmr.errors import Invalid, TooLarge
from cbmr.files.gzipped import is_gzipped

ZIP = b"PK\x03\x04"
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
# Nearly any bytes decode as Windows-1252. This matches another alphabet ("×àéíèê"), or damaged Unicode ("CafÃ©").
_NOT_WESTERN = re.compile("[¡-ÿ]{4}|[ÂÃ][¡-º¼-¿Ÿœ„‰]|â[€\u201a„]|ðŸ|^(ï»¿|ÿþ|þÿ)")
# Feeds that declare ISO-8859-1 often hold the euro sign and the quotes of Windows-1252, which extends it.
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding=["']((?i:(?!utf|iso-8859-1\b))[\w-]+)""")
_ENCODING_ADVICE = "name the file's encoding with --encoding"
_OPENING_FENCE = re.compile(r"\A(\s*)```\w* *(?=[\r\n])")
_CLOSING_FENCE = re.compile(r"(?<=[\r\n])```\s*\Z")
_BYTES_AT_ONCE = 1 << 20
# A last chunk this short is joined to the one before it, so that a closing Markdown fence is never split.
_TAIL_BYTES = 1000
_HEAD_CHARS = 200_000


class Decoded(NamedTuple):
    """A file's bytes with their encoding. As one string, a single emoji would make it take four bytes a character."""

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
        """The lines, without their endings."""
        return (line.removesuffix("\n") for piece in self.pieces() for line in io.StringIO(piece, newline=None))


@contextmanager
def named_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (Invalid, TooLarge) as error:
        raise type(error)(f"{path}: {error}") from None


@contextmanager
def in_bulk() -> Iterator[None]:
    """Pauses the garbage collector, which would rescan millions of new rows, and explains a lack of memory."""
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
    """Checks the whole file, so that no reader meets a byte that it cannot decode."""
    decoded, line = Decoded(data, encoding or encoding_of(data)), 1
    try:
        # This refuses codecs that are not for text, such as base64.
        "a".encode(decoded.encoding)
        if codecs.lookup(decoded.encoding).name == "utf-16" and not data.startswith(_WIDE_MARKS):
            decoded = Decoded(data, "utf-16-le")
        for chunk in decoded.chunks():
            if not encoding and decoded.encoding == "windows-1252" and (garbled := _NOT_WESTERN.search(chunk)):
                line += chunk.count("\n", 0, garbled.start())
                raise Invalid(f"line {line} is neither UTF-8 nor Western European text; {_ENCODING_ADVICE}")
            line += chunk.count("\n")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise Invalid(f"line {line} is not {decoded.encoding}; {_ENCODING_ADVICE}") from None
    except UnicodeError as error:
        raise Invalid(f"--encoding: {error}; name another encoding, or none") from None
    except (LookupError, ValueError):
        raise Invalid(f"--encoding: {encoding!r} is not a known encoding") from None
    return decoded


def encoding_of(data: bytes) -> str:
    """UTF-8, UTF-16 or UTF-32 where the bytes fit. Otherwise Windows-1252, or the code page that XML declares."""
    # If charset_normalizer may choose UTF-16 without a byte order mark, it takes some Windows-1252 for that.
    if (head := data[:200]).count(0) > len(head) // 4 and not head.startswith(_WIDE_MARKS):
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    code_page = declared[1].decode() if (declared := _XML_ENCODING.match(data)) else "cp1252"
    match = charset_normalizer.from_bytes(
        _sample(data),
        cp_isolation=["utf_8", "utf_16", "utf_32", code_page],
        # A description's HTML may declare a charset that is not the file's.
        preemptive_behaviour=False,
        # Its scoring is made for prose, and takes a UTF-8 table with "2,50 €" for Windows-1252. This turns it off.
        steps=1,
        chunk_size=1,
        threshold=math.inf,
    ).best()
    if match is None:
        raise Invalid(f"the file is not text in UTF-8, UTF-16 or Windows-1252; {_ENCODING_ADVICE}")
    return match.encoding.replace("_", "-").replace("cp125", "windows-125")


def _sample(data: bytes) -> bytes:
    """The first megabyte that is not all ASCII, cut between characters. Decoding all could take five times the file."""
    size = len(data)
    start = next((at for at in range(0, size, _BYTES_AT_ONCE) if not data[at : at + _BYTES_AT_ONCE].isascii()), 0)
    end = next((at for at in range(start + _BYTES_AT_ONCE, size, 4) if data[at - 2 : at].isascii()), size)
    return data[start:end]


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
                member
                for member in archive.infolist()
                if not member.is_dir() and not member.filename.startswith("__MACOSX")
            ]
            _require_size(sum(member.file_size for member in files))
            if {"[Content_Types].xml", "content.xml"} & {member.filename for member in files}:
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
