"""A worker's way to the database: reads on a thread, and writes by group commit.

A write is a *job*: a function that takes a `Transaction`. `Storage.write` puts it in a queue (`batches.py`), and then:

1. On the writing thread, the batch's jobs run one after another in one transaction. The same transaction reads what
   other workers have committed meanwhile.
2. After the commit, the event loop applies both to the cache.
3. Only then does each caller get its result. So what was answered is committed, and the next request sees it.

Slates and views only add rows, so they have a queue of their own, and `Storage.append` needs no write lock. What they
teach and count is left pending, and every write first takes in all that is pending. While a worker is busy, one such
write about twice a second learns from hundreds of slates at once. A quiet worker learns from each slate as it commits
it, which the paper's policies and replay rely on.

A catalog that has to be built anew is built in the background, and many lessons are applied in parts
(`learning.py`). Brief jobs wait for neither.
"""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from contextvars import Context
from functools import partial
from typing import Any, TypeVar

from sqlalchemy import Connection

from cbmr import times
from cbmr.errors import DatabaseBusy, Unavailable
from cbmr.learning.model.summing import summed
from cbmr.rate_limit import RateLimiter
from cbmr.store import learned, pending
from cbmr.store.database import LOCK_SECONDS, Database
from cbmr.store.learned import Lesson
from cbmr.store.rows import Rows
from cbmr.store.transaction import Additions, Transaction, read_clock
from cbmr.store.worker.batches import Batches, WaitingJob
from cbmr.store.worker.cache import Cache, CacheUpdate, CatalogChanges
from cbmr.store.worker.learning import Learning

log = logging.getLogger(__name__)

Result = TypeVar("Result")

# A worker counts as busy for this long after it has had several slates in one batch, or has found the lock taken.
_BUSY_SECONDS = 1
# How often a worker finds the same row pending before it takes that in. It looks four times a second.
_LOOKS_IF_BUSY, _LOOKS_IF_QUIET = 2, 4
# How long a quiet worker's slate waits for PostgreSQL's lock, before it is left pending instead.
_SLATE_LOCK_SECONDS = 0.2
# Replicas share the lock, so a steady stream of lone slates is limited in how often it takes it.
_LOCKS_A_SECOND, _LOCKS_IN_A_ROW = 0.5, 50


