"""A worker's way to the database: reads on a thread, and writes by group commit.

A write is a *job*: a function that takes a `Transaction`. `Storage.write` puts it in a queue, and one task empties
that queue, a batch at a time:

1. On the writing thread, the batch's jobs run one after another in one transaction. The same transaction reads what
   other workers have committed meanwhile.
2. After the commit, the event loop applies both to the cache.
3. Only then does each caller get its result. So what was answered is committed, and the next request sees it.

A catalog that has to be built anew is the exception. That happens aside, and brief jobs do not wait for it.

If a job raises, the transaction rolls back and each half of the batch is tried again, until the faulty job stands
alone. A job may therefore run more than once, and must change nothing outside its transaction.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from contextvars import Context
from functools import partial
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import Connection

from cbmr import limits, times
from cbmr.errors import Unavailable
from cbmr.state.cache import Cache, CacheUpdate, current_catalog
from cbmr.store import learned
from cbmr.store.database import Database
from cbmr.store.learned import Checkpoint, Lesson
from cbmr.store.rows import Rows
from cbmr.store.transaction import Transaction, read_clock

Result = TypeVar("Result")


class _WaitingJob(NamedTuple):
    job: Callable[[Transaction], Any]
    future: asyncio.Future[Any]
    brief: bool
    expect: Callable[[Rows], None] | None


class Storage:
    def __init__(
        self,
        database: Database,
        cache: Cache,
        *,
        largest_batch: int = 512,
        full_enough: int = 64,
        gathering_turns: int = 6,
        stall_seconds: float = 10,
    ) -> None:
        """A batch waits up to `gathering_turns` turns of the event loop to reach `full_enough` jobs.

        Once one call to the database has taken `stall_seconds`, further requests are refused until it returns.
        """
        self.database, self.cache = database, cache
        self._largest_batch, self._full_enough, self._gathering_turns = largest_batch, full_enough, gathering_turns
        self._stall_seconds = stall_seconds
        self._thread = ThreadPoolExecutor(1, "cbmr-writer")
        # Held from reading an update until the cache has applied it, so that no lesson is applied twice.
        self._turn = asyncio.Lock()
        self._waiting: list[_WaitingJob] = []
        self._draining: asyncio.Task[None] | None = None
        self._committing: list[_WaitingJob] = []
        self._building: asyncio.Task[None] | None = None
        self._stalled = False
        self._failing = False

    async def read(self, query: Callable[[Connection], Result]) -> Result:
        """The query sees one consistent state of the database."""

        def run() -> Result:
            with self.database.read() as connection:
                return query(connection)

        self._require_answering()
        return await asyncio.to_thread(run)

    async def write(
        self,
        job: Callable[[Transaction], Result],
        *,
        brief: bool = False,
        expect: Callable[[Rows], None] | None = None,
    ) -> Result:
        """Returns once the job is committed and the cache shows it.

        `brief` promises that the job is quick, so that PostgreSQL may cut off a worker that freezes in it.
        `expect` names rows that the job may read, so that those of a whole batch are fetched together.
        """
        if not brief:
            await self.catalog_is_current()
        self._require_answering()
        if len(self._waiting) >= limits.WAITING_WRITES:
            raise Unavailable("too many requests are waiting for the database")
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append(_WaitingJob(job, future, brief, expect))
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain(), context=Context())
        result = await future
        if not brief:
            # The job is committed whatever becomes of the cache.
            with suppress(Unavailable):
                await self.catalog_is_current()
        return result

    async def refresh(self) -> None:
        """Updates the cache with what other processes have written."""
        await self._read_changes()
        await self.catalog_is_current()

    async def catalog_is_current(self) -> None:
        """Returns once the catalog holds every change that this worker has heard of."""
        # A build that is under way may have begun before the last change.
        for _ in range(2):
            if (building := self._build_catalog_if_behind()) is not None:
                await asyncio.shield(building)

    async def check(self) -> None:
        """Raises unless the database can be used. After a failed write, only a write shows that."""
        await (self.write(Transaction.directory_changed, brief=True) if self._failing else self._read_changes())

    async def checkpoint(self) -> None:
        """Stores the learned sums and drops the lessons behind them, which keeps start-up short."""
        cache = self.cache
        if cache.counters.position > cache.clock.checkpoint:
            taken = Checkpoint.of(cache.counters, cache.clock.checkpoint)
            await self.write(partial(learned.save, checkpoint=taken))

    async def close(self) -> None:
        if self._draining is not None:
            await self._draining
        if self._building is not None:
            await asyncio.wait([self._building])
        self._thread.shutdown()
        self.database.close()

    def _require_answering(self) -> None:
        if self._stalled:
            raise Unavailable("the database does not answer")

    async def _drain(self) -> None:
        while self._waiting:
            # A commit costs as much as several requests, so those that are arriving get time to join this one.
            for _ in range(self._gathering_turns):
                if len(self._waiting) < self._full_enough:
                    await asyncio.sleep(0)
            async with self._turn:
                batch, self._waiting = self._waiting[: self._largest_batch], self._waiting[self._largest_batch :]
                if batch:
                    await self._write_batch(batch)

    async def _write_batch(self, batch: list[_WaitingJob]) -> None:
        try:
            # An import may rightly take longer than a stall, and its caller waits for it.
            self._committing = batch if all(each.brief for each in batch) else []
            results, update = await self._on_thread(partial(self._commit, batch))
        except Exception as error:
            self._failing = self._failing or isinstance(error, Unavailable)
            if len(batch) > 1 and not isinstance(error, Unavailable):
                # One job's fault must not fail the others.
                await self._write_batch(batch[: len(batch) // 2])
                await self._write_batch(batch[len(batch) // 2 :])
            else:
                _fail(batch, error)
            return
        self._failing = False
        try:
            self._apply(update)
        finally:
            # The jobs are committed whatever becomes of the cache, and must not run again.
            for each, result in zip(batch, results, strict=True):
                if not each.future.done():
                    each.future.set_result(result)

    async def _read_changes(self) -> None:
        self._require_answering()
        async with self._turn:
            self._apply(await self._on_thread(self._read_update))

    def _apply(self, update: CacheUpdate) -> None:
        self.cache.apply(update)
        self._build_catalog_if_behind()

    def _build_catalog_if_behind(self) -> asyncio.Task[None] | None:
        cache = self.cache

        async def build() -> None:
            known = cache.catalog
            built = await self.read(partial(current_catalog, known=known))
            cache.catalog = built if cache.catalog is known else cache.catalog

        if cache.catalog.version == cache.clock.catalog:
            return None
        if self._building is None or self._building.done():
            self._building = asyncio.create_task(build(), context=Context())
            # The next refresh tries again, and reports a failure.
            self._building.add_done_callback(lambda task: task.cancelled() or task.exception())
        return self._building

    async def _on_thread(self, work: Callable[[], Result]) -> Result:
        loop = asyncio.get_running_loop()
        alarm = loop.call_later(self._stall_seconds, self._stall)
        try:
            return await loop.run_in_executor(self._thread, work)
        finally:
            alarm.cancel()
            self._stalled, self._committing = False, []

    def _stall(self) -> None:
        """Requests get an answer rather than queue behind a database that hangs.

        The batch under way may still be committed, as it may when an answer is lost. Sending it again is safe.
        """
        self._stalled = True
        waiting, self._waiting = self._waiting, []
        _fail([*self._committing, *waiting], Unavailable("the database does not answer"))

    def _commit(self, batch: list[_WaitingJob]) -> tuple[list[Any], CacheUpdate]:
        with self.database.write(times.now(), brief=all(each.brief for each in batch)) as tx:
            tx.zone_offset = times.offset_of(self.cache.directory.preferences.zone, tx.now)
            for each in batch:
                if each.expect is not None:
                    each.expect(tx.rows)
            results = [each.job(tx) for each in batch]
            update = self.cache.read_update(tx.connection, tx.clock)
        update.clock = tx.clock
        if tx.adds:
            update.lessons = [*update.lessons, Lesson(tx.now, tx.adds)]
        return results, update

    def _read_update(self) -> CacheUpdate:
        with self.database.read() as connection:
            return self.cache.read_update(connection, read_clock(connection))


def _fail(batch: list[_WaitingJob], error: Exception) -> None:
    for each in batch:
        if not each.future.done():
            each.future.set_exception(error)
