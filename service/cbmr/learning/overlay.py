"""A large mapping with a few changes, made without copying it."""

from collections.abc import Iterator, Mapping
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Overlay(Mapping[str, Value], Generic[Value]):
    """It never changes, and neither may its base. A change to None removes the key."""

    def __init__(self, base: Mapping[str, Value], changes: Mapping[str, Value | None]) -> None:
        self._size = len(base) + sum((value is not None) - (key in base) for key, value in changes.items())
        self._base: Mapping[str, Value] = base._base if isinstance(base, Overlay) else base
        self.changes: dict[str, Value | None] = {**(base.changes if isinstance(base, Overlay) else {}), **changes}

    def get(self, key: str, default: Any = None, /) -> Any:
        if key not in self.changes:
            return self._base.get(key, default)
        return default if (value := self.changes[key]) is None else value

    def __getitem__(self, key: str) -> Value:
        if (value := self.changes[key] if key in self.changes else self._base[key]) is None:
            raise KeyError(key)
        return value

    def __iter__(self) -> Iterator[str]:
        yield from (key for key in self._base if key not in self.changes)
        yield from (key for key, value in self.changes.items() if value is not None)

    def __len__(self) -> int:
        return self._size
