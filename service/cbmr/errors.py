"""Errors meant for people. Routes turn them into problem documents, commands into one line."""

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

Model = TypeVar("Model", bound=BaseModel)


class CbmrError(Exception):
    """The message names the cause, and the field where there is one."""


class Invalid(CbmrError):
    """The input's content is wrong."""


class Conflict(CbmrError):
    """The input contradicts what is already stored."""


class NotFound(CbmrError):
    """The input names something that does not exist."""


class Unauthorized(CbmrError):
    """The key or signature is missing or wrong."""


class Forbidden(CbmrError):
    """The caller is known, and may not do this."""


class TooLarge(CbmrError):
    """The input is past a size limit."""


class TooFrequent(CbmrError):
    """The caller is past its rate limit."""


class Unavailable(CbmrError):
    """Our fault, and worth trying again."""


class Overloaded(Unavailable):
    """Refused before any work, since too much is under way."""


class DatabaseBusy(Unavailable):
    """Refused before any work, since another write holds the database."""

    def __init__(self) -> None:
        super().__init__("the database is busy")


class PartnerFailed(CbmrError):
    """The partner's fault: it was slow, away or malformed."""


class PartnerErred(PartnerFailed):
    """The partner answered with an error status."""

    def __init__(self, message: str, status: int, retry_after: int = 0) -> None:
        super().__init__(message)
        self.status, self.retry_after = status, retry_after


class PartnerRefused(PartnerErred):
    """The partner understood the call and said no."""


class ShopFailed(CbmrError):
    """The connected shop's API was away, refused the call, or gave an answer that cannot be used."""


def describe(problems: Iterable[Mapping[str, Any]], most: int = 5) -> str:
    """Pydantic's errors as `field: cause`. The input is never echoed, since it may be huge or unprintable."""
    lines = []
    for problem in problems:
        parts = [part for part in problem["loc"] if str(part).strip()]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:60]}" for part in parts)
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            cause = "unknown field"
        lines.append(f"{path.removeprefix('.')}: {cause}" if path else cause)
    more = f"; and {len(lines) - most} more" if len(lines) > most else ""
    return "; ".join(lines[:most]) + more


def validated(model: type[Model], given: Mapping[str, object]) -> Model:
    try:
        return model.model_validate(given)
    except ValidationError as error:
        raise Invalid(describe(error.errors())) from None
