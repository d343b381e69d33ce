"""A worker's cache of the database. It changes only by reading what was committed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import Connection

from cbmr import limits
from cbmr.catalog.snapshot import Catalog
from cbmr.learning.counters import Counters
from cbmr.protocol.items import StoredItem
from cbmr.state.directory import Directory
from cbmr.store import items, learned
from cbmr.store.directory import Identity
from cbmr.store.learned import Lesson
from cbmr.store.transaction import Clock


@dataclass(slots=True)
class CacheUpdate:
    """Changes committed since this worker last refreshed.

    They are read on the database's thread, and applied on the event loop.
    """

    clock: Clock
    catalog: Catalog
    directory: Directory
    counters: Counters
    lessons: Sequence[Lesson]
    changed_items: Sequence[StoredItem] | None = None

    def build_catalog(self) -> None:
        """This is slow for a large catalog, so it waits until the database's lock is released."""
        if self.changed_items is not None:
            self.catalog, self.changed_items = self.catalog.updated(self.clock.catalog, self.changed_items), None


class Snapshot(NamedTuple):
    """What one request works with. The catalog and the directory stay as they are; the counters go on learning."""

    catalog: Catalog
    directory: Directory
    counters: Counters


class Cache:
    def __init__(
        self,
        connection: Connection,
        clock: Clock,
        identity: Identity,
        half_life_days: float | None,
        fixed: Mapping[str, Any] = {},
    ) -> None:
        """Without `half_life_days` nothing learned is loaded, for commands that make no recommendations.

        `fixed` is as `Directory` takes it.
        """
        self._identity, self._half_life_days, self._fixed = identity, half_life_days, fixed
        self.clock = Clock(0, 0, 0, 0, clock.directory)
        self.catalog = Catalog(0, {})
        self.directory = Directory(connection, identity, fixed)
        self.counters = Counters()
        if half_life_days is not None:
            self.counters = learned.rebuild(connection, clock, Counters(half_life_days))
        self.apply(self.read_update(connection, clock))

    def snapshot(self) -> Snapshot:
        return Snapshot(self.catalog, self.directory, self.counters)

    def read_update(self, connection: Connection, clock: Clock) -> CacheUpdate:
        update = CacheUpdate(clock, self.catalog, self.directory, self.counters, [])
        if clock.catalog != self.catalog.version:
            # A lower version means that the database was restored from a backup.
            if clock.catalog < self.catalog.version:
                update.catalog = Catalog(0, {})
            update.changed_items = list(items.changed_since(connection, update.catalog.version))
        if clock.directory != self.clock.directory:
            update.directory = Directory(connection, self._identity, self._fixed)
        # Counters keep the name of every arm that they have met. Rebuilt, they keep only those that they hold.
        crowded = self.counters.arms_known > limits.LEARNED_SUMS + 2 * limits.CATALOG_ITEMS
        if self._half_life_days is not None and (clock.lessons != self.counters.position or crowded):
            update.lessons = learned.lessons_after(connection, self.counters.position)
            if self.counters.position + len(update.lessons) != clock.lessons or crowded:
                update.counters = learned.rebuild(connection, clock, Counters(self._half_life_days))
                update.lessons = []
        return update

    def apply(self, update: CacheUpdate) -> None:
        update.build_catalog()
        self.clock, self.catalog, self.directory, self.counters = (
            update.clock,
            update.catalog,
            update.directory,
            update.counters,
        )
        for lesson in update.lessons:
            lesson.apply_to(self.counters)
