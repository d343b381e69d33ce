"""The demo's services, as processes that end with it."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence

from cbmr.cli.demo.clock import SharedClock
from cbmr.errors import Unavailable
from cbmr_client import Client, ClientError

_START_SECONDS = 90
_STOP_SECONDS = 15


class Service:
    def __init__(
        self, name: str, command: Sequence[str], clock: SharedClock, port: int, settings: Mapping[str, str]
    ) -> None:
        """Its database and its log lie beside the clock's file."""
        folder = clock.path.parent
        self.name, self.url = name, f"http://127.0.0.1:{port}"
        self._log = folder / f"{name}.log"
        own = {"CBMR_DATABASE_URL": f"sqlite:///{folder / name}.db", "CBMR_PUBLIC_URL": self.url}
        with self._log.open("wb") as output:
            # In its own session, Ctrl-C reaches only the demo, which lets the books settle before it stops the sellers.
            self.process = subprocess.Popen(
                [
                    sys.executable,
                    "-m",
                    "cbmr.cli.demo.by_clock",
                    clock.path,
                    *command,
                    "--port",
                    str(port),
                    "--stop-with-stdin",
                ],
                env={**os.environ, **own, **settings},
                stdin=subprocess.PIPE,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )

    def require_running(self) -> None:
        if self.process.poll() is not None:
            last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise Unavailable(f"the service of {self.name} has stopped: {last.removeprefix('Error: ')}")

    def wait(self) -> None:
        deadline = time.monotonic() + _START_SECONDS
        with Client(self.url, "none", retries=0) as client:
            while time.monotonic() < deadline:
                self.require_running()
                try:
                    client.request("GET", "/healthz")
                    return
                except ClientError:
                    time.sleep(0.1)
        raise Unavailable(f"the service of {self.name} did not start within {_START_SECONDS} seconds")


def stop(services: Sequence[Service]) -> None:
    for service in services:
        service.process.terminate()
    for service in services:
        try:
            service.process.communicate(timeout=_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            service.process.kill()
            service.process.wait()
