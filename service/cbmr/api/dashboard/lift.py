"""The lift over the holdout, for the dashboard. It reads the whole log, so another process works it out."""

import asyncio
import os
import sys
import time
from contextlib import suppress
from subprocess import DEVNULL, PIPE

from pydantic import ValidationError

from cbmr.experiments.results import Lift


class LiftMonitor:
    def __init__(
        self, database_url: str, *, least_pause: float = 30, core_share: float = 0.05, page_waits: float = 0.3
    ) -> None:
        """It takes at most `core_share` of one core, however often the page is opened. Times are in seconds."""
        self._least_pause, self._core_share, self._page_waits = least_pause, core_share, page_waits
        self._url = database_url
        self._task: asyncio.Task[None] | None = None
        self._again_at = 0.0
        self.lift: Lift | None = None
        self.tried = False

    async def refresh(self) -> None:
        if (self._task is None or self._task.done()) and time.monotonic() >= self._again_at:
            self._task = asyncio.create_task(self._work())
            await asyncio.wait([self._task], timeout=self._page_waits)

    async def aclose(self) -> None:
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _work(self) -> None:
        started, environment = time.monotonic(), os.environ | {"CBMR_DATABASE_URL": self._url}
        command = sys.executable, "-m", "cbmr", "holdout", "--json"
        process = await asyncio.create_subprocess_exec(
            *command, env=environment, stdin=DEVNULL, stdout=PIPE, stderr=DEVNULL
        )
        try:
            output, _ = await process.communicate()
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()
        # The command fails while no shopper has taken part.
        with suppress(ValidationError):
            self.lift = Lift.model_validate_json(output)
        self.tried, self._again_at = (
            True,
            time.monotonic() + max(self._least_pause, (time.monotonic() - started) / self._core_share),
        )
