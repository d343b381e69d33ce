"""A worker's cache of the database. It changes only by reading what was committed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from cbmr import limits
from cbmr.accounting.vouchers import vouchers_of
from cbmr.catalog.snapshot import Catalog
from cbmr.errors import Unavailable
from cbmr.learning.counters import Counters
from cbmr.ledger.commission import rate_of
from cbmr.ledger.money import Currency
from cbmr.peers.calls import Callee
from cbmr.peers.signing import signer
from cbmr.protocol.contracts import Terms
from cbmr.protocol.items import StoredItem
from cbmr.protocol.offers import Rate
from cbmr.store import directory, items, learned, regulators
from cbmr.store.decisions import Hop
from cbmr.store.directory import Identity, Partner
from cbmr.store.learned import Lesson
from cbmr.store.transaction import Clock


class Deal(NamedTuple):
    """An active contract that nobody has paused, ready for use."""

    id: str
    partner: Partner
    terms: Terms
    earn: Rate | None
    pay: Rate | None

    def hop(self, upstream: Sequence[Rate], rate: Rate, voucher: str | None = None) -> Hop:
        terms = self.terms
        rates = [*upstream, rate]
        return Hop(
            self.id, self.partner.seller, rates, terms.trust_reports, terms.returns_days, voucher, terms.regulator
        )


class Directory:
    def __init__(self, connection: Connection, started_as: Identity) -> None:
        identity = directory.identity(connection)
        if identity is None or (identity.seller, identity.currency) != (started_as.seller, started_as.currency):
            raise Unavailable("another process has changed this seller's name or currency; restart this one")
        currency = Currency.named(identity.currency)
        self.public_url = identity.public_url
        self.publishable_key = identity.publishable_key
        self.blocked = directory.blocked(connection)
        self.keys = directory.keys(connection)
        self.partners = directory.partners(connection)
        self.signers = directory.partner_keys(connection)
        self.regulators = regulators.every(connection)
        self.private_key, self.signer = identity.private_key, signer(identity.private_key)
        self.vouchers = vouchers_of(identity)
        self.deals: dict[str, Deal] = {}
        for contract in directory.contracts(connection).values():
            paused = contract.paused or contract.partner_paused
            if contract.status == "active" and contract.partner is not None and not paused:
                sides = (contract.terms.earn, contract.terms.pay)
                earn, pay = (None if side is None else rate_of(side, currency, "terms") for side in sides)
                self.deals[contract.partner] = Deal(
                    contract.id, self.partners[contract.partner], contract.terms, earn, pay
                )

    def callee(self, name: str, url: str | None = None) -> Callee:
        """With `url`, it need not be a partner yet."""
        old_key = self.partners[name].knows_us_by if name in self.partners else None
        return Callee(name, url or self.partners[name].url, signer(old_key) if old_key else self.signer)


@dataclass(slots=True)
class News:
    """What a memory lacks. It is read on the database's thread, and taken in on the event loop."""

    clock: Clock
    catalog: Catalog
    directory: Directory
    counters: Counters
    lessons: Sequence[Lesson]
    changed_items: Sequence[StoredItem] | None = None

    def build_catalog(self) -> None:
        """Slow for a large one, so it is done once the database's lock is released."""
        if self.changed_items is not None:
            self.catalog, self.changed_items = self.catalog.updated(self.clock.catalog, self.changed_items), None


class Memory:
    def __init__(self, connection: Connection, clock: Clock, identity: Identity, half_life_days: float | None) -> None:
        """Without `half_life_days` nothing learned is loaded, for commands that make no recommendations."""
        self._identity, self._half_life_days = identity, half_life_days
        self.clock = Clock(0, 0, 0, 0, clock.directory)
        self.catalog = Catalog(0, {})
        self.directory = Directory(connection, identity)
        self.counters = Counters()
        if half_life_days is not None:
            self.counters = learned.rebuild(connection, clock, Counters(half_life_days))
        self.take(self.news(connection, clock))

    def news(self, connection: Connection, clock: Clock) -> News:
        news = News(clock, self.catalog, self.directory, self.counters, [])
        if clock.catalog != self.catalog.version:
            # A lower version means that the database was restored from a backup.
            if clock.catalog < self.catalog.version:
                news.catalog = Catalog(0, {})
            news.changed_items = list(items.changed_since(connection, news.catalog.version))
        if clock.directory != self.clock.directory:
            news.directory = Directory(connection, self._identity)
        # Counters keep the name of every arm that they have met. Rebuilt, they keep only those that they hold.
        crowded = self.counters.arms_known > limits.LEARNED_SUMS + 2 * limits.CATALOG_ITEMS
        if self._half_life_days is not None and (clock.lessons != self.counters.position or crowded):
            news.lessons = learned.lessons_after(connection, self.counters.position)
            if self.counters.position + len(news.lessons) != clock.lessons or crowded:
                news.counters = learned.rebuild(connection, clock, Counters(self._half_life_days))
                news.lessons = []
        return news

    def take(self, news: News) -> None:
        news.build_catalog()
        self.clock, self.catalog, self.directory, self.counters = (
            news.clock,
            news.catalog,
            news.directory,
            news.counters,
        )
        for lesson in news.lessons:
            lesson.apply_to(self.counters)
