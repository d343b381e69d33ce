"""A worker's cache of the database. It changes only by reading what was committed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from sqlalchemy import Connection

from cbmr.errors import Unavailable
from cbmr.learning.counters import Counters
from cbmr.ledger.commission import rate_of
from cbmr.ledger.money import Currency
from cbmr.protocol.contracts import Terms
from cbmr.protocol.offers import Rate
from cbmr.seller.catalog import Catalog
from cbmr.store import directory, items, learned
from cbmr.store.directory import Identity, Partner
from cbmr.store.learned import Lesson
from cbmr.store.transaction import Clock


class Deal(NamedTuple):
    """An active contract, ready for use."""

    id: str
    partner: Partner
    terms: Terms
    earn: Rate | None
    pay: Rate | None


class Directory:
    def __init__(self, connection: Connection, started_as: Identity) -> None:
        identity = directory.identity(connection)
        if identity is None or (identity.seller, identity.currency) != (started_as.seller, started_as.currency):
            raise Unavailable("another process has changed this seller's name or currency; restart this one")
        currency = Currency.named(identity.currency)
        self.public_url = identity.public_url
        self.keys = directory.keys(connection)
        self.partners = directory.partners(connection)
        self.signers = {partner.public_key: partner for partner in self.partners.values()}
        self.deals: dict[str, Deal] = {}
        for contract in directory.contracts(connection).values():
            if contract.status == "active" and contract.partner is not None:
                sides = (contract.terms.earn, contract.terms.pay)
                earn, pay = (None if side is None else rate_of(side, currency, "terms") for side in sides)
                self.deals[contract.partner] = Deal(
                    contract.id, self.partners[contract.partner], contract.terms, earn, pay
                )


@dataclass(slots=True)
class News:
    """What a memory lacks. It is read on the database's thread, and taken in on the event loop."""

    clock: Clock
    catalog: Catalog
    directory: Directory
    counters: Counters
    lessons: Sequence[Lesson]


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
            known = self.catalog if clock.catalog > self.catalog.version else Catalog(0, {})
            news.catalog = known.updated(clock.catalog, items.changed_since(connection, known.version))
        if clock.directory != self.clock.directory:
            news.directory = Directory(connection, self._identity)
        if self._half_life_days is not None and clock.lessons != self.counters.position:
            news.lessons = learned.lessons_after(connection, self.counters.position)
            if self.counters.position + len(news.lessons) != clock.lessons:
                news.counters = learned.rebuild(connection, clock, Counters(self._half_life_days))
                news.lessons = []
        return news

    def take(self, news: News) -> None:
        self.clock, self.catalog, self.directory, self.counters = (
            news.clock,
            news.catalog,
            news.directory,
            news.counters,
        )
        for lesson in news.lessons:
            self.counters.apply(*lesson)
