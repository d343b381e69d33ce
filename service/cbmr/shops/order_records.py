"""Adds what a connected shop has reported of its orders to their records.

`ShopOrders.apply` merges each change into the order's stored `ShopOrder`, matches its lines with the catalog's items,
and puts the outcome into the record as the shop's one report. New activity then has the books settled. A historical
order, such as one from the first sync, is only learned from, as if it came from a file. An order that names an unknown
product is matched again whenever the catalog changes, for up to a day.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from cbmr import limits
from cbmr.books.order_sales import add_report
from cbmr.durations import DAY_MS
from cbmr.errors import Invalid
from cbmr.experiments.assignment import browser_key
from cbmr.files.orders.reader import PastOrder
from cbmr.housekeeping.privacy import erasures
from cbmr.money.amounts import share_of
from cbmr.orders.queries import orders
from cbmr.orders.record import OrderRecord
from cbmr.orders.reports import Line, Report, spellings, without_tax
from cbmr.orders.shop_order import Order, OrderChange, ShopLine, ShopOrder, order_id_of
from cbmr.orders.shop_refunds import OrderLine
from cbmr.protocol.fields import printable
from cbmr.shops.products import ProductRecord, find_records
from cbmr.shops.queries.deliveries import Source
from cbmr.store import decisions, items
from cbmr.store.transaction import Transaction
from cbmr.store.worker.catalog import Catalog
from cbmr.storefront.feedback.lines import whole_units
from cbmr.storefront.feedback.order_changes import update_order
from cbmr.storefront.feedback.purchases_and_refunds import OrderSettings
from cbmr.storefront.past_orders.same_orders import other_names
from cbmr.storefront.past_orders.service import drop_filed_copies, learn_past_orders

# A product's delivery may come after its first order's.
_WAIT_FOR_PRODUCTS_MS = DAY_MS
_RECENT_MS = 30 * DAY_MS


class Arrived(NamedTuple):
    change: OrderChange
    source: Source


class _Merged(NamedTuple):
    record: OrderRecord
    shop_order: ShopOrder
    lines: list[ShopLine] | None
    is_new_activity: bool


class ShopOrders:
    """Applies changes of orders. An instance serves one transaction."""

    def __init__(self, tx: Transaction, platform: str, catalog: Catalog, settings: OrderSettings) -> None:
        self._tx, self._platform, self._catalog, self._settings = tx, platform, catalog, settings
        self._products: dict[str, ProductRecord] = {}
        self._with_title = cache(lambda title: items.with_title(tx.rows.reader, title))

    def apply(self, arrived: Sequence[Arrived], waiting: Sequence[str] = ()) -> None:
        """`waiting` are the `shop_id`s of further orders, which are read again because the catalog has changed."""
        rows = self._tx.rows
        by_order: defaultdict[str, list[Arrived]] = defaultdict(list, {shop_id: [] for shop_id in waiting})
        for arrival in arrived:
            by_order[f"{self._platform}:{order_id_of(arrival.change)}"].append(arrival)
        record_ids = orders.ids_of_shop_orders(rows.reader, by_order)
        for name in (
            *record_ids.values(),
            *(arrival.change.name for arrival in arrived if isinstance(arrival.change, Order)),
        ):
            orders.expect(rows, name)
        merged = [self._merge(shop_id, record_ids.get(shop_id), arrivals) for shop_id, arrivals in by_order.items()]
        named = (line.reported.product_id for order in merged for line in order.lines or () if line.reported.product_id)
        self._products = find_records(rows, self._platform, named)
        past, new = [], []
        for order in merged:
            before = order.record.contents
            if past_order := self._report(order, order.record.shop_id in waiting):
                past.append(past_order)
            elif order.record.contents.kept and not before.bought:
                new.append(order.record.id)
        # A historical order is weighted by its age, as one from a file does.
        learn_past_orders(self._tx, past, self._settings.half_life_days)
        drop_filed_copies(self._tx, [*(order.id for order in past), *new], self._settings.half_life_days)
        self._outrank_other_names([order.record for order in merged if order.record.facts.refs])

    def _outrank_other_names(self, records: Sequence[OrderRecord]) -> None:
        """A storefront or a partner may call the order WC-610 by its id, or just 610. Its sales must not count twice.

        That name may also be the number of another order, whose own report from the shop then stands.
        """
        names = [
            (name, record)
            for record in records
            for name in other_names(record.id, record.shop_id)
            if name not in spellings(record.id)
        ]
        for name, _ in names:
            orders.expect(self._tx.rows, name)
        for name, record in names:
            other = orders.find(self._tx.rows, name)
            item_ids: set[str | None] = {shown.item_id for shown in record.facts.refs.values()}
            if (referral := record.referral) is not None and referral.shown.whole_order:
                # Any line could count twice, so the report is to cover them all.
                item_ids = {None}
            item_ids -= {report.only_item for report in other.facts.reports if report.kind == "shop"}
            if item_ids and _shop_id_in(other) is None:
                before, report = other.contents, Report(f"as {record.id}", "shop", name, 0, self._tx.now, [])
                other.replace_reports(
                    [*other.facts.reports, *(report._replace(only_item=item_id) for item_id in item_ids)]
                )
                update_order(self._tx, other, before, report, self._settings.half_life_days)

    def _merge(self, shop_id: str, record_id: str | None, arrived: Sequence[Arrived]) -> _Merged:
        record = None if record_id is None else orders.find(self._tx.rows, record_id)
        shop_order = ShopOrder.model_validate_json((record and record.shop) or "{}")
        was_sold, is_new_activity = shop_order.sold is not None, False
        for change, source in arrived:
            before = shop_order.model_copy(deep=True) if source == "sync" else None
            shop_order.merge(self._without_erased_shopper(change), fetched=source != "webhook")
            # A sync also brings orders that the first sync brought already, and old ones that were merely saved again.
            is_new_activity |= source == "webhook" or (
                before is not None and shop_order != before and not self._is_historical(before, change)
            )
        # A refund may come before its order, and some plug-ins number an order only after it was created.
        if record is None or not was_sold:
            record = self._move(record, self._record_for(shop_id, shop_order))
        record.shop_id, record.shop = shop_id, shop_order.model_dump_json(exclude_defaults=True)
        orders.save(self._tx, record)
        return _Merged(record, shop_order, shop_order.lines(self._settings.currency.code), is_new_activity)

    def _record_for(self, shop_id: str, shop_order: ShopOrder) -> OrderRecord:
        """The record under the order's number. If another order has that number, the id is added, as in 17 (902)."""
        rows = self._tx.rows
        if shop_order.latest is None:
            return orders.find(rows, shop_id)
        name, suffix = shop_order.latest.report.name, f" ({shop_id.partition(':')[2][: limits.ID_CHARS // 2]})"
        first = orders.find(rows, name)
        if _shop_id_in(first) == shop_id:
            return first
        second = orders.find(rows, name[: limits.ID_CHARS - len(suffix)] + suffix)
        return second if _shop_id_in(first) is not None or _shop_id_in(second) == shop_id else first

    def _move(self, old: OrderRecord | None, new: OrderRecord) -> OrderRecord:
        if old is None or spellings(old.id) == spellings(new.id):
            return new
        old.shop_id = old.shop = None
        if (report := old.shops_report()) is not None:
            before = old.contents
            old.replace_reports([other for other in old.facts.reports if other is not report])
            update_order(self._tx, old, before, report, self._settings.half_life_days)
        orders.save(self._tx, old)
        return new

    def _without_erased_shopper(self, change: OrderChange) -> OrderChange:
        """The shop names an order's browser again whenever the order changes."""
        if not isinstance(change, Order) or not change.visitor:
            return change
        is_erased = erasures.was_erased_since(self._tx.rows, browser_key(change.visitor), change.placed_at)
        return change.model_copy(update={"visitor": None}) if is_erased else change

    def _is_historical(self, known: ShopOrder, change: OrderChange) -> bool:
        return known.sold is None and isinstance(change, Order) and change.placed_at < self._tx.now - _RECENT_MS

    def _report(self, merged: _Merged, was_waiting: bool) -> PastOrder | None:
        """Returns the order if it is only to be learned from."""
        tx, (record, shop_order, shop_lines, is_new_activity) = self._tx, merged
        if shop_lines is None or shop_order.latest is None:
            return None
        order, old = (shop_order.sold or shop_order.latest).report, record.shops_report()
        known = {line.line_id: line for line in old.lines} if old else {}
        sold = [shop_line for shop_line in shop_lines if not self._product_of(shop_line.reported).gift_card]
        for shop_line in sold:
            if shop_line.reported.ref:
                decisions.expect(tx.rows, _ref_of(shop_line.reported) or "")
        found = [(shop_line, self._item_of(shop_line.reported)) for shop_line in sold]
        # The catalog may lack the size that a line was exchanged for.
        of_product = {
            shop_line.reported.product_id: item_id
            for shop_line, item_id in found
            if shop_line.reported.product_id and item_id
        }
        lines = [
            self._line(
                shop_line,
                item_id or of_product.get(shop_line.reported.product_id or ""),
                known.get(shop_line.reported.id),
            )
            for shop_line, item_id in found
        ]
        name = order.name if spellings(order.name) == spellings(record.id) else record.id
        at = order.placed_at or (old.at if old else tx.now)
        report = Report(record.shop_id or "", "shop", name, at, tx.now, lines, version=shop_order.version)
        before, record.catalog = record.contents, self._catalog.version
        add_report(tx, record, report, order.refs, order.used_refs)
        if not (is_new_activity or was_waiting or order.visitor or record.sales):
            orders.save(tx, record)
            return PastOrder(record.id, order.placed_at or None, frozenset())
        lacks_products = any(shop_line.reported.product_id and item_id is None for shop_line, item_id in found)
        record.waits_until = (record.waits_until or tx.now + _WAIT_FOR_PRODUCTS_MS) if lacks_products else 0
        if record.sales and (note := shop_order.note(self._settings.currency.code)) not in (None, record.note):
            record.note, record.noted_at = note, tx.now
        visitor_id = order.visitor and order.visitor[: limits.ID_CHARS]
        update_order(tx, record, before, report, self._settings.half_life_days, visitor_id=visitor_id)
        return None

    def _product_of(self, line: OrderLine) -> ProductRecord:
        return self._products.get(line.product_id or "") or ProductRecord()

    def _item_of(self, line: OrderLine) -> str | None:
        product = self._product_of(line)
        if product.item_ids:
            # Another worker may have added the item after this one last read the catalog.
            is_yet_to_come = product.item_id is not None and self._catalog.find(product.item_id) is None
            return None if is_yet_to_come else product.item_ids[-1]
        found = next(filter(None, map(self._catalog.find, line.names)), None)
        return found.id if found else self._with_title(line.title) if line.title else None

    def _line(self, line: ShopLine, item_id: str | None, old: Line | None) -> Line:
        reported, ref = line.reported, _ref_of(line.reported)
        # A line whose product was deleted no longer names it.
        item_id = item_id or (old and old.item_id) or None
        showing = decisions.find_showing(self._tx.rows, ref) if ref else None
        if showing is not None and showing.supplier is not None:
            # This shop sells only its own items, so a partner's ref on one means nothing.
            ref, showing = None, None
        if showing is not None and showing.item_id in self._product_of(reported).item_ids:
            item_id = showing.item_id
        elif old is not None and old.item_id in self._product_of(reported).item_ids:
            # The product has had another id since, and the ref may have left the log.
            item_id = old.item_id
        name = (
            item_id
            or next(filter(None, [*reported.names, reported.title, reported.product_id]), "")[: limits.ID_CHARS]
            or None
        )
        if not (item_id or ref or reported.names or reported.product_id):
            # A tip is such a line. It is no product, and earns no commission as a part of the order.
            name = old.name if old else None
        if line.paid > limits.MINOR_UNITS:
            raise Invalid(f"a line is worth at most {self._settings.currency.text(limits.MINOR_UNITS)}")
        paid, refunded, price = line.paid, line.refunded, 0
        if line.in_other_currency and paid:
            # The first price stands, or a later markdown would change the commission.
            listed = self._catalog.find(item_id or "")
            price = (old and old.price) or (showing and showing.price) or (listed.price if listed else 0)
            paid = min(without_tax(round(reported.quantity * price), self._settings.tax), limits.MINOR_UNITS)
            refunded = share_of(paid, line.refunded, line.paid)
        return Line(reported.id, ref, item_id, name, whole_units(reported.quantity), paid, price, refunded)


def _ref_of(line: OrderLine) -> str | None:
    return printable(line.ref)[: limits.ID_CHARS] if line.ref else None


def _shop_id_in(record: OrderRecord) -> str | None:
    """A restore recovers the shop's report of an order, but not its deliveries."""
    report = record.shops_report()
    return record.shop_id or (report.id if report else None)
