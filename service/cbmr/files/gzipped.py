"""Reads a file that may be gzipped. Its first bytes decide, since its name may not say."""

import gzip
from io import BufferedReader

_MAGIC = b"\x1f\x8b"


def is_gzipped(start: bytes) -> bool:
    return start.startswith(_MAGIC)


def unzipped(file: BufferedReader) -> BufferedReader | gzip.GzipFile:
    """The file itself, or a reader that unpacks it as it goes."""
    return gzip.GzipFile(fileobj=file) if is_gzipped(file.peek(len(_MAGIC))) else file
