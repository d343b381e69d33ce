"""What a user can say about a file, and the account that reading it leaves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, Field

from cbmr.errors import Invalid

DecimalMark = Literal["point", "comma"]
DateOrder = Literal["day-first", "month-first"]

_LINES_NAMED = 10
_MOST_REASONS = 30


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
    progress: Callable[[float], None] = field(default=lambda _: None)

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


class LeftOut(BaseModel):
    reason: str
    rows: int = 0
    lines: list[int] = Field(default_factory=list, description="The first few.")


class Account:
    def __init__(self, skip_bad_rows: bool) -> None:
        self._skip = skip_bad_rows
        self.noun = "line"
        """What the numbers count: lines of text, rows of a sheet or entries of a JSON list."""
        self.bad_lines: set[int] = set()
        self._reasons: dict[str, LeftOut] = {}

    def bad(self, line: int, cause: str) -> None:
        """Raises, unless bad rows are to be skipped."""
        if not self._skip:
            raise Invalid(f"{self.noun} {line}: {cause}; --skip-bad-rows leaves such rows out")
        if line not in self.bad_lines:
            self.bad_lines.add(line)
            self.leave_out(
                line, cause if cause in self._reasons or len(self._reasons) < _MOST_REASONS else "other faults"
            )

    def leave_out(self, line: int, reason: str) -> None:
        entry = self._reasons.get(reason) or self._reasons.setdefault(reason, LeftOut(reason=reason))
        entry.rows += 1
        if entry.rows <= _LINES_NAMED:
            entry.lines.append(line)

    @property
    def left_out(self) -> list[LeftOut]:
        return sorted(self._reasons.values(), key=lambda entry: entry.lines[0])


class Reading(BaseModel):
    """What every import says of its file."""

    format: str
    encoding: str | None
    columns: dict[str, str] = Field(description="The header that gave each field.")
    ignored: list[str] = Field(description="The other headers.")
    rows: int
    numbered_by: str = Field(description="What `lines` count: `line`, `row` or `entry`.")
    left_out: list[LeftOut]
