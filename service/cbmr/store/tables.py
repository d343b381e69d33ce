"""The schema. Times are milliseconds since 1970 in UTC, and money is in minor units."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    false,
)

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def _text(name: str, *references: ForeignKey, **options: Any) -> Column[str]:
    return Column(name, Text, *references, **{"nullable": False, **options})


def _number(name: str, **options: Any) -> Column[int]:
    return Column(name, BigInteger, **{"nullable": False, "autoincrement": False, **options})


def _serial() -> Column[int]:
    return Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True)


# One row. Every write transaction locks it first, which puts all writes in one order.
clock = Table(
    "clock",
    metadata,
    _number("id", primary_key=True),
    _number("lessons"),
    _number("checkpoint"),
    _number("checkpoint_at"),
    _number("catalog"),
    _number("directory"),
)

identity = Table(
    "identity",
    metadata,
    _number("id", primary_key=True),
    _text("seller"),
    _text("currency"),
    _text("private_key"),
    _text("public_url", nullable=True),
    # Null while it follows from the signing key.
    _text("voucher_secret", nullable=True),
    # It stands in shops' pages, so it is no secret.
    _text("publishable_key", nullable=True),
    _text("served_catalog", nullable=True),
    _text("served_settings", nullable=True),
    _text("profile", nullable=True),
)

keys = Table(
    "keys",
    metadata,
    _text("hash", primary_key=True),
    _text("role"),
    _number("created_at"),
    _number("expires_at", nullable=True),
)

# The hash of every key that has been replaced, so that neither an old environment nor a backup brings it back.
revoked_keys = Table("revoked_keys", metadata, _text("hash", primary_key=True))

# The keys of shoppers' tokens. Checking a token takes the key itself, so its hash alone would not do.
identity_keys = Table(
    "identity_keys",
    metadata,
    _text("hash", primary_key=True),
    _text("secret"),
    _number("expires_at", nullable=True),
)

sessions = Table("sessions", metadata, _text("hash", primary_key=True), _text("key_hash"), _number("expires_at"))

# Described in access/sent_forms.py.
sent_forms = Table(
    "sent_forms", metadata, _text("hash", primary_key=True), _number("at"), _text("answer", nullable=True)
)

blocked = Table("blocked", metadata, _text("seller", primary_key=True), _text("item_id", primary_key=True))

partners = Table(
    "partners",
    metadata,
    _text("seller", primary_key=True),
    _text("public_key", unique=True),
    _text("url"),
    _number("moved_at", server_default="0"),
    # Our previous signing key, until this partner has accepted the new one.
    _text("knows_us_by", nullable=True),
    _text("name", nullable=True),
    _text("payment_details", nullable=True),
    _number("payment_details_at", nullable=True),
    _text("ships_to", nullable=True),
)

# Described in store/declines.py.
declines = Table(
    "declines",
    metadata,
    _text("id", primary_key=True),
    _text("kind"),
    _text("partner"),
    _number("at"),
    Column("is_read", Boolean, nullable=False),
)

# A retired key keeps its row, so that a repeated message cannot bring it back.
partner_keys = Table(
    "partner_keys",
    metadata,
    _text("public_key", primary_key=True),
    _text("partner", ForeignKey("partners.seller")),
    _number("expires_at", nullable=True),
)

regulators = Table("regulators", metadata, _text("url", primary_key=True), _text("public_key"), _text("knows_us_by"))

contracts = Table(
    "contracts",
    metadata,
    _text("id", primary_key=True),
    _text("partner", ForeignKey("partners.seller"), nullable=True),
    _text("status"),
    _text("terms"),
    _text("secret_hash", nullable=True),
    _number("created_at"),
    _number("invite_expires_at", nullable=True),
    _number("accepted_at", nullable=True),
    _number("ended_at", nullable=True),
    _text("replaces", nullable=True),
    # Of new terms that the partner proposed, or of an acceptance that awaits its answer.
    _text("invite", nullable=True),
    Column("paused", Boolean, nullable=False, server_default=false()),
    Column("partner_paused", Boolean, nullable=False, server_default=false()),
    _number("paused_at", server_default="0"),
    _number("partner_paused_at", server_default="0"),
    _text("mismatch", nullable=True),
    _text("application", nullable=True),
    _text("applied_to", nullable=True),
)

# The profile that came with an application. It is kept apart because every worker reads all contracts after a change.
applicants = Table("applicants", metadata, _text("contract", primary_key=True), _text("profile"))


def _item_details() -> list[Column[Any]]:
    """Each list is JSON, or null if it is empty."""
    texts = (_text(name, nullable=True) for name in ("tags", "brand", "categories", "related"))
    return [*texts, _number("cost", nullable=True)]


def _item_columns() -> list[Column[Any]]:
    return [
        _text("id", primary_key=True),
        _text("title", nullable=True),
        _number("price"),
        _text("url", nullable=True),
        _text("image_url", nullable=True),
        _text("category", nullable=True),
        Column("available", Boolean, nullable=False),
        _text("aliases"),
        Column("deleted", Boolean, nullable=False),
        *_item_details(),
        _text("given_audience", nullable=True),
        _text("corrected_audience", nullable=True),
        _text("later_prices", nullable=True),
        # The time of the first of those.
        _number("price_changes_at", nullable=True),
        _number("regular_price", nullable=True),
        _text("cart_id", nullable=True),
    ]


# Read it through `items.current`, since a part of the catalog may still be in `staged_items`.
items = Table("items", metadata, *_item_columns(), _number("version", index=True), Index(None, "price_changes_at"))

# `stock_change` is 1 if the item comes on sale by this import, -1 if it goes off sale, and otherwise 0.
staged_items = Table("staged_items", metadata, *_item_columns(), _number("stock_change"))

# One row, which `catalog_state.py` describes.
catalog_state = Table(
    "catalog_state",
    metadata,
    _number("id", primary_key=True),
    _number("size"),
    _text("importer", nullable=True),
    _number("renewed_at"),
    Column("is_published", Boolean, nullable=False),
    _number("version"),
    _number("published_at"),
    _text("emptied_up_to"),
)

# At most one row, which catalog/queries/served_file.py describes.
served_file = Table(
    "served_file", metadata, _number("id", primary_key=True), Column("content", LargeBinary, nullable=False)
)

# A row for each step of an import of orders, until they are taught.
untaught_orders = Table("untaught_orders", metadata, _serial(), _text("baskets"))

# At most one row.
teaching_round = Table("teaching_round", metadata, _text("id", primary_key=True), _number("up_to"), _number("taught"))

item_changes = Table(
    "item_changes",
    metadata,
    _number("version", primary_key=True),
    _text("item_id", primary_key=True),
    _number("at"),
    _text("title", nullable=True),
    _number("price"),
    _text("category", nullable=True),
    Column("available", Boolean, nullable=False),
    *_item_details(),
    _text("audience", nullable=True),
)

# Ids start with the time, so new rows go to the end of the index and old ones leave as a range.
decisions = Table(
    "decisions",
    metadata,
    _text("id", primary_key=True),
    _number("at"),
    _number("expires_at"),
    _text("policy"),
    _number("catalog"),
    _text("asker", nullable=True),
    _text("user_id", nullable=True),
    # These three and `replies` are always empty. SQLite would have to rewrite the whole log to drop them.
    _text("request"),
    _text("picks"),
    _text("showings"),
    # The voucher that the asking partner sent with its request.
    _text("voucher", nullable=True),
    _text("replies", nullable=True),
    # The request, picks, showings and partners' replies, as decision_bodies.py packs them.
    Column("packed", LargeBinary),
    # A hash of the `visitor_id`, by which export and erasure find the row.
    _text("browser", nullable=True),
)

# An own ref starts with its decision's id. A ref that a partner chose needs this table.
partner_refs = Table(
    "partner_refs",
    metadata,
    _text("ref", primary_key=True),
    _text("decision_id", ForeignKey("decisions.id", ondelete="CASCADE"), index=True),
)

# Its JSON is described in sightings.py.
decision_sightings = Table(
    "decision_sightings",
    metadata,
    _text("decision_id", ForeignKey("decisions.id", ondelete="CASCADE"), primary_key=True),
    _text("times"),
)

events = Table(
    "events",
    metadata,
    _text("id", primary_key=True),
    _text("type"),
    _number("at"),
    _text("user_id", nullable=True),
    _text("digest"),
    _text("body"),
    _text("answer"),
    # As in `decisions`.
    _text("browser", nullable=True),
    Index(None, "type", "at"),
)

# The one record of each order, as orders/record.py describes it.
orders = Table(
    "orders",
    metadata,
    _text("id", primary_key=True),
    _number("at"),
    # The items that were paid for and kept.
    _text("item_ids"),
    Column("whole", Boolean, nullable=False, index=True),
    # When its last lines arrived.
    _number("received_at", server_default="0"),
    _number("taught_at", server_default="0"),
    _number("taught_age", server_default="0"),
    # Empty once the shopper is erased, so that no later import names them again.
    _text("user_id", nullable=True),
    # When `user_id` was stored. Retention counts from then.
    _number("named_at", nullable=True, index=True),
    # Null while only files have told of the order.
    _text("facts", nullable=True),
    _text("sales", nullable=True),
    _text("shop_id", nullable=True, index=True),
    _text("shop", nullable=True),
    _number("waits_until", server_default="0", index=True),
    _number("catalog", server_default="0"),
    _text("note", nullable=True),
    _number("noted_at", nullable=True, index=True),
    Index(None, "received_at", "id"),
)

# The orders whose records a migration has built, until the service has compared them with the books.
upgraded_orders = Table("upgraded_orders", metadata, _text("id", primary_key=True))

# A copy of each shopper's latest orders, so that a batch of purchases can fetch them by key.
shopper_orders = Table("shopper_orders", metadata, _text("user_id", primary_key=True), _text("latest"))

# Described in housekeeping/privacy/erasures.py.
erasures = Table("erasures", metadata, _text("mark", primary_key=True), _number("at"))

# The days since 1970 on which the service has run, by its own clock.
days_seen = Table("days_seen", metadata, _number("day", primary_key=True))

sales = Table(
    "sales",
    metadata,
    _text("id", primary_key=True),
    _text("ref", index=True),
    _text("order_id", index=True),
    _text("line_id", nullable=True),
    # own, owner, shower or relay
    _text("role"),
    # A copy, since a refund may come after the decision has left the log.
    _text("showing"),
    # The last booking that took effect.
    _number("revision"),
    _number("quantity"),
    _number("paid"),
    _number("refunded"),
    # In place of `paid` and `refunded`, where the offer came to us sealed.
    _text("sealed", nullable=True),
)

bookings = Table(
    "bookings",
    metadata,
    _text("sale_id", ForeignKey("sales.id"), primary_key=True),
    _number("revision", primary_key=True),
    _text("kind"),
    _number("quantity"),
    _number("paid"),
    _number("refunded"),
    _number("occurred_at"),
    _number("at"),
    # The owner's voucher, stored by the owner's direct partner.
    _text("voucher", nullable=True),
    # `at` is by the owner's clock. Null in early rows, where the two are the same.
    _number("received_at", nullable=True),
    _text("sealed", nullable=True),
    _text("countersignature", nullable=True),
)

payments = Table(
    "payments",
    metadata,
    _text("id", primary_key=True),
    _text("partner", ForeignKey("partners.seller"), index=True),
    _number("received"),
    _text("reference"),
    _text("our_word", nullable=True),
    _number("our_word_at"),
    _text("their_word", nullable=True),
    _number("their_word_at"),
    _text("voucher", nullable=True),
)

postings = Table(
    "postings",
    metadata,
    _serial(),
    _text("transfer"),
    _text("account"),
    _number("amount"),
    _text("partner", ForeignKey("partners.seller")),
    _text("contract_id", ForeignKey("contracts.id")),
    _text("sale_id", ForeignKey("sales.id"), nullable=True),
    _number("revision", nullable=True),
    _number("at"),
    _number("payable_at", server_default="0"),
    UniqueConstraint("transfer", "account"),
    Index(None, "partner", "at"),
    Index(None, "partner", "sale_id"),
    Index(None, "partner", "payable_at"),
)

claims = Table(
    "claims",
    metadata,
    _text("id", primary_key=True),
    _text("sale_id", ForeignKey("sales.id"), index=True),
    _text("kind"),
    _number("quantity"),
    _number("amount"),
    _text("status", index=True),
    _text("reason", nullable=True),
    _number("occurred_at"),
    _number("at"),
    # As it was sent toward the owner.
    _text("message", nullable=True),
)

refusals = Table(
    "refusals",
    metadata,
    _text("partner", ForeignKey("partners.seller"), primary_key=True),
    _text("id", primary_key=True),
    _text("message"),
    _text("reason"),
    _number("first_at"),
    _number("last_at"),
)

outbox = Table(
    "outbox",
    metadata,
    _serial(),
    _text("partner", ForeignKey("partners.seller")),
    _text("message"),
    _number("at"),
    _number("due_at"),
    _number("refusals"),
    _text("last_refusal", nullable=True),
    Index(None, "partner", "due_at"),
    # Otherwise SQLite reuses ids, and a late acknowledgement could delete a newer message.
    sqlite_autoincrement=True,
)

leases = Table("leases", metadata, _text("partner", primary_key=True), _text("holder"), _number("at"))

tallies = Table(
    "tallies",
    metadata,
    _text("kind", primary_key=True),
    _number("span", primary_key=True),
    _number("start", primary_key=True),
    _text("name", primary_key=True),
    _number("number"),
    _number("amount"),
)

lessons = Table("lessons", metadata, _number("position", primary_key=True), _number("at"), _text("adds"))

# Described in pending.py. Its ids are never used again, so that a worker can tell whether a row has waited.
pending = Table("pending", metadata, _serial(), _text("content"), sqlite_autoincrement=True)

# The checkpoint, which learned.py describes.
counters = Table(
    "counters",
    metadata,
    _text("name", primary_key=True),
    _number("position", primary_key=True, index=True),
    _number("at"),
    _text("arms"),
    Column("sums", LargeBinary, nullable=False),
)

# At most one row, which training/queries.py describes. The weights are a row of `counters`.
order_training = Table(
    "order_training",
    metadata,
    _number("id", primary_key=True),
    _text("holder", nullable=True),
    _number("renewed_at"),
    _number("orders"),
    _number("ended_at", nullable=True),
    _text("problem", nullable=True),
    _text("latest_report", nullable=True),
    _number("adopted_at", nullable=True),
    _text("adopted_report", nullable=True),
)

# One row, while a shop is connected.
connected_shop = Table(
    "connected_shop",
    metadata,
    _number("id", primary_key=True),
    _text("platform"),
    _text("url"),
    _text("site"),
    _text("api_key", nullable=True),
    _text("api_secret", nullable=True),
    _text("webhook_secret", nullable=True),
    _text("progress"),
    _number("sync_due_at"),
    _number("synced_at", nullable=True),
    _text("sync_problem", nullable=True),
    _text("webhook_problem", nullable=True),
)

# One row while the catalog comes from an address. The address may hold a key, and so is not stored.
catalog_feed = Table(
    "catalog_feed",
    metadata,
    _number("id", primary_key=True),
    _number("due_at"),
    _number("loaded_at", nullable=True),
    _text("problem", nullable=True),
)

# What a shop's webhooks and its sync have brought, until it is applied.
deliveries = Table(
    "deliveries",
    metadata,
    _text("id", primary_key=True),
    _text("platform"),
    _text("source"),
    _text("topic"),
    _text("body"),
    _number("at"),
    _number("position"),
    # Zero until it has been tried.
    _number("due_at"),
    _number("failures"),
    _text("reason", nullable=True),
    Index(None, "due_at", "position"),
)

shop_products = Table(
    "shop_products",
    metadata,
    _text("platform", primary_key=True),
    _text("id", primary_key=True),
    # Null unless the product is in the shop now.
    _text("item_id", nullable=True, index=True),
    _text("record"),
)

placements = Table("placements", metadata, _text("name", primary_key=True), _text("fields"))

rules = Table(
    "rules",
    metadata,
    _text("id", primary_key=True),
    _text("given"),
    _text("rule"),
    # Versions of the rules. Each addition and each removal makes one.
    _number("added", unique=True),
    _number("removed", nullable=True),
)

# Settings that were made on the dashboard, each as JSON.
preferences = Table("preferences", metadata, _text("name", primary_key=True), _text("value"))

experiments = Table(
    "experiments",
    metadata,
    _text("id", primary_key=True),
    _text("name", unique=True),
    _text("design"),
    _number("started_at"),
    _number("stopped_at", nullable=True),
)

# By a hash of the shopper's id: their variant in each experiment, and what they have earned in it.
experiment_shoppers = Table(
    "experiment_shoppers",
    metadata,
    _text("id", primary_key=True),
    _text("parts"),
    # Null once the shopper is forgotten. The id is then random, and the row stays for the sake of refunds.
    _number("at", nullable=True, index=True),
)

# The orders and commissions that count for those shoppers, so that a refund finds its way back.
experiment_purchases = Table(
    "experiment_purchases",
    metadata,
    _text("id", primary_key=True),
    _text("experiment"),
    _text("shopper", index=True),
    _number("earned"),
    _number("cost", server_default="0"),
    # By item, as JSON. Null unless the experiment measures profit.
    _text("unit_costs", nullable=True),
)
