"""Walks through a JSON text one value at a time, since the whole of a large one would not fit in memory.

The standard library parses each value. The cursor keeps a window of the text, steps over the brackets and commas
between values, and reads another chunk when a value runs past the window's end.

ijson is not used. Its C parser names no line in an error, turns half of a surrogate pair into "?", exhausts memory on
deep nesting, and crashes the process on a number of 5,000 digits. Its Python parser takes ten times as long as this.
"""

import json
import re
from collections.abc import Iterator
from typing import Any, NoReturn

from cbmr import limits
from cbmr.errors import Invalid, TooLarge

_SPACE = re.compile(r"[ \t\r\n]*")
_SURROGATE = re.compile(r"\\u[dD][89a-fA-F]")
# A number or a word that ends this close to the end of what has been read may go on.
_LONGEST_WORD = 64


class NotJson(Invalid):
    pass


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


_DECODER = json.JSONDecoder(parse_constant=_refuse_constant)


class JsonCursor:
    def __init__(self, chunks: Iterator[str]) -> None:
        self._chunks = chunks
        self._text, self._position = "", 0
        self._lines_before = 0

    def peek(self) -> str:
        """The next character that is not a space, or nothing at the end."""
        while True:
            self._position = _SPACE.match(self._text, self._position).end()  # type: ignore[union-attr]
            if self._position < len(self._text) or not self._read_more():
                return self._text[self._position : self._position + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = _DECODER.raw_decode(self._text, self._position)
                if _SURROGATE.search(self._text, self._position, end):
                    # This raises for half of a surrogate pair, which could be neither stored nor printed.
                    json.dumps(value, ensure_ascii=False).encode()
            except json.JSONDecodeError as error:
                may_go_on = error.msg.startswith("Unterminated") or len(self._text) - error.pos < _LONGEST_WORD
                if not (may_go_on and self._read_more()):
                    raise self._fault(error.msg.removesuffix(" at").lower(), error.pos) from None
            except UnicodeEncodeError:
                raise self._fault("half of a surrogate pair", self._position) from None
            except RecursionError:
                raise self._fault("nested too deeply", self._position) from None
            except ValueError as error:
                raise self._fault(str(error).partition(":")[0], self._position) from None
            else:
                if len(self._text) - end >= _LONGEST_WORD or not self._read_more():
                    self._position = end
                    return value

    def members(self) -> Iterator[Any]:
        """The values of the list that comes next."""
        return (self.value() for _ in self._steps_between("[", "]"))

    def keys(self) -> Iterator[str]:
        """The keys of the object that comes next. The caller reads each one's value."""
        for _ in self._steps_between("{", "}"):
            if self.peek() != '"':
                raise self._fault("expecting a key in double quotes", self._position)
            key = self.value()
            self._take(":")
            yield key

    def require_end(self) -> None:
        if self.peek():
            raise self._fault("more text after its end", self._position)

    def _steps_between(self, opening: str, closing: str) -> Iterator[None]:
        self._take(opening)
        if self.peek() != closing:
            yield
            while self.peek() == ",":
                self._take(",")
                yield
        self._take(closing)

    def _take(self, mark: str) -> None:
        if (found := self.peek()) != mark:
            raise self._fault(f"expecting {mark!r}" if found else "the text is cut off", self._position)
        self._position += 1

    def _read_more(self) -> bool:
        if len(self._text) - self._position > limits.ENTRY_CHARS:
            line = self._line_of(self._position)
            raise TooLarge(f"line {line}: an entry is longer than the limit of {limits.ENTRY_CHARS:,} characters")
        if (chunk := next(self._chunks, None)) is None:
            return False
        self._lines_before += self._text.count("\n", 0, self._position)
        self._text, self._position = self._text[self._position :] + chunk, 0
        return True

    def _line_of(self, position: int) -> int:
        return self._lines_before + self._text.count("\n", 0, position) + 1

    def _fault(self, cause: str, position: int) -> NotJson:
        near = self._text[max(position - 20, 0) : position + 20]
        return NotJson(f"not valid JSON: {cause} at line {self._line_of(position)}, near {near!r}")
