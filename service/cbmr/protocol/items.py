"""An item, as routes and files give it."""

from typing import NamedTuple

from pydantic import Field

from cbmr import limits
from cbmr.protocol.fields import Amount, Flag, Id, Input, Link, Text


class Item(Input):
    id: Id
    title: Text | None = None
    price: Amount
    url: Link | None = None
    image_url: Link | None = None
    category: Text | None = None
    available: Flag = True
    aliases: list[Id] = Field([], max_length=limits.ALIASES, description="Other ids of this item, such as its SKUs.")


class StoredItem(NamedTuple):
    """An item as the database holds it, with its price in minor units."""

    id: str
    title: str | None
    price: int
    url: str | None
    image_url: str | None
    category: str | None
    available: bool
    aliases: list[str]
    deleted: bool = False
