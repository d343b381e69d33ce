"""Export and erasure of what is stored about one shopper.

Both include a slate that was made without a `user_id`, if one of the shopper's events names its ref. Both read the
whole log, so they take longer as it grows. Importing the same orders again does not restore an erased history.
"""

import asyncio
from datetime import datetime
from functools import partial
from typing import Any

from pydantic import BaseModel, Field
from pydantic_core import from_json
from sqlalchemy import Connection

from cbmr import times
from cbmr.experiments.assignment import account_key
from cbmr.experiments.design import Experiment
from cbmr.learning import shopper_history
from cbmr.learning.counters import HALF_LIFE_DAYS
from cbmr.protocol.decision_log import SHOPPER_FIELDS
from cbmr.protocol.fields import empty
from cbmr.state.storage import Storage
from cbmr.store import experiments, learned, shopper_orders, shoppers
from cbmr.store.decision_bodies import body_of
from cbmr.store.transaction import Transaction
from cbmr.tracking.experiments import join_those_waiting

_AT_ONCE = 200


class ShopperSlate(BaseModel):
    recommendation_id: str
    at: datetime
    request: dict[str, Any]
    items: list[dict[str, str | None]] = Field(description="A sealed offer has no `item_id`.")


class ShopperEvent(BaseModel):
    event_id: str
    type: str
    at: datetime
    body: dict[str, Any]


class ShopperOrder(BaseModel):
    order_id: str
    at: datetime
    items: list[str] = Field(description="The own items that were paid for and kept.")


class ShopperVariant(BaseModel):
    experiment: str
    variant: str
    joined_at: datetime


class ShopperData(BaseModel):
    user_id: str
    recommendations: list[ShopperSlate]
    events: list[ShopperEvent]
    orders: list[ShopperOrder]
    experiments: list[ShopperVariant] = Field([], exclude_if=empty)

    @property
    def reported_refs(self) -> list[str]:
        return list({line["ref"] for event in self.events for line in event.body["items"] if line.get("ref")})


class Erased(BaseModel):
    recommendations: int
    events: int


async def export(storage: Storage, user_id: str) -> ShopperData:
    # The write also takes in any slates that were set aside.
    await storage.write(join_those_waiting)
    return await storage.read(partial(_export, user_id=user_id))


def _export(connection: Connection, user_id: str) -> ShopperData:
    events = [
        ShopperEvent(event_id=row.id, type=row.type, at=times.to_moment(row.at), body=from_json(row.body))
        for row in shoppers.events_of(connection, user_id)
    ]
    orders = [
        ShopperOrder(order_id=order.id, at=times.to_moment(order.at), items=sorted(order.item_ids))
        for order in shopper_orders.orders_of(connection, user_id)
    ]
    data = ShopperData(user_id=user_id, recommendations=[], events=events, orders=orders)
    parts = experiments.parts_of(connection, account_key(user_id))
    data.experiments = [
        ShopperVariant(
            experiment=each.name,
            variant=each.design.variants[part.variant].name,
            joined_at=times.to_moment(part.joined_at),
        )
        for each in map(Experiment.of, experiments.listed(connection))
        if (part := parts.get(each.id))
    ]
    rows = sorted(shoppers.decisions_of(connection, user_id, data.reported_refs), key=lambda row: row.id)
    data.recommendations = [
        ShopperSlate(
            recommendation_id=row.id,
            at=times.to_moment(row.at),
            request={name: value for name, value in body.request.items() if name in SHOPPER_FIELDS and value},
            items=[{name: each[name] for name in ("ref", "seller", "item_id")} for each in body.showings],
        )
        for row, body in zip(rows, (body_of(row._mapping) for row in rows), strict=True)
    ]
    return data


async def erase(storage: Storage, user_id: str) -> Erased:
    """Erases in small steps. The events go last: they lead to the other rows, so a cut-off erasure can be repeated."""
    # The write comes first, since it takes in any slates that were set aside.
    await storage.write(partial(_erase_orders, user_id=user_id))
    data = await storage.read(partial(_export, user_id=user_id))
    steps = (
        (shoppers.erase_decisions, [each.recommendation_id for each in data.recommendations]),
        (shoppers.erase_sales, data.reported_refs),
        (shoppers.erase_events, [each.event_id for each in data.events]),
    )
    for step, ids in steps:
        for start in range(0, len(ids), _AT_ONCE):
            await storage.write(lambda tx, step=step, part=ids[start : start + _AT_ONCE]: step(tx, part))  # type: ignore[misc]
    await asyncio.to_thread(storage.database.flush_journal)
    return Erased(recommendations=len(data.recommendations), events=len(data.events))


def _erase_orders(tx: Transaction, user_id: str) -> None:
    """The orders stay, as nobody's."""
    shopper_orders.erase(tx, user_id)
    join_those_waiting(tx)
    browsers = (part.counted_as for part in experiments.parts_of(tx.rows, account_key(user_id)).values())
    experiments.erase_shoppers(tx, {account_key(user_id), *filter(None, browsers)})
    learned.erase_row(tx, shopper_history.row_of(user_id))
    tx.teach(shopper_history.of_orders(user_id, [], tx.now, HALF_LIFE_DAYS))
