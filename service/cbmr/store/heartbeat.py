"""Distinguishes a transaction that is working from one that hangs.

Work on rows that are held in memory needs no statements. From outside, seconds of it look like a frozen replica to
PostgreSQL, and like a database that does not answer to the worker's queue of writes. Imports go in short steps, but
an order is booked whole, and the refund of one with 6,000 lines takes over ten seconds.
"""

import time
from collections.abc import Callable


class Heartbeat:
    def __init__(self, every_seconds: float = 0.5) -> None:
        self.listeners: list[Callable[[], object]] = []
        self._every_seconds, self._last_at = every_seconds, time.monotonic()

    def note_work(self) -> None:
        """Calls the listeners, unless it has just done so. It is cheap enough to call for every row."""
        if time.monotonic() - self._last_at > self._every_seconds:
            for listener in self.listeners:
                listener()
            self._last_at = time.monotonic()
