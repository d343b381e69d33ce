"""Slates have a queue of their own, so that no long write holds them up. Each database needs its own way."""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

from sqlalchemy.exc import SQLAlchemyError

from cbmr import limits, times
from cbmr.errors import DatabaseBusy, Unavailable
from cbmr.peers.rate_limit import RateLimiter
from cbmr.state.batches import Batches, WaitingJob
from cbmr.state.cache import Cache
from cbmr.store import unmerged
from cbmr.store.database import Database
from cbmr.store.transaction import Additions

# A worker counts as busy for so long after it has had several slates in one batch.
_BUSY_SECONDS = 1
# A merge takes the write lock, so a worker that is not busy still merges only so many slates one by one.
_MERGES_A_SECOND, _MERGES_IN_A_ROW = 0.5, 50
# The first batch waits to learn that the write in its way is a long one. Those after it only look whether it has ended.
_FIRST_PATIENCE_SECONDS, _LATER_PATIENCE_SECONDS = 0.2, 0.005
# Past `SET_ASIDE_SECONDS` a batch that finds the database busy is refused, so it must outwait a brief write or refresh.
_LAST_PATIENCE_SECONDS = 1


class SlateWriter(ABC):
    def __init__(self, database: Database, cache: Cache, stall_seconds: float) -> None:
        self._database, self._cache = database, cache
        self.queue = Batches(self._write, stall_seconds)

    @abstractmethod
    async def merge(self) -> None:
        """Brings what slates have left aside into the one order of writes, unless another writer is in the way."""

    async def merge_in_turn(self) -> None:
        """Every worker calls this regularly, so it may leave the work to another."""
        await self.merge()

    @abstractmethod
    async def _write(self, batch: Sequence[WaitingJob]) -> Sequence[Any]: ...

    @abstractmethod
    def _has_left_any(self) -> bool: ...

    async def close(self) -> None:
        await self.queue.finish()
        if self._has_left_any():
            with suppress(Unavailable):
                await self.merge()
        self.queue.close()

    def _additions_of(self, batch: Sequence[WaitingJob]) -> tuple[list[Any], Additions]:
        added = Additions(times.now())
        added.zone_offset = times.offset_of(self._cache.directory.preferences.zone, added.now)
        return [each.job(added) for each in batch], added


class PostgresqlSlates(SlateWriter):
    """It takes no lock (`store/unmerged.py`). A quiet worker merges each batch at once, and a busy one later."""

    def __init__(
        self, database: Database, cache: Cache, stall_seconds: float, read_changes: Callable[[], Awaitable[None]]
    ) -> None:
        super().__init__(database, cache, stall_seconds)
        self._read_changes = read_changes
        self._busy_until, self._has_been_busy = 0.0, False
        self._merges = RateLimiter(_MERGES_A_SECOND, at_once=_MERGES_IN_A_ROW)
        self._last_position: int | None = None

    async def merge(self) -> None:
        def run() -> None:
            with self._database.autocommitting() as connection:
                unmerged.merge(connection)

        await asyncio.to_thread(run)

    async def merge_in_turn(self) -> None:
        def run() -> int:
            with self._database.autocommitting() as connection:
                return unmerged.merge_in_turn(connection, self._last_position)

        self._last_position = await asyncio.to_thread(run)

    async def _write(self, batch: Sequence[WaitingJob]) -> Sequence[Any]:
        results, added = self._additions_of(batch)
        is_quiet = time.monotonic() >= self._busy_until and self._merges.spend("this worker")
        self._has_been_busy |= not is_quiet
        if len(batch) > 1:
            self._busy_until = time.monotonic() + _BUSY_SECONDS

        def run() -> None:
            with self._database.autocommitting() as connection:
                unmerged.append(connection, added)
                if is_quiet:
                    # The slates are committed, so a fault from here on is left to the next merge or refresh.
                    with suppress(SQLAlchemyError):
                        unmerged.merge(connection)

        await self.queue.on_thread(run)
        if is_quiet:
            with suppress(Exception):
                await self._read_changes()
        return results

    def _has_left_any(self) -> bool:
        return self._has_been_busy


class SqliteSlates(SlateWriter):
    """It writes as any other job does, unless a long write holds the database (`store/set_aside.py`)."""

    def __init__(
        self,
        database: Database,
        cache: Cache,
        stall_seconds: float,
        write_within: Callable[[Sequence[WaitingJob], float], Awaitable[Sequence[Any]]],
    ) -> None:
        super().__init__(database, cache, stall_seconds)
        self._write_within = write_within
        self._held_up_since: float | None = None

    async def merge(self) -> None:
        if self._has_left_any():
            # Any write takes in the slates that were set aside.
            await self.queue.submit(lambda _: None, brief=True)

    async def _write(self, batch: Sequence[WaitingJob]) -> Sequence[Any]:
        if self._held_up_since is None:
            patience, may_set_aside = _FIRST_PATIENCE_SECONDS, True
        elif time.monotonic() - self._held_up_since <= limits.SET_ASIDE_SECONDS:
            patience, may_set_aside = _LATER_PATIENCE_SECONDS, True
        else:
            patience, may_set_aside = _LAST_PATIENCE_SECONDS, False
        try:
            results = await self._write_within(batch, patience)
        except DatabaseBusy:
            if not may_set_aside:
                raise
            self._held_up_since = self._held_up_since or time.monotonic()
            results, added = self._additions_of(batch)
            await self.queue.on_thread(partial(self._database.set_aside, added))
        else:
            self._held_up_since = None
        return results

    def _has_left_any(self) -> bool:
        return self._held_up_since is not None
