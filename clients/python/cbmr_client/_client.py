"""The blocking client and the asyncio one. They differ only in how they send a call and wait."""

import asyncio
import math
import time
from typing import Any, Self

import httpx

from cbmr_client._calls import Answer, Call
from cbmr_client._routes import AsyncRoutes, BlockingRoutes


def _options(url: str, key: str, timeout: float) -> dict[str, Any]:
    if not 0 < timeout < math.inf:
        raise ValueError("timeout must be a finite number of seconds above zero")
    # httpx would refuse such a header later, in words that quote the key.
    if not ((key := key.strip()).isascii() and key.isprintable()):
        raise ValueError("key must be printable ASCII")
    # A proxy from the environment cannot reach this machine's own services.
    local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
    return {"base_url": url, "headers": {"Authorization": f"Bearer {key}"}, "timeout": timeout, "trust_env": not local}


class Client(BlockingRoutes):
    """Answers are the service's JSON, as dictionaries. `timeout` bounds each wait of each attempt."""

    def __init__(self, url: str, key: str, *, timeout: float = 5.0, retries: int = 2) -> None:
        self._http, self._retries = httpx.Client(**_options(url, key, timeout)), retries

    def _send(self, call: Call[Answer]) -> Answer:
        request, attempts = call.request(self._http), call.attempts(self._retries, self._http.base_url)
        pause = next(attempts)
        while True:
            time.sleep(pause)
            result: httpx.Response | httpx.HTTPError
            try:
                result = self._http.send(request)
            except httpx.HTTPError as error:
                result = error
            try:
                pause = attempts.send(result)
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class AsyncClient(AsyncRoutes):
    """The same methods, to be awaited under asyncio."""

    def __init__(self, url: str, key: str, *, timeout: float = 5.0, retries: int = 2) -> None:
        self._http, self._retries = httpx.AsyncClient(**_options(url, key, timeout)), retries

    async def _send(self, call: Call[Answer]) -> Answer:
        request, attempts = call.request(self._http), call.attempts(self._retries, self._http.base_url)
        pause = next(attempts)
        while True:
            await asyncio.sleep(pause)
            result: httpx.Response | httpx.HTTPError
            try:
                result = await self._http.send(request)
            except httpx.HTTPError as error:
                result = error
            try:
                pause = attempts.send(result)
            except StopIteration as done:
                return done.value  # type: ignore[no-any-return]

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
