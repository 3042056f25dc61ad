"""Giving each request an id, a line in the log and a count."""

import logging
import random
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wearcast import pacing
from wearcast.api.metrics import Metrics
from wearcast.api.problems import problem
from wearcast.logs import request_id

_log = logging.getLogger("wearcast.requests")
_HEADER = b"x-request-id"
_PLAIN_ID = re.compile(rb"[\w.-]{1,64}")
_KEY = re.compile(r"wc_[0-9a-f]{8}_[0-9a-f]+")
_METHODS = ("GET", "HEAD", "POST", "PUT", "DELETE")
# Machines ask these all day. A success is logged only for debugging, as it would drown all else.
_ROUTINE = ("/healthz", "/readyz", "/metrics", "/v1/assets/{id}/samples", "/v1/samples", "/v1/telegraf")


class Tracing:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = next((value for name, value in scope["headers"] if name == _HEADER), b"")
        # An id is no secret. Asking the system for one would hand the interpreter to another thread.
        own_id = given if _PLAIN_ID.fullmatch(given) else b"%016x" % random.getrandbits(64)
        token, started, status = request_id.set(own_id.decode()), time.perf_counter(), 0

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (_HEADER, own_id),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            with pacing.request():
                await self._app(scope, receive, send_with_id)
        except Exception:
            _log.exception("A request met a defect")
            if status:
                raise
            detail = f"This is a defect in wearcast; the log has it under the request id {own_id.decode()}"
            await problem(500, "internal_error", detail)(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels take only values of our own, or anyone could make the metrics grow without end.
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "none")
        self._metrics.count_request(method, route, status, seconds)
        level = logging.DEBUG if route in _ROUTINE and status == 200 else logging.INFO
        if _log.isEnabledFor(level):
            holder = scope.get("state", {}).get("holder")
            fields = {"status": status, "ms": round(1000 * seconds, 1), "by": holder.name if holder else None}
            # No query and no header is logged, nor a key that someone has put in the path by mistake.
            _log.log(level, "%s %s", method, _KEY.sub("wc_…", scope["path"][:500]), extra={"fields": fields})
