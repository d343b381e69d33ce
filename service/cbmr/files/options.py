"""What a user can say about a file: its encoding, decimal mark, columns and so on."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from cbmr.errors import Invalid

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]


def column_pairs(text: str) -> list[str]:
    """Splits `id=Nummer, price=Preis`. A header may hold spaces and commas."""
    return list(filter(None, re.split(r",\s*(?=\w+=)", text)))


@dataclass(frozen=True, slots=True)
class Options:
    encoding: str | None = None
    decimal: DecimalMark | None = None
    dates: DateOrder | None = None
    shop_url: str | None = None
    sheet: str | None = None
    columns: Sequence[str] = ()
    """Each as FIELD=HEADER."""
    skip_bad_rows: bool = False
    accept_unusual: bool = False
    progress: Callable[[float], None] = field(default=lambda _: None)

    def names(self, name: str) -> bool:
        """Whether `--column NAME=` was given, with or without a header."""
        return any(pair.replace(" ", "").lower().startswith(f"{name}=") for pair in self.columns)

    def ignores(self, name: str) -> bool:
        """Whether `--column NAME=` was given without a header, which leaves that field unread."""
        return any(pair.replace(" ", "").lower() == f"{name}=" for pair in self.columns)

    def headers(self, fields: Sequence[str]) -> Mapping[str, str]:
        found = {}
        for pair in self.columns:
            name, equals, header = (part.strip() for part in pair.partition("="))
            if name.lower() not in fields and header.lower() in fields:
                name, header = header, name
            if not equals or name.lower() not in fields:
                raise Invalid(f"--column: {pair[:60]!r} is not FIELD=HEADER with a field among {', '.join(fields)}")
            found[name.lower()] = header
        return found
