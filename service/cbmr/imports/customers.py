"""Adds a file's orders to the lists of the customers that it names."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sqlalchemy import Connection

from cbmr import limits
from cbmr.learning import latest_orders
from cbmr.learning.counters import Add
from cbmr.learning.latest_orders import KeptOrder
from cbmr.store import shopper_orders
from cbmr.store.transaction import Transaction

# A file's customers must not push all else out of the learner's memory. Those who ordered last are taught, and the
# others when they next order.
_SHARE_OF_SUMS = 0.25
# A row takes about as much memory as this many sums, beside those that it holds.
_ROW_COST = 8


class CustomersPlan(NamedTuple):
    changed: Mapping[str, Sequence[KeptOrder]]
    known: dict[str, list[KeptOrder]]
    lists: dict[str, list[KeptOrder]]
    adds: list[Add]


def plan_customers(
    connection: Connection, changed: Mapping[str, Sequence[KeptOrder]], now: int, half_life_days: float
) -> CustomersPlan:
    known = shopper_orders.find_many(connection, list(changed))
    lists = {user_id: latest_orders.updated(known.get(user_id, []), each, now) for user_id, each in changed.items()}
    adds: list[Add] = []
    room = _SHARE_OF_SUMS * limits.LEARNED_SUMS
    for user_id in sorted(lists, key=lambda user_id: lists[user_id][-1:], reverse=True):
        lesson = latest_orders.lesson(user_id, lists[user_id], now, half_life_days)
        if (room := room - len(lesson) - _ROW_COST) < 0:
            break
        adds += lesson
    return CustomersPlan(changed, known, lists, adds)


def import_customers(tx: Transaction, plan: CustomersPlan, half_life_days: float) -> None:
    if shopper_orders.find_many(tx.connection, list(plan.changed)) != plan.known:
        plan = plan_customers(tx.connection, plan.changed, tx.now, half_life_days)
    shopper_orders.save_many(tx, plan.lists)
    tx.teach(plan.adds)
