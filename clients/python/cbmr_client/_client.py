import uuid
from collections.abc import Mapping, Sequence
from typing import Any, Literal, Self

import httpx


class ClientError(Exception):
    """The service refused the call, or, when `status` is None, did not answer."""

    def __init__(self, detail: str, status: int | None = None) -> None:
        super().__init__(detail)
        self.detail = detail
        self.status = status


class Client:
    """Answers are the service's JSON, as dictionaries."""

    def __init__(self, url: str, key: str, *, timeout: float = 5.0) -> None:
        # A proxy from the environment cannot reach this machine's own services.
        local = httpx.URL(url).host in ("127.0.0.1", "localhost", "::1")
        self._http = httpx.Client(
            base_url=url, headers={"Authorization": f"Bearer {key}"}, timeout=timeout, trust_env=not local
        )

    def recommend(
        self,
        *,
        item: str | None = None,
        query: str | None = None,
        features: Mapping[str, str | float | bool] | None = None,
        **fields: Any,
    ) -> dict[str, Any]:
        """`fields` are the other fields of `POST /recommend`, such as `slots` and `exclude`."""
        context = {"item": item, "query": query, "features": dict(features or {})}
        return self.request("POST", "/recommend", {"context": context, **fields})

    def feedback(
        self,
        type: Literal["purchase", "refund", "click", "view"],
        items: Sequence[Mapping[str, Any]],
        *,
        event_id: str | None = None,
        **fields: Any,
    ) -> dict[str, Any]:
        """Give `event_id` if you may send the event again; without one, each call is a new event."""
        event = {"event_id": event_id or uuid.uuid4().hex, "type": type, "items": [dict(line) for line in items]}
        return self.request("POST", "/feedback", event | fields)

    def request(self, method: str, path: str, body: Mapping[str, Any] | None = None) -> dict[str, Any]:
        """Calls any route."""
        try:
            response = self._http.request(method, path, json=body)
        except httpx.HTTPError as error:
            raise ClientError(f"no answer from {self._http.base_url}: {error}") from error
        try:
            answer: dict[str, Any] = dict(response.json())
        except (ValueError, TypeError):
            raise ClientError(
                f"HTTP status {response.status_code} without a JSON object", response.status_code
            ) from None
        if not response.is_success:
            raise ClientError(str(answer.get("detail", response.reason_phrase)), response.status_code)
        return answer

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
