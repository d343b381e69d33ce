"""Learns from past orders, weighted by their age. An order that is already known does not count again."""

from dataclasses import dataclass, field

from pydantic import Field
from sqlalchemy import Connection

from cbmr.files.orders.detect import OrderFile
from cbmr.files.report import Reading
from cbmr.files.text import in_bulk
from cbmr.learning import orders, past_orders
from cbmr.learning.counters import Add
from cbmr.learning.orders import Order, Weight
from cbmr.store import events
from cbmr.store.transaction import Transaction


class OrdersImport(Reading):
    orders_in_file: int
    learned: int = Field(description="Orders that were new, or had new items.")
    known: int = Field(description="Orders that had been counted before.")


@dataclass(slots=True)
class ImportPlan:
    """What a file would teach, given the orders known. It is worked out before the write, which it would hold up."""

    known: dict[str, Order]
    rows: list[Order] = field(default_factory=list)
    adds: list[Add] = field(default_factory=list)


def _known_orders(connection: Connection, read: OrderFile) -> dict[str, Order]:
    """Shopify's export writes #1001 for the order that a storefront may have reported as 1001."""
    return events.find_orders(
        connection, [mark + each.id.removeprefix("#") for each in read.orders for mark in ("", "#")]
    )


@in_bulk()
def plan_import(connection: Connection, read: OrderFile, now: int, half_life_days: float) -> ImportPlan:
    plan = ImportPlan(_known_orders(connection, read))
    # Ages count from the newest order, so that an old file is not taken for no file.
    dated = [each.at for each in read.orders if each.at is not None]
    newest = min(max(events.newest_order_at(connection), *dated, 0) or now, now)
    current, baskets, weights = dict(plan.known), [], []
    for each in read.orders:
        name = each.id.removeprefix("#")
        old = current.get(name) or current.get(f"#{name}") or Order(name, each.at or newest)
        new = current[old.id] = old.grown(each.item_ids, whole=True)
        for order, sign in orders.corrections(old, new):
            weight = Weight.at_age(newest - order.at, half_life_days, sign)
            if order.whole:
                baskets.append(order.item_ids)
                weights.append(weight)
            else:
                plan.adds += orders.of_order(order.item_ids, whole=False, weight=weight)
    plan.rows = [order for name, order in current.items() if order != plan.known.get(name)]
    plan.adds[:0] = past_orders.of_orders(baskets, weights)
    return plan


def import_orders(tx: Transaction, read: OrderFile, plan: ImportPlan, half_life_days: float) -> OrdersImport:
    if _known_orders(tx.connection, read) != plan.known:
        plan = plan_import(tx.connection, read, tx.now, half_life_days)
    events.save_orders(tx, plan.rows)
    tx.teach(plan.adds)
    learned = len(plan.rows)
    return OrdersImport(
        **dict(read.reading), orders_in_file=read.named, learned=learned, known=len(read.orders) - learned
    )
