"""Requests with timeouts, retries and paging."""

import json
import random
from collections.abc import Iterator, Mapping
from datetime import datetime
from decimal import Decimal
from time import sleep
from typing import Any
from urllib.parse import quote

import httpx

from wearcast_client.errors import ApiError, Unreachable

_PASSING = (429, 502, 503, 504)
_LONGEST_PAUSE = 30.0


def path(*parts: str | int) -> str:
    """The API path with these parts. Dots are escaped too, so that a name like `..` stays a name."""
    return "/v1/" + "/".join(quote(str(part), safe="").replace(".", "%2E") for part in parts)


class Transport:
    """Sends requests, and retries any of them, since every request of the API is safe to repeat."""

    def __init__(self, http: httpx.Client, retries: int, backoff: float) -> None:
        self.http, self._retries, self._backoff = http, retries, backoff

    def call(
        self,
        method: str,
        url: str,
        body: object = None,
        *,
        query: Mapping[str, object] | None = None,
        headers: Mapping[str, str] | None = None,
        wait: float = 0,
    ) -> Any:
        """The answer's JSON. `wait` is how long the service has been asked to hold its answer back."""
        given = {name: value for name, value in (query or {}).items() if value is not None}
        limit = self.http.timeout.read
        request = self.http.build_request(
            method,
            url,
            # NaN goes as it is, and the service rejects that one sample.
            content=None if body is None else json.dumps(body, default=_plain),
            params={name: _plain(v) if isinstance(v, datetime) else v for name, v in given.items()},  # type: ignore[misc]
            headers={"Content-Type": "application/json", **(headers or {})},
            timeout=limit and limit + wait,
        )
        response = self._send(request)
        if not response.is_success:
            raise ApiError(response)
        return response.json() if response.content else None

    def items(self, url: str, **query: object) -> Iterator[Any]:
        """A list's items; each page is fetched when it is needed."""
        cursor = None
        while True:
            page = self.call("GET", url, query={**query, "cursor": cursor})
            yield from page["items"]
            if (cursor := page["next"]) is None:
                return

    def _send(self, request: httpx.Request) -> httpx.Response:
        attempt = 0
        while True:
            pause = self._backoff * 2**attempt * random.uniform(0.5, 1)
            try:
                response = self.http.send(request)
            except httpx.TransportError as error:
                if attempt == self._retries:
                    raise Unreachable(f"No answer to {request.method} {request.url}: {error!r}") from error
            else:
                if response.status_code not in _PASSING or attempt == self._retries:
                    return response
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    pause = max(pause, int(asked))
            sleep(min(pause, _LONGEST_PAUSE))
            attempt += 1


def _plain(value: object) -> Any:
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Decimal):  # As a database's driver gives a historian's numbers
        return float(value)
    if hasattr(value, "tolist"):  # NumPy's numbers and arrays
        return value.tolist()
    raise TypeError(f"A {type(value).__name__} can't be sent as JSON")
