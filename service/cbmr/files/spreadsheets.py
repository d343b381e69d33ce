"""Writes text for a CSV file so that a spreadsheet does not run it as a formula."""

import re

# Spreadsheets skip leading space, and some take the full-width forms too.
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")


def as_text(value: object) -> object:
    """Each part is marked, since some spreadsheets also split at ; and tab."""
    if not isinstance(value, str):
        return value
    return "".join(f"'{part}" if _FORMULA.match(part) else part for part in re.split(r"(?<=[;\t\r\n])", value))
