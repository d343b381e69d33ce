"""What reconciling needs of a seller. The fault simulation gives it one without sockets."""

from collections.abc import Awaitable, Callable
from typing import Protocol, TypeVar

from pydantic import BaseModel
from sqlalchemy import Connection

from cbmr.ledger.money import Currency
from cbmr.store.transaction import Transaction

Result = TypeVar("Result")
Reply = TypeVar("Reply", bound=BaseModel)


class Side(Protocol):
    @property
    def currency(self) -> Currency: ...
    def read(self, query: Callable[[Connection], Result]) -> Awaitable[Result]: ...
    def write(self, job: Callable[[Transaction], Result]) -> Awaitable[Result]: ...
    def call(self, partner: str, path: str, message: BaseModel, reply: type[Reply]) -> Awaitable[Reply]: ...
    def call_regulator(self, url: str, path: str, message: BaseModel, reply: type[Reply]) -> Awaitable[Reply]: ...
