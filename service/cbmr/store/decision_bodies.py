"""The body of a logged decision, and how it is packed into a fifth of its size.

A packed body is the byte 2, the length of the key of its own refs (`own_refs.py`), that key, and then raw deflate of a
JSON list: the request, the picks, the showings and the replies. What a showing would repeat of its decision is left
out, and the words that all decisions share stand once, in the dictionary below. An own ref stands as its number, and is
left out if that is the showing's own number. Without the dictionary, a body would be half as large again.

All this is stored data, so a change needs another first byte, and a migration that rewrites the stored bodies.
"""

import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json

from cbmr.store.own_refs import OwnRefs

FORMAT = bytes([2])
_RAW_WINDOW_BITS, _LEVEL, _MEMORY_LEVEL = -13, 6, 5
_DICTIONARY = (
    rb'"holdout_share":"holdout":true,"variant":"erased":true"reciprocal":true,"hidden_categories":["capped":[{"fixed":'
    rb'"asker":{"contract":"supplier":{"contract":"","partner":"","rates":[{"fixed":0,"per_million":}],"trusted":false},'
    rb'"title":"[{"partner":"","offers":[{"seller":"","item_id":"","title":"","price":}],"ranked":2}]"fallback":"short"'
    rb'{"phase":"train","probability":"partner":"","offer":0}{"earn":{"fixed":0,"per_million":},"relays":false}'
    rb'["~model 1 of offers",[1.0,["~model 1 for partners",[1.0,"damped_paid"],"units"],"once"],'
    rb'"pinned":true"shown_to":["'
    rb'["~placements","product","^placement\u001fcart","cart":["recent":["kind":"together","rules":"placement":"product"'
    rb'"deferred":true,"counted":false,{"phase":"explore","probability":0.'
    rb'[{"context":{"item":null,"query":null,"features":{}},"slots":4,"partner_slots":2,"exclude_own":[],"exclude":[],'
    rb'"only":null,"category":null,"deferred":false,"partners":{},"path":[],"upstream":[],"vector":null,"seed":},'
    rb'[{"phase":"exploit","probability":0.99001,"item":"'
    rb'"}],[{"pick":0,"seller":"","price":,"counted":true,"trace":[["~slot","0",0.0,"damped"],'
    rb'[["^arm","^in\u001f","^is\u001f","^viewing\u001f\u001f"],"i",[0.0],"damped"],'
    rb'["~model 1",[1.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0,0.0],[-0.],"damped"],'
    rb'[["~carts and views","*views"],"i",1.0,"none"],["~carts and views","all",1.0,"none"]]'
    rb'},{"pick":1,},{"pick":2,},{"pick":3,}],[]]'
)


class Body(NamedTuple):
    """Each part as JSON gives it."""

    request: dict[str, Any]
    picks: list[dict[str, Any]]
    showings: list[dict[str, Any]]
    replies: list[dict[str, Any]]


def body_of(row: Mapping[Any, Any]) -> Body:
    """Takes a row of `decisions`."""
    packed = row["packed"]
    request, picks, shortened, replies = from_json(unpacked(packed))
    shared = {"decision": row["id"], "at": row["at"], "expires_at": row["expires_at"]}
    showings = [shared | {"item_id": picked_item(picks, showing["pick"])} | showing for showing in shortened]
    own_refs = OwnRefs(row["id"], packed[2 : _start_of_deflate(packed)])
    for number, showing in enumerate(showings):
        if isinstance(ref := showing.get("ref", number), int):
            showing["ref"] = own_refs.numbered(ref)
    return Body(request, picks, showings, replies)


def columns_of(body: Body, own_refs: OwnRefs | None = None) -> dict[str, Any]:
    """The columns that hold the body. Its showings may be whole, or leave out what `body_of` fills in."""
    key = b"" if own_refs is None else own_refs.key
    packer = zlib.compressobj(_LEVEL, zlib.DEFLATED, _RAW_WINDOW_BITS, _MEMORY_LEVEL, zdict=_DICTIONARY)
    packed = FORMAT + bytes([len(key)]) + key + packer.compress(to_json(body)) + packer.flush()
    return {"request": "", "picks": "", "showings": "", "replies": None, "packed": packed}


def unpacked(packed: bytes) -> bytes:
    """The JSON, without the own refs."""
    return zlib.decompressobj(_RAW_WINDOW_BITS, zdict=_DICTIONARY).decompress(packed[_start_of_deflate(packed) :])


def _start_of_deflate(packed: bytes) -> int:
    return 2 + packed[1]


def picked_item(picks: Sequence[Mapping[str, Any]], pick: int) -> str | None:
    """The `item_id` of a showing that stores none."""
    return picks[pick].get("item") if pick < len(picks) else None
