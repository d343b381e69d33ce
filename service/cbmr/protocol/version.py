"""The protocol's version, and the routes that speak it."""

from typing import Annotated

from pydantic import AfterValidator, Strict

from cbmr.protocol.fields import Message

VERSION = 1

ACCEPT_PATH = "/peer-accept"
RECOMMEND_PATH = "/peer-recommend"
MESSAGES_PATH = "/peer-messages"
ENTRIES_PATH = "/peer-entries"
RESEND_PATH = "/peer-resend"


def _spoken(version: int) -> int:
    if version != VERSION:
        raise ValueError(f"this seller speaks protocol version {VERSION} only")
    return version


class Versioned(Message):
    version: Annotated[int, Strict(), AfterValidator(_spoken)] = VERSION
