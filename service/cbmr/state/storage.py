"""Group commit: the requests that are waiting share one transaction, written off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context
from functools import partial
from typing import Any, NamedTuple, TypeVar

from cbmr import limits, times
from cbmr.errors import Unavailable
from cbmr.state.cache import Cache, CacheUpdate
from cbmr.store.database import Database
from cbmr.store.learned import Lesson
from cbmr.store.rows import Rows
from cbmr.store.transaction import Transaction, read_clock

Result = TypeVar("Result")

_BATCH = 512
_WORTH_A_BATCH = 64
_TURNS_TO_ARRIVE = 6
_STALL_SECONDS = 10


class _Waiting(NamedTuple):
    job: Callable[[Transaction], Any]
    future: asyncio.Future[Any]
    brief: bool
    expect: Callable[[Rows], None] | None


class Writer:
    def __init__(self, database: Database, memory: Cache) -> None:
        self._database, self._memory = database, memory
        self._thread = ThreadPoolExecutor(1, "cbmr-writer")
        # Held from reading news until memory has taken it, so that no lesson is taken twice.
        self._turn = asyncio.Lock()
        self._waiting: list[_Waiting] = []
        self._draining: asyncio.Task[None] | None = None
        self._stalled = False
        self._failing = False

    async def run(
        self,
        job: Callable[[Transaction], Result],
        *,
        brief: bool = False,
        expect: Callable[[Rows], None] | None = None,
    ) -> Result:
        """Returns once the job is committed and memory shows it. A job may run twice, so it changes nothing else.

        `expect` names rows that the job may read, so that those of a whole batch are fetched together.
        """
        self.require_moving()
        if len(self._waiting) >= limits.WAITING_WRITES:
            raise Unavailable("too many requests are waiting for the database")
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Waiting(job, future, brief, expect))
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain(), context=Context())
        return await future

    async def refresh(self) -> None:
        """Takes in what other processes have written."""
        self.require_moving()
        async with self._turn:
            await self._take(await self._on_thread(self._read_news))

    def require_moving(self) -> None:
        if self._stalled:
            raise Unavailable("the database does not answer")

    async def check(self) -> None:
        """Raises unless the database can be used. After a failed write, only a write shows that."""
        await (self.run(Transaction.directory_changed) if self._failing else self.refresh())

    async def close(self) -> None:
        if self._draining is not None:
            await self._draining
        self._thread.shutdown()

    async def _drain(self) -> None:
        while self._waiting:
            # Requests that are arriving get as far as this queue first. A batch costs as much as several of them.
            for _ in range(_TURNS_TO_ARRIVE):
                if len(self._waiting) < _WORTH_A_BATCH:
                    await asyncio.sleep(0)
            async with self._turn:
                batch, self._waiting = self._waiting[:_BATCH], self._waiting[_BATCH:]
                if batch:
                    await self._settle(batch)

    async def _settle(self, batch: list[_Waiting]) -> None:
        try:
            results, news = await self._on_thread(partial(self._commit, batch))
        except Exception as error:
            self._failing = self._failing or isinstance(error, Unavailable)
            if len(batch) > 1 and not isinstance(error, Unavailable):
                # One job's fault must not fail the others.
                await self._settle(batch[: len(batch) // 2])
                await self._settle(batch[len(batch) // 2 :])
            else:
                _fail(batch, error)
            return
        self._failing = False
        try:
            await self._take(news)
        finally:
            # The jobs are committed whatever becomes of memory, and must not run again.
            for each, result in zip(batch, results, strict=True):
                if not each.future.done():
                    each.future.set_result(result)

    async def _take(self, news: CacheUpdate) -> None:
        if news.changed_items is not None:
            await asyncio.get_running_loop().run_in_executor(self._thread, news.build_catalog)
        self._memory.take(news)

    async def _on_thread(self, work: Callable[[], Result]) -> Result:
        loop = asyncio.get_running_loop()
        alarm = loop.call_later(_STALL_SECONDS, self._stall)
        try:
            return await loop.run_in_executor(self._thread, work)
        finally:
            alarm.cancel()
            self._stalled = False

    def _stall(self) -> None:
        """Requests get an answer rather than queue behind a database that hangs."""
        self._stalled = True
        waiting, self._waiting = self._waiting, []
        _fail(waiting, Unavailable("the database does not answer"))

    def _commit(self, batch: list[_Waiting]) -> tuple[list[Any], CacheUpdate]:
        with self._database.write(times.now(), brief=all(each.brief for each in batch)) as tx:
            for each in batch:
                if each.expect is not None:
                    each.expect(tx.rows)
            results = [each.job(tx) for each in batch]
            news = self._memory.news(tx.connection, tx.clock)
        news.clock = tx.clock
        if tx.adds:
            news.lessons = [*news.lessons, Lesson(tx.now, tx.adds)]
        return results, news

    def _read_news(self) -> CacheUpdate:
        with self._database.read() as connection:
            return self._memory.news(connection, read_clock(connection))


def _fail(batch: list[_Waiting], error: Exception) -> None:
    for each in batch:
        if not each.future.done():
            each.future.set_exception(error)
