"""The gate that checks each request's key and origin, before any route runs or any body is read."""

import asyncio
import base64
import ipaddress
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Generic, TypeVar
from urllib.parse import urlencode, urlsplit

from fastapi import Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import RedirectResponse
from starlette.routing import BaseRoute
from starlette.types import ASGIApp, Receive, Scope, Send

from wearcast.api.problems import problem, problem_for
from wearcast.api.routing import READS, Open, flattened, needed_access
from wearcast.errors import Unavailable
from wearcast.twin import keys
from wearcast.twin.context import Twins
from wearcast.twin.keys import ANYONE, TRUST_SECONDS

SIGN_IN = "/sign-in"
CALENDAR = "/v1/orders.ics"  # Calendar programs know only Basic access, so this one route takes that too.
COOKIE = "wearcast_key"  # Where a browser that has signed in keeps its key
T = TypeVar("T")


@lru_cache(maxsize=64)
def is_loopback(host: str | None) -> bool:
    try:
        address = ipaddress.ip_address(host or "")
    except ValueError:
        return host == "localhost"
    return (getattr(address, "ipv4_mapped", None) or address).is_loopback


class _Trusted(Generic[T]):
    """The database's answers about keys, each trusted for `TRUST_SECONDS` from when it was asked for.

    Requests that come while a question is open share its answer. An error or a None is not kept.
    """

    def __init__(self, twins: Twins, ask: Callable[..., T]) -> None:
        self._twins, self._ask = twins, ask
        self._asked: dict[tuple[str, ...], tuple[asyncio.Future[T], float]] = {}

    async def answer(self, *about: str) -> T:
        known, now = self._asked.get(about), time.monotonic()
        if known is None or now >= known[1]:
            question = asyncio.ensure_future(run_in_threadpool(self._ask, self._twins, *about))
            known = self._asked[about] = question, now + TRUST_SECONDS
            question.add_done_callback(lambda _: self._sift(about, question))
        return known[0].result() if known[0].done() else await asyncio.shield(known[0])

    def _sift(self, about: tuple[str, ...], question: asyncio.Future[T]) -> None:
        if question.cancelled() or question.exception() or question.result() is None:
            self._asked.pop(about, None)


class AccessGuard:
    """Lets a request through with its `state.holder` set, or answers it with a refusal."""

    def __init__(self, app: ASGIApp, twins: Twins, routes: list[BaseRoute]) -> None:
        self._app, self._routes = app, list(flattened(routes))
        self._needs_key = False
        self._has_keys, self._holders = _Trusted(twins, keys.needs_key), _Trusted(twins, keys.holder_of)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        refusal = None
        if scope["type"] == "http":
            try:
                refusal = await self._refusal(Request(scope))
            except Unavailable as error:
                refusal = problem_for(error)
        await (refusal or self._app)(scope, receive, send)

    async def _refusal(self, request: Request) -> Response | None:
        needed = needed_access(self._routes, request.method, request.scope["path"])
        if needed is Open.PROBE:
            return None
        if await self._is_open():
            request.state.holder = ANYONE
            return _from_another_machine(request) or _from_another_site(request)
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() == "basic" and request.scope["path"] == CALENDAR:
            if refusal := _from_another_site(request):  # A browser remembers a password too.
                return refusal
            key = _password(key)
        elif scheme.lower() != "bearer":
            # A browser adds its cookie by itself, whichever page has caused the request.
            if refusal := _from_another_site(request):
                return refusal
            key = request.cookies.get(COOKIE, "")
        if needed is Open.SIGN_IN:
            return None
        holder = await self._holders.answer(key.strip()) if key else None
        if holder is None:
            return _unauthorized(request, had_key=bool(key))
        if not holder.role.covers(needed):
            detail = f"This needs a key with the role {needed}; yours has the role {holder.role}"
            return problem(403, "insufficient_role", detail)
        request.state.holder = holder
        return None

    async def _is_open(self) -> bool:
        if not self._needs_key and await self._has_keys.answer():
            self._needs_key = True
        return not self._needs_key


def _from_another_machine(request: Request) -> Response | None:
    """Refuse other machines. The host name is checked too, as any site can point its own at 127.0.0.1."""
    client = request.client
    if client and is_loopback(client.host) and _names_loopback(request.headers.get("host", "")):
        return None
    return problem(
        403,
        "local_only",
        "Until it has a key, this service answers only its own machine, as localhost or 127.0.0.1. "
        "Make a key with `wearcast keys create --role admin`",
    )


def _from_another_site(request: Request) -> Response | None:
    """Refuse a request that another site has caused, unless it is a link to a page."""
    headers = request.headers
    origin, site = headers.get("origin"), headers.get("sec-fetch-site")
    foreign_origin = (
        origin is not None and origin.partition("://")[2].lower() != headers.get("host", "").lower()
    )
    is_link = request.method in READS and headers.get("sec-fetch-dest") == "document"
    if foreign_origin or (site in ("cross-site", "same-site") and not is_link):
        return problem(403, "cross_site", "Requests from pages of another site are refused")
    return None


def _password(credentials: str) -> str:
    try:
        return base64.b64decode(credentials).decode().partition(":")[2]
    except ValueError:
        return ""


@lru_cache(maxsize=64)
def _names_loopback(host_header: str) -> bool:
    try:
        return is_loopback(urlsplit("//" + host_header).hostname)
    except ValueError:
        return False


def _unauthorized(request: Request, *, had_key: bool) -> Response:
    is_page = "text/html" in request.headers.get("accept", "") and request.method in READS
    if is_page and not request.scope["path"].startswith("/v1/"):
        asked = (request.scope["raw_path"] + b"?" + request.scope["query_string"]).removesuffix(b"?")
        return RedirectResponse(SIGN_IN + ("" if asked == b"/" else f"?{urlencode({'next': asked})}"), 303)
    detail = "The key is unknown or revoked" if had_key else "Send a key, as `Authorization: Bearer KEY`"
    challenge = 'Basic realm="wearcast"' if request.scope["path"] == CALENDAR else "Bearer"
    return problem(401, "invalid_key" if had_key else "missing_key", detail, {"WWW-Authenticate": challenge})
