"""The fields of WooCommerce's JSON that are read. Its webhooks and its REST API share them."""

import re
from decimal import Decimal
from functools import cached_property
from typing import Any

from pydantic import Field

from cbmr import limits
from cbmr.protocol.fields import Id
from cbmr.shops.changes import REF_NAME, VISITOR_NAME
from cbmr.shops.payloads import IdIfAny, Moment, Money, MoneyIfAny, Payload
from cbmr.shops.woocommerce import bundles, exchange_rates

REFUNDED_LINE = "_refunded_item_id"
PAYMENT_MODE = "_wcpay_mode"
USED_REFS = "_cbmr_used_refs"
GIFT_CARD = "_gift_card"
# WooCommerce has no gift cards of its own. The usual extensions start the names of a line's details with these.
_GIFT_CARD_DETAILS = ("wc_gc_giftcard", "pw_gift_card", "_ywgc_", "ywgc_")
_OF_THE_PLUG_IN = (REF_NAME, USED_REFS, VISITOR_NAME, REFUNDED_LINE)
_READ = {*_OF_THE_PLUG_IN, PAYMENT_MODE, GIFT_CARD, *bundles.DETAILS, *exchange_rates.DETAILS}


class Detail(Payload):
    key: str
    value: Any = None

    @classmethod
    def kept(cls, given: Any) -> dict[str, Any] | None:
        """Other details may hold an engraving or a recipient's address."""
        key = str(given.get("key")) if isinstance(given, dict) else ""
        if key.startswith(_GIFT_CARD_DETAILS):
            return {"key": GIFT_CARD, "value": "yes"}
        if key == exchange_rates.TABLE:
            return {"key": key, "value": exchange_rates.table_as_text(given.get("value"))}
        return super().kept(given) if key in _READ else None


class WithDetails(Payload):
    meta_data: list[Detail] = []

    @cached_property
    def details(self) -> dict[str, str]:
        """Of two with one key, the first stands."""
        return {detail.key: str(detail.value) for detail in reversed(self.meta_data) if detail.value}


class Term(Payload):
    name: str


class Attribute(Payload):
    name: str | None = None
    options: list[Any] | None = None
    terms: list[Term] | None = None
    """The Store API has these instead."""

    @property
    def values(self) -> str:
        return "|".join([*map(str, self.options or ()), *(term.name for term in self.terms or ())])


class Image(Payload):
    src: str


class Cost(Payload):
    total_value: MoneyIfAny = None


class Product(WithDetails):
    id: Id
    parent_id: IdIfAny = None
    type: str = "simple"
    name: str = ""
    sku: IdIfAny = None
    permalink: str | None = None
    external_url: str | None = None
    date_modified_gmt: Moment | None = None
    status: str = "publish"
    catalog_visibility: str = "visible"
    post_password: str | None = Field(None, repr=False)
    stock_status: str = "instock"
    price: MoneyIfAny
    regular_price: MoneyIfAny = None
    price_html: str | None = None
    cost_of_goods_sold: Cost | None = None
    categories: list[Term] = []
    tags: list[Term] = []
    brands: list[Term] = []
    attributes: list[Attribute] | None = None
    images: list[Image] = []
    variations: list[Id] = []
    upsell_ids: list[Id] | None = None
    cross_sell_ids: list[Id] | None = None
    translations: list[IdIfAny] | None = None
    """WPML and Polylang give the product's id in each language."""

    @classmethod
    def kept(cls, given: Any) -> dict[str, Any] | None:
        if isinstance(given, dict) and "translations" in given:
            by_language = given["translations"]
            ids = by_language.values() if isinstance(by_language, dict) else ()
            given = given | {
                "translations": [product_id for product_id in ids if re.fullmatch("[0-9]{1,20}", str(product_id))]
            }
        found = super().kept(given)
        return found | {"post_password": "set"} if found and found.get("post_password") else found


class Deleted(Payload):
    id: Id


class Charge(Payload):
    total: Money
    total_tax: Money = Decimal(0)


class Line(Charge, WithDetails):
    id: Id
    product_id: IdIfAny = None
    variation_id: IdIfAny = None
    sku: IdIfAny = None
    quantity: float = Field(ge=-limits.QUANTITY, le=limits.QUANTITY)


class RefundTotal(Payload):
    id: Id
    total: Money


class Refund(Payload):
    id: Id
    amount: Money
    line_items: list[Line] = []
    shipping_lines: list[Charge] = []
    fee_lines: list[Charge] = []


class Order(WithDetails):
    id: Id
    parent_id: IdIfAny = None
    number: IdIfAny = None
    status: str
    currency: str
    created_via: str | None = None
    date_created_gmt: Moment | None = None
    date_modified_gmt: Moment | None = None
    date_paid_gmt: Moment | None = None
    line_items: list[Line]
    fee_lines: list[Charge] = []
    refunds: list[RefundTotal] = []
    cbmr_refunds: list[Refund] = []
    """The plug-in adds these to a webhook, in the shape that the API gives them."""


class OrderRefunds(Payload):
    """An order has only the totals of its refunds. This holds what the API says of their lines."""

    id: Id
    parent_id: IdIfAny = None
    currency: str | None = None
    refunds: list[Refund]
