"""Group commit: the requests that are waiting share one transaction, written off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from cbmr import limits
from cbmr.errors import Unavailable
from cbmr.seller import times
from cbmr.seller.memory import Memory, News
from cbmr.store.database import Database
from cbmr.store.learned import Lesson
from cbmr.store.transaction import Transaction, read_clock

Result = TypeVar("Result")
_Waiting = tuple[Callable[[Transaction], Any], asyncio.Future[Any]]

_BATCH = 256


class Writer:
    def __init__(self, database: Database, memory: Memory) -> None:
        self._database, self._memory = database, memory
        self._thread = ThreadPoolExecutor(1, "cbmr-writer")
        # Held from reading news until memory has taken it, so that no lesson is taken twice.
        self._turn = asyncio.Lock()
        self._waiting: list[_Waiting] = []
        self._draining: asyncio.Task[None] | None = None

    async def run(self, job: Callable[[Transaction], Result]) -> Result:
        """Returns once the job is committed and memory shows it. A job may run twice, so it changes nothing else."""
        if len(self._waiting) >= limits.WAITING_WRITES:
            raise Unavailable("too many requests are waiting for the database")
        future: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._waiting.append((job, future))
        if self._draining is None or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        return await future

    async def refresh(self) -> None:
        """Takes in what other processes have written."""
        async with self._turn:
            self._memory.take(await asyncio.get_running_loop().run_in_executor(self._thread, self._read_news))

    async def close(self) -> None:
        if self._draining is not None:
            await self._draining
        self._thread.shutdown()

    async def _drain(self) -> None:
        while self._waiting:
            batch, self._waiting = self._waiting[:_BATCH], self._waiting[_BATCH:]
            async with self._turn:
                await self._settle(batch)

    async def _settle(self, batch: list[_Waiting]) -> None:
        try:
            results, news = await asyncio.get_running_loop().run_in_executor(self._thread, self._commit, batch)
            self._memory.take(news)
        except Exception as error:
            if len(batch) > 1 and not isinstance(error, Unavailable):
                # One job's fault must not fail the others.
                await self._settle(batch[: len(batch) // 2])
                await self._settle(batch[len(batch) // 2 :])
                return
            for _, future in batch:
                if not future.done():
                    future.set_exception(error)
            return
        for (_, future), result in zip(batch, results, strict=True):
            if not future.done():
                future.set_result(result)

    def _commit(self, batch: list[_Waiting]) -> tuple[list[Any], News]:
        with self._database.write(times.now()) as tx:
            results = [job(tx) for job, _ in batch]
            news = self._memory.news(tx.connection, tx.clock)
        news.clock = tx.clock
        if tx.adds:
            news.lessons = [*news.lessons, Lesson(tx.now, tx.adds)]
        return results, news

    def _read_news(self) -> News:
        with self._database.read() as connection:
            return self._memory.news(connection, read_clock(connection))
