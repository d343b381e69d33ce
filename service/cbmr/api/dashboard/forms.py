"""Reads what is typed in a form, and tells whether the form's page is out of date."""

import hashlib
import re

from pydantic_core import to_json
from starlette.datastructures import FormData


def texts(form: FormData) -> dict[str, str]:
    return {name: value.strip() for name, value in form.items() if isinstance(value, str)}


def whole_number(text: str) -> int | str | None:
    """Text that is no number is passed on, so that the model's error names its field.

    >>> whole_number("12"), whole_number("twelve"), whole_number("")
    (12, 'twelve', None)
    """
    return int(text) if text.isascii() and text.isdigit() and len(text) < 9 else text or None


def decimal_text(text: str) -> str:
    """An amount as people type it. Text that is no number, or could mean two, is passed on to be refused.

    >>> [decimal_text(text) for text in ("9,45", "1,234.50", "1.234,50", "1 234,5", "0,125", ".5", "1,234")]
    ['9.45', '1234.50', '1234.50', '1234.5', '0.125', '0.5', '1,234']
    """
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        return text
    if plain := re.fullmatch(r"([0-9]*)[.,]([0-9]+)", text):
        return f"{plain[1] or 0}.{plain[2]}"
    grouped = r"(?P<whole>[1-9][0-9]{0,2}(?P<mark>[.,'\s])[0-9]{3}((?P=mark)[0-9]{3})*)"
    if found := re.fullmatch(grouped + r"((?!(?P=mark))[.,](?P<part>[0-9]+))?", text):
        return found["whole"].replace(found["mark"], "") + (f".{found['part']}" if found["part"] else "")
    return text


def fingerprint(shown: object) -> str:
    """A hash of what a page showed. Its form sends it back, and is refused if that has changed since."""
    return hashlib.sha256(to_json(shown)).hexdigest()[:16]
