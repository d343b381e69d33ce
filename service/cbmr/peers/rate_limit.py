"""Token buckets: for each caller so many calls a second, and one second's worth at once."""

import time
from collections.abc import Hashable

_MOST_CALLERS = 50_000


class RateLimiter:
    def __init__(self, per_second: float) -> None:
        self._rate = per_second
        self._buckets: dict[Hashable, tuple[float, float]] = {}

    def spend(self, caller: Hashable) -> bool:
        now = time.monotonic()
        if len(self._buckets) >= _MOST_CALLERS:
            self._buckets.clear()
        left, at = self._buckets.get(caller, (self._rate, now))
        left = min(self._rate, left + (now - at) * self._rate)
        self._buckets[caller] = left - (left >= 1), now
        return left >= 1
