"""Messages about a contract or its sender. Like all messages they are safe to repeat, in any order."""

from typing import Literal

from pydantic import Field

from cbmr import limits
from cbmr.protocol.fields import Address, Flag, Message, Millis, PublicKey, Token


class Proposal(Message):
    type: Literal["proposal"] = "proposal"
    invite: str = Field(max_length=limits.INVITE_CHARS, description="One that `replaces` the active contract.")


class Pause(Message):
    type: Literal["pause"] = "pause"
    contract: Token
    paused: Flag
    at: Millis = Field(description="The latest stands.")


class Ending(Message):
    type: Literal["end"] = "end"
    contract: Token


class Move(Message):
    type: Literal["move"] = "move"
    url: Address
    at: Millis = Field(description="The latest stands.")


class NewKey(Message):
    type: Literal["new_key"] = "new_key"
    public_key: PublicKey
    proof: str = Field(pattern=r"^[A-Za-z0-9_-]{86}$", description="The new key's signature of both sellers' names.")
    retire_at: Millis = Field(description="When the sender means to retire its earlier keys.")


class RetireKey(Message):
    type: Literal["retire_key"] = "retire_key"
    public_key: PublicKey
    at: Millis