class Storage:
    def __init__(
        self, database: Database, cache: Cache, take_in: Callable[[Transaction], None], *, stall_seconds: float = 10
    ) -> None:
        """`take_in` deals with what is pending. `stall_seconds` is as `Batches` takes it."""
        self.database, self.cache, self._take_in = database, cache, take_in
        self._writes = Batches(self._write, stall_seconds)
        self._appends = Batches(self._append, stall_seconds)
        self._busy_until, self._has_left_pending = 0.0, False
        self._locks = RateLimiter(_LOCKS_A_SECOND, at_once=_LOCKS_IN_A_ROW)
        self._oldest_pending: int | None = None
        self._looks = 0
        # Held from reading an update until the cache has applied it, so that no lesson is applied twice.
        self._cache_lock = asyncio.Lock()
        self._learning = Learning(cache)
        self._building: asyncio.Task[None] | None = None
        self._is_writing = False
        self._last_checkpoint = cache.clock.checkpoint

    async def read(self, query: Callable[[Connection], Result]) -> Result:
        """The query sees one consistent state of the database."""
        self._writes.require_answering()
        return await self._read(query)

    async def read_for_slate(self, query: Callable[[Connection], Result]) -> Result:
        """Like `read`, but it still works while a write is stalled on the lock, as slates do."""
        self._appends.require_answering()
        return await self._read(query)

    async def _read(self, query: Callable[[Connection], Result]) -> Result:
        def run() -> Result:
            with self.database.read() as connection:
                return query(connection)

        return await asyncio.to_thread(run)

    async def write(
        self,
        job: Callable[[Transaction], Result],
        *,
        brief: bool = False,
        expect: Callable[[Rows], None] | None = None,
    ) -> Result:
        """Returns once the job is committed and the cache shows it.

        `brief` promises that the job is quick or keeps its heartbeat going (`store/heartbeat.py`), so that PostgreSQL
        may soon cut off a worker that freezes in it.
        `expect` names rows that the job may read, so that those of a whole batch are fetched together.
        """
        if brief:
            return await self._writes.submit(job, brief=True, expect=expect)
        await self.catalog_is_current()
        result = await self._writes.submit(job, brief=False, expect=expect)
        # The job is committed whatever becomes of the cache.
        with suppress(Unavailable):
            await self.catalog_is_current()
        await self._learning.finish()
        return result

    async def append(self, job: Callable[[Additions], None]) -> None:
        """Returns once the job is committed. On PostgreSQL it waits for no other worker."""
        await self._appends.submit(job, brief=True)

    async def write_without_lock(self, statements: Callable[[Connection], Result]) -> Result:
        """For rows that no cache holds. On PostgreSQL each statement commits by itself, and no report waits for it."""

        def run() -> Result:
            with self.database.autocommitting() as connection:
                return statements(connection)

        if self.database.has_one_writer:
            return await self.write(lambda tx: statements(tx.connection))
        return await asyncio.to_thread(run)

    async def take_in_pending(self) -> None:
        """Returns once all that was pending has been taken in."""
        await self._until_taken_in(partial(self.write, lambda _: None, brief=True))

    async def take_in_pending_if_due(self) -> None:
        """Every worker calls this regularly. It leaves a row alone at first sight, so that one worker acts for all.

        That is a busy one if there is any, so a quiet worker spends little on the slates of others.
        """
        seen, self._oldest_pending = self._oldest_pending, await self.read_for_slate(pending.oldest_id)
        self._looks = self._looks + 1 if seen is not None and seen == self._oldest_pending else 1
        if self._looks >= (_LOOKS_IF_QUIET if self._is_quiet() else _LOOKS_IF_BUSY):
            with suppress(DatabaseBusy):
                await self._until_taken_in(partial(self._write_unless_busy, None))

    async def _until_taken_in(self, write: Callable[[], Awaitable[None]]) -> None:
        """Repeats the write until all that is pending now has been taken in, since one write takes a limited amount."""
        last = await self.read_for_slate(pending.newest_id) or 0
        while (await self.read_for_slate(pending.oldest_id) or last + 1) <= last:
            await write()

    async def refresh(self) -> None:
        """Updates the cache with what other processes have written."""
        await self._read_changes()
        await self.catalog_is_current()
        await self._learning.finish()

    async def catalog_is_current(self) -> None:
        """Returns once the catalog holds every change that this worker has heard of."""
        # A build that is under way may have begun before the last change.
        for _ in range(2):
            if (building := self._build_catalog_if_behind()) is not None:
                await asyncio.shield(building)

    async def check(self) -> None:
        """Raises unless the database can be used. After a failed write, only a write shows that."""
        # A write that gave up waiting for the lock says nothing against the database.
        is_writable = self._appends.failure is None and isinstance(self._writes.failure, DatabaseBusy | None)
        if self._appends.failure is not None:
            # This clears the failure, but changes no row, and so proves too little.
            await self.append(lambda _: None)
        if not is_writable:
            await self.write(Transaction.directory_changed, brief=True)
        elif self._is_writing:
            await self.read_for_slate(read_clock)
        else:
            await self._read_changes()
        await asyncio.to_thread(self.database.require_writable)

    async def checkpoint(self) -> None:
        """Stores the learned sums and drops the lessons behind them, which keeps start-up short."""
        if self.cache.counters.position > (since := self.cache.clock.checkpoint):
            for step in learned.steps_to_save(await self._learning.checkpoint(since), since):
                await self.write(step)
            # Lessons since the checkpoint before this one stay, for workers that have yet to read them.
            while await self.write(partial(learned.delete_some_lessons, up_to=since)):
                pass

    async def checkpoint_in_turn(self) -> None:
        """Writes a checkpoint, unless another worker has done so since the last call, since it takes the write lock."""
        if self.cache.clock.checkpoint == self._last_checkpoint:
            await self.checkpoint()
        self._last_checkpoint = self.cache.clock.checkpoint
        self.cache.counters.forget_deletions(self._last_checkpoint)

    async def close(self) -> None:
        await self._writes.finish()
        await self._appends.finish()
        if self._has_left_pending:
            with suppress(Unavailable):
                await self._write_unless_busy(None)
        self._appends.close()
        self._writes.close()
        if self._building is not None:
            await asyncio.wait([self._building])
        await self._learning.finish()
        self.database.close()

    async def _write(self, batch: Sequence[WaitingJob]) -> Sequence[Any]:
        self._is_writing = True
        async with self._cache_lock:
            try:
                results, update = await self._writes.on_thread(partial(self._commit, batch, None, LOCK_SECONDS))
            finally:
                self._is_writing = False
            self._apply_committed(update)
        return results

    async def _append(self, batch: Sequence[WaitingJob]) -> Sequence[Any]:
        def additions() -> Additions:
            added = Additions(times.now())
            added.zone_offset = times.offset_of(self.cache.directory.preferences.zone, added.now)
            for waiting in batch:
                waiting.job(added)
            if len(batch) > 1:
                # This leaves less to do under the lock.
                added.adds = summed(added.adds)
            return added

        is_quiet = self._is_quiet()
        if len(batch) > 1:
            self._busy_until = time.monotonic() + _BUSY_SECONDS
        if is_quiet and (self.database.has_one_writer or self._locks.spend("this worker")):
            try:
                await self._write_unless_busy(additions())
                return [None] * len(batch)
            except DatabaseBusy:
                if self.database.has_one_writer:
                    raise
                self._busy_until = time.monotonic() + _BUSY_SECONDS
        self._has_left_pending = True
        await self._appends.on_thread(partial(self.database.append, additions()))
        return [None] * len(batch)

    def _is_quiet(self) -> bool:
        return time.monotonic() >= self._busy_until

    async def _write_unless_busy(self, added: Additions | None) -> None:
        """Takes in what is pending, with `added`. Raises `DatabaseBusy` rather than wait long for another write."""
        # On SQLite, leaving it pending would wait for that write too.
        lock_seconds = LOCK_SECONDS if self.database.has_one_writer else _SLATE_LOCK_SECONDS
        try:
            async with asyncio.timeout(lock_seconds):
                await self._cache_lock.acquire()
        except TimeoutError:
            raise DatabaseBusy from None
        try:
            with self._appends.watching():
                _, update = await self._writes.on_thread(partial(self._commit, (), added, lock_seconds))
            self._apply_committed(update)
        finally:
            self._cache_lock.release()

    def _commit(
        self, batch: Sequence[WaitingJob], added: Additions | None, lock_seconds: float
    ) -> tuple[list[Any], CacheUpdate]:
        with self.database.write(
            times.now(), brief=all(queued.brief for queued in batch), lock_seconds=lock_seconds
        ) as tx:
            tx.zone_offset = times.offset_of(self.cache.directory.preferences.zone, tx.now)
            tx.rows.heartbeat.listeners.append(self._writes.note_progress)
            if added is not None:
                pending.append(tx.connection, added)
            self._take_in(tx)
            for waiting in batch:
                if waiting.expect is not None:
                    waiting.expect(tx.rows)
            results = [queued.job(tx) for queued in batch]
            update = self.cache.read_update(tx.connection, tx.clock)
        update.clock = tx.clock
        update.lessons = [*update.lessons, *(Lesson(tx.now, adds) for adds in tx.lessons())]
        return results, update

    async def _read_changes(self) -> None:
        self._writes.require_answering()
        async with self._cache_lock:
            self._apply(await self._writes.on_thread(self._read_update))

    def _read_update(self) -> CacheUpdate:
        with self.database.read() as connection:
            return self.cache.read_update(connection, read_clock(connection))

    def _apply_committed(self, update: CacheUpdate) -> None:
        try:
            self._apply(update)
        except Exception:
            # The jobs are committed whatever becomes of the cache, and must not run again.
            log.exception("The cache could not take in a commit")

    def _apply(self, update: CacheUpdate) -> None:
        self.cache.apply(update)
        self._learning.carry_on()
        self._build_catalog_if_behind()

    def _build_catalog_if_behind(self) -> asyncio.Task[None] | None:
        cache = self.cache

        async def build() -> None:
            known = cache.catalog
            changes = await self.read(partial(CatalogChanges.since, known=known))
            built = await asyncio.to_thread(changes.applied)
            await self._learning.number_items(built.shelf)
            cache.catalog = built if cache.catalog is known else cache.catalog

        if cache.catalog.version == cache.clock.catalog:
            return None
        if self._building is None or self._building.done():
            self._building = asyncio.create_task(build(), context=Context())
            # The next refresh tries again, and reports a failure.
            self._building.add_done_callback(lambda task: task.cancelled() or task.exception())
        return self._building
