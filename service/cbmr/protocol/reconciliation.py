"""How two sellers compare their books, and ask each other for what is missing."""

from typing import Annotated, Any, Literal

from pydantic import Field, Strict

from cbmr import limits
from cbmr.protocol.fields import Address, Digest, Message, Millis, Token
from cbmr.protocol.regulation import Commissions
from cbmr.protocol.version import Versioned

_Revision = Annotated[int, Strict(), Field(ge=0, le=1_000_000)]


class Entry(Message):
    """A sale or a payment, as it stands in the books of the seller that gives it."""

    id: Digest
    kind: Literal["sale", "payment"]
    revision: _Revision
    amount: Annotated[int, Strict(), Field(ge=-(10**15), le=10**15)] = Field(
        description="What it adds to that which the other seller owes."
    )
    at: Millis

    def mirrored(self) -> "Entry":
        return self.model_copy(update={"amount": -self.amount})


class EntriesRequest(Versioned):
    after: Digest | None = None


class Entries(Versioned):
    entries: list[Entry] = Field(max_length=limits.PAGE_ROWS, description="In the order of their ids.")
    more: Annotated[bool, Strict()]
    contract: Token | None = Field(None, description="The active one.")
    sealed: dict[Address, Commissions] = Field(
        {}, max_length=limits.PARTNERS, description="On the last page: the totals under each regulator."
    )


class ResendRequest(Versioned):
    revisions: dict[Digest, _Revision] = Field(
        max_length=limits.MESSAGES_PER_CALL, description="Entries that differ, each with the caller's revision or 0."
    )


class Resent(Versioned):
    messages: list[dict[str, Any]] = Field(max_length=limits.MESSAGES_PER_CALL)
    entries: list[Entry] = Field(max_length=limits.MESSAGES_PER_CALL, description="Those asked about, as they stand.")
