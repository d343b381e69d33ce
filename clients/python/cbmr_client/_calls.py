"""One call, with its retries and errors. It does no I/O, so both clients drive the same code."""

import json
import logging
import random
from collections.abc import Generator, Mapping
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Generic, TypeVar

import httpx

Answer = TypeVar("Answer")

log = logging.getLogger("cbmr_client")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class ClientError(Exception):
    """The service refused the call, or, when `status` is None, did not answer."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status


@dataclass(frozen=True, slots=True)
class Call(Generic[Answer]):
    method: str
    path: str
    body: Mapping[str, Any] | bytes | None = None
    query: Mapping[str, Any] | None = None
    repeatable: bool = True
    """Whether it may be sent again though it may have taken effect."""
    instead: Answer | None = None
    """The answer in place of any error. Nobody waits for a retry then."""
    least_seconds: float = 0

    def request(self, http: httpx.Client | httpx.AsyncClient) -> httpx.Request:
        content, kind = self.body, "application/octet-stream"
        if not isinstance(content, bytes | None):
            content, kind = json.dumps(dict(content), default=_plain).encode(), "application/json"
        query = {name: value for name, value in (self.query or {}).items() if value is not None}
        timeout = max(http.timeout.read or 0, self.least_seconds)
        return http.build_request(
            self.method,
            self.path,
            content=content,
            params=query or None,
            headers={"Content-Type": kind},
            timeout=timeout,
        )

    def attempts(self, retries: int, url: httpx.URL) -> Generator[float, httpx.Response | httpx.HTTPError, Answer]:
        """Yields how long to wait before each attempt, and is sent what came of it."""
        pause, tries = 0.0, 0
        while True:
            result = yield pause
            if isinstance(result, httpx.HTTPError):
                error = ClientError(f"no answer from {url}: {result or type(result).__name__}")
                error.__cause__, again, asked = result, self.repeatable or isinstance(result, _NEVER_SENT), ""
            else:
                try:
                    return _answer(result)  # type: ignore[no-any-return]
                except ClientError as refusal:
                    error, asked = refusal, result.headers.get("retry-after", "")
                again = result.status_code == 429 or (self.repeatable and result.status_code in (502, 503, 504))
            if self.instead is not None:
                log.warning("%s failed, and the answer is empty: %s", self.path, error)
                return self.instead
            if not again or tries >= retries:
                raise error
            pause = float(asked) if asked.isdecimal() else _FIRST_PAUSE * 2**tries * random.uniform(1, 2)
            pause, tries = min(pause, _LONGEST_PAUSE), tries + 1


def _answer(response: httpx.Response) -> Any:
    try:
        answer = response.json()
    except ValueError:
        answer = None
    if not isinstance(answer, dict):
        raise ClientError(f"HTTP status {response.status_code} without a JSON object", response.status_code)
    if not response.is_success:
        raise ClientError(str(answer.get("detail", response.reason_phrase)), response.status_code)
    return answer


def _plain(value: object) -> str:
    if isinstance(value, Decimal):
        return f"{value:f}"
    if isinstance(value, datetime):
        return value.isoformat()
    raise TypeError(f"{type(value).__name__} cannot be sent as JSON")
