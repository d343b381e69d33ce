"""Applies lessons to a worker's counters, and copies those for a checkpoint, without holding up requests.

Both happen on the event loop, since policies read the counters there. After an import they take seconds, so they are
done in parts, with a pause after each. Slates meanwhile know a part of what the import teaches.
"""

import asyncio
from contextvars import Context

from cbmr.learning.shelf import Shelf
from cbmr.store.learned import Checkpoint
from cbmr.store.transaction import LESSON_ADDITIONS
from cbmr.store.worker.cache import Cache

# A request takes a dozen turns of the loop, so yielding just one would make it wait for a dozen parts.
_PAUSE_SECONDS = 0.01
_ROWS_AT_ONCE, _ITEMS_AT_ONCE = 2000, 20_000


class Learning:
    def __init__(self, cache: Cache) -> None:
        self._cache = cache
        self._lock = asyncio.Lock()
        self._catching_up: asyncio.Task[None] | None = None

    def carry_on(self) -> None:
        """Applies the lessons that wait: at once if they are few, and otherwise in the background."""
        if not self._lock.locked():
            self._learn_some()
        if self._cache.unlearned and (self._catching_up is None or self._catching_up.done()):
            self._catching_up = asyncio.create_task(self._catch_up(), context=Context())

    async def finish(self) -> None:
        """Returns once no lesson waits."""
        if self._catching_up is not None:
            await asyncio.wait([self._catching_up])

    async def checkpoint(self, since: int) -> Checkpoint:
        """The rows that have changed after that position. No lesson is applied while they are copied."""
        async with self._lock:
            counters, rows = self._cache.counters, []
            for row in counters.changed_since(since):
                rows.append(row)
                if len(rows) % _ROWS_AT_ONCE == 0:
                    await asyncio.sleep(_PAUSE_SECONDS)
            return Checkpoint(counters.position, counters.time, counters.oldest, rows, counters.deleted_since(since))

    async def number_items(self, shelf: Shelf) -> None:
        """Gives a new catalog's items their integer ids, which would take its first slate a second for a million."""
        for _ in range(len(shelf.items) // _ITEMS_AT_ONCE):
            shelf.number_more(self._cache.counters, _ITEMS_AT_ONCE)
            await asyncio.sleep(_PAUSE_SECONDS)

    async def _catch_up(self) -> None:
        async with self._lock:
            while self._cache.unlearned:
                await asyncio.sleep(_PAUSE_SECONDS)
                self._learn_some()

    def _learn_some(self) -> None:
        counters, waiting = self._cache.counters, self._cache.unlearned
        enough = counters.additions + LESSON_ADDITIONS
        while waiting and counters.additions < enough:
            waiting.popleft().apply_to(counters)
