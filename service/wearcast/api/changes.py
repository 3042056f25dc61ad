"""Changes of assets' recommended actions and of orders, as server-sent events."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Sequence
from functools import partial
from typing import Annotated

from fastapi import Header, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from wearcast.api.parameters import TheTwins, holder_of, twins_of
from wearcast.api.routing import Router
from wearcast.errors import Unavailable
from wearcast.feeds.notifier import POLL, Notifier
from wearcast.roles import Role
from wearcast.store.changes import DEFAULT_TOPICS, Change, Topic
from wearcast.twin import announcing, change_marks, keys
from wearcast.twin.change_marks import Mark
from wearcast.twin.context import Twins
from wearcast.twin.keys import Holder

HEARTBEAT = 15  # Seconds; proxies close a connection that is silent for long.
_PAGE = 500
_HEADERS = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
_EXAMPLE = (
    'id: 41\ndata: {"type":"asset.action_changed","timestamp":"2025-03-01T12:00:00Z",'
    '"data":{"id":41,"asset":"t07-blade-a","action":"inspect","previous_action":"none"}}\n\n'
)


class EventStream(StreamingResponse):
    media_type = "text/event-stream"


router = Router(tags=["feeds"])


@router.on(
    "GET /v1/changes",
    Role.VIEWER,
    response_class=EventStream,
    responses={200: {"content": {EventStream.media_type: {"example": _EXAMPLE}}}},
)
def get_changes(
    request: Request,
    twins: TheTwins,
    after: Annotated[
        int | None, Query(ge=0, description="Begin after this id; 0 for all. By default, begin now")
    ] = None,
    wait: Annotated[
        float | None, Query(ge=0, le=86_400, description="End after so many seconds. By default, never")
    ] = None,
    topic: Annotated[
        list[Topic] | None, Query(description="What to hear of; may be repeated. By default only `asset`")
    ] = None,
    last_event_id: Annotated[int | None, Header(ge=0, description="Takes the place of `after`")] = None,
) -> EventStream:
    """Each change of an asset's recommended action, as a server-sent event that holds a webhook's body.

    `topic=order` gives the messages about work orders instead, and `topic=asset&topic=order` both.
    """
    last = change_marks.latest(twins)
    start = next(given for given in (last_event_id, after, last.id) if given is not None)
    if start > last.id:  # The database is not the one that the client knew, so it needs every change.
        start = 0
    seconds = math.inf if wait is None else wait
    return EventStream(_events(request, topic or DEFAULT_TOPICS, start, last, seconds), headers=_HEADERS)


async def _events(
    request: Request, topics: Sequence[Topic], sent: int, last: Mark, seconds: float
) -> AsyncIterator[str]:
    notifier: Notifier = request.app.state.notifier
    read = partial(_read, await twins_of(request), holder_of(request), topics)
    # An id without data is no event, but a client that is cut off before its first resumes from it.
    yield f"retry: 2000\nid: {sent}\n\n"
    started = wrote = time.monotonic()
    noticed = notifier.latest
    while not notifier.stopping.is_set():
        has_news = sent < max(last.id, notifier.latest.id) or notifier.latest not in (noticed, last)
        if has_news or time.monotonic() - wrote >= HEARTBEAT:
            noticed = notifier.latest
            if (page := await run_in_threadpool(read, sent, last)) is None:
                return
            found, reached, last = page
            events = "".join(f"id: {change.id}\ndata: {change.message}\n\n" for change in found)
            yield events or (":\n\n" if reached >= sent else f"id: {reached}\n\n")
            sent = reached
            wrote = time.monotonic()
            if found:
                continue
        if time.monotonic() - started >= seconds:
            return
        await asyncio.sleep(POLL)


def _read(
    twins: Twins, holder: Holder, topics: Sequence[Topic], after: int, earlier: Mark
) -> tuple[list[Change], int, Mark] | None:
    """As `changes_after`, with the present mark. After a restore, the stream begins again from 0.

    None if the stream must end. The client then reconnects, and learns why.
    """
    try:
        if holder == keys.ANYONE:
            has_access = not keys.needs_key(twins)
        else:
            has_access = any(k.id == holder.key_id and k.revoked_at is None for k in keys.list_keys(twins))
        if not has_access:
            return None
        found, reached = announcing.changes_after(twins, after, topics, _PAGE)
        last, follows = change_marks.latest_since(twins, earlier)
    except Unavailable:
        return None
    return (found, reached, last) if follows and reached <= last.id else ([], 0, last)
