"""Constrained field types, each named once."""

import re
from collections.abc import Sized
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    Strict,
    WithJsonSchema,
    model_validator,
)

from cbmr import limits
from cbmr.protocol.few_errors import FewErrors, refuse_many_unknown_fields

_DIRECTION_OVERRIDE = re.compile(r"[\u202a-\u202e\u2066-\u2069]")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_DECIMAL = re.compile(r"-?[0-9]{1,30}(\.[0-9]{1,30})?")


class Input(FewErrors):
    """Written by a person or a storefront: an unknown field is a typo, and is refused."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _has_few_unknown_fields(cls, given: Any) -> Any:
        return refuse_many_unknown_fields(cls, given)


class Message(FewErrors):
    """Written by a partner, which may run a newer release: unknown fields are skipped."""

    model_config = ConfigDict(frozen=True, extra="ignore")


def absent(value: object) -> bool:
    """Passed as a field's `exclude_if`, it leaves the field out of the JSON when it is None."""
    return value is None


def empty(values: Sized) -> bool:
    """Passed as a list's `exclude_if`, it leaves the list out of the JSON when it has no members."""
    return not values


def storable(text: str) -> str:
    # SQLite would store it and PostgreSQL would not.
    if "\x00" in text:
        raise ValueError("must not contain the NUL character")
    return text


def printable(text: str) -> str:
    """A partner's words, made safe for a terminal or a log."""
    return _CONTROL.sub(" ", text)[: limits.TEXT_CHARS]


def _one_line(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not contain control characters")
    return text


def keeps_direction(text: str) -> str:
    if _DIRECTION_OVERRIDE.search(text):
        raise ValueError("must not contain characters that override the direction of text")
    return text


def _readable_name(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return _one_line(keeps_direction(text)).strip()


def _readable_lines(text: str) -> str:
    return "\n".join(_readable_name(line.expandtabs(1)) for line in text.splitlines() if line.strip())


def _digits(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _none_if_empty(value: Any) -> Any:
    return None if value == "" else value


def _without_empty(values: Any) -> Any:
    return [value for value in values if value != ""] if isinstance(values, list) else values


def _decimal(value: Any) -> Any:
    if type(value) in (int, float):
        return Decimal(repr(value))
    if isinstance(value, Decimal) or (isinstance(value, str) and _DECIMAL.fullmatch(value)):
        return Decimal(value)
    raise ValueError('must be a decimal number such as "12.50"')


def _written(value: Any) -> Any:
    if not (isinstance(value, datetime) or (isinstance(value, str) and re.match(r"\d{4}-", value))):
        raise ValueError('must be an RFC 3339 time such as "2026-03-01T12:00:00Z"')
    return value


def _in_utc(moment: datetime) -> datetime:
    if not 1971 <= moment.year <= 9998:
        raise ValueError("must lie between the years 1971 and 9998")
    return moment.astimezone(UTC)


class NotALink(ValueError):
    """It has a class of its own, so that a file's reader can add how to complete a link."""


def _link(url: str) -> str:
    try:
        parts = urlsplit(_one_line(url))
        valid = url == url.strip() and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        valid = False
    if not valid:
        raise NotALink("must be a full http:// or https:// address")
    return url


def _address(url: str) -> str:
    if not re.fullmatch(r"https?://(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(:[0-9]+)?(/[\w.~/-]*)?", url, re.ASCII):
        raise ValueError("must be a plain ASCII address, with no user, query or fragment")
    return url.rstrip("/")


Id = Annotated[str, Field(min_length=1, max_length=limits.ID_CHARS), BeforeValidator(_digits), AfterValidator(storable)]
Tag = Id
# Forms and shop systems send an empty text for an id that they lack.
EmptyIsAbsent = BeforeValidator(_none_if_empty)
SkipsEmpty = BeforeValidator(_without_empty)
OptionalId = Annotated[Id | None, EmptyIsAbsent]
SellerName = Annotated[Id, AfterValidator(_one_line)]
ShopName = Annotated[
    str, Field(max_length=limits.SHOP_NAME_CHARS), AfterValidator(storable), AfterValidator(_readable_name)
]
PaymentDetails = Annotated[
    str, Field(max_length=limits.PAYMENT_DETAILS_CHARS), AfterValidator(storable), AfterValidator(_readable_lines)
]
Text = Annotated[str, Field(max_length=limits.TEXT_CHARS), AfterValidator(storable)]
Words = Annotated[str, BeforeValidator(lambda text: printable(text).strip())]
Link = Annotated[str, Field(max_length=limits.URL_CHARS), AfterValidator(_link)]
Address = Annotated[Link, AfterValidator(_address)]
Token = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{22,128}$")]
PublicKey = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{43}$")]
Digest = Annotated[str, Field(pattern=r"^[0-9a-f]{32}$")]
Voucher = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]+$", max_length=limits.VOUCHER_CHARS)]
# A JWS and a JWE, in compact form.
Signed = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$", max_length=limits.SIGNED_CHARS)]
Sealed = Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]+$", max_length=limits.SEALED_CHARS)]
Flag = Annotated[bool, Strict()]
Count = Annotated[int, Strict(), Field(ge=0, le=limits.QUANTITY)]
MinorUnits = Annotated[int, Strict(), Field(ge=0, le=limits.MINOR_UNITS)]
Millis = Annotated[int, Strict(), Field(ge=0, le=253_402_300_799_000)]
Moment = Annotated[AwareDatetime, BeforeValidator(_written), AfterValidator(_in_utc)]
Days = Annotated[int, Strict(), Field(ge=1, le=limits.ATTRIBUTION_DAYS)]
Amount = Annotated[
    Decimal,
    Field(ge=0, le=limits.MINOR_UNITS, allow_inf_nan=False),
    BeforeValidator(_decimal),
    PlainSerializer(lambda amount: f"{amount.copy_abs():f}", when_used="json"),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number", "minimum": 0}], "examples": ["12.50"]}),
]
