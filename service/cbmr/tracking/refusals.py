"""Counts refused origins and webhooks, for `cbmr doctor`."""

from collections import Counter

from cbmr import limits, times
from cbmr.durations import DAY_MS
from cbmr.protocol.fields import printable
from cbmr.state.storage import Storage
from cbmr.store.transaction import Transaction


class RefusalCounts:
    """Anyone can cause a refusal. So they are summed in memory, and only so many names are taken in a day."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._unsaved = Counter[tuple[str, str]]()
        self._day, self._named_today = 0, set[tuple[str, str]]()

    def count(self, kind: str, name: str) -> None:
        key, today = (kind, printable(name)[: limits.ID_CHARS]), times.now() // DAY_MS
        if today != self._day:
            self._day, self._named_today = today, set()
        if key in self._named_today or sum(kind == each for each, _ in self._named_today) < limits.REFUSED_NAMES:
            self._named_today.add(key)
            self._unsaved[key] += 1

    async def save(self) -> None:
        counts, self._unsaved = self._unsaved, Counter()

        def job(tx: Transaction) -> None:
            for (kind, name), count in counts.items():
                tx.tally(kind, name, count)

        if counts:
            await self._storage.write(job, brief=True)
