"""Stops calls to a partner that keeps failing, and lets one through now and then."""

_FAILURES = 5
_FIRST_PAUSE = 0.5
_LONGEST_PAUSE = 10.0


class Breaker:
    def __init__(self) -> None:
        self._failures = 0
        self._pause = _FIRST_PAUSE
        self._retry_at = self._held_until = 0.0

    @property
    def open(self) -> bool:
        return self._failures >= _FAILURES

    def allows(self, now: float) -> bool:
        return now >= self._held_until and (not self.open or now >= self._retry_at)

    def hold(self, until: float) -> None:
        """As the partner asked with Retry-After."""
        self._held_until = until

    def calling(self, now: float) -> None:
        if self.open:
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._retry_at = now + self._pause

    def succeeded(self) -> None:
        self._failures, self._pause = 0, _FIRST_PAUSE

    def failed(self, now: float) -> bool:
        """True when this failure opens the breaker."""
        self._failures += 1
        if self._failures == _FAILURES:
            self._retry_at = now + self._pause
        return self._failures == _FAILURES
