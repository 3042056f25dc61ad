"""Requests that take much memory go a few at a time, so that many at once take no more than those few.

They lose nothing by it, as Python runs one thread at a time anyway. A request that waits holds no thread.
"""

import asyncio
from collections import deque
from typing import Any
from weakref import WeakKeyDictionary

from fastapi import Depends, Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from wearcast.errors import Unavailable

_HELD = "wearcast.rooms"
_SMALL_PAGE = 1_000
_PIECE = 2**20  # Bytes


class _Queue:
    def __init__(self, free: int) -> None:
        self.free = free
        self.waiting: deque[tuple[int, asyncio.Future[None]]] = deque()

    def let_in(self) -> None:
        while self.waiting and self.waiting[0][0] <= self.free:
            size, turn = self.waiting.popleft()
            if not turn.cancelled():
                self.free -= size
                turn.set_result(None)


class Room:
    """Holds requests whose sizes add up to `size`. A larger one is alone, and the rest wait in order."""

    def __init__(self, what: str, size: int, *, most_waiting: int) -> None:
        self._what, self._size, self._most_waiting = what, size, most_waiting
        self._queues = WeakKeyDictionary[asyncio.AbstractEventLoop, _Queue]()

    async def enter(self, request: Request, size: int = 1) -> None:
        """Stay until the request is answered. Raises Unavailable at once if the queue is full."""
        loop, size = asyncio.get_running_loop(), min(size, self._size)
        queue = self._queues.get(loop) or self._queues.setdefault(loop, _Queue(self._size))
        if size + sum(waiting for waiting, _ in queue.waiting) > self._most_waiting:
            raise Unavailable(f"Too many {self._what} are waiting; send fewer at once")
        turn = loop.create_future()
        queue.waiting.append((size, turn))
        request.scope[_HELD].append((queue, size, turn))
        queue.let_in()
        await turn

    def dependency(self) -> Any:
        async def enter(request: Request) -> None:
            await self.enter(request)

        return Depends(enter)


class LeavingRooms:
    """Frees a request's places once it has been answered, however it ends.

    A large answer goes out in pieces, since the server would make two copies of what the socket can't take at
    once. Its places are freed first, as a slow reader must hold none.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        held: list[tuple[_Queue, int, asyncio.Future[None]]] = []
        scope[_HELD] = held

        def leave() -> None:
            while held:
                queue, size, turn = held.pop()
                if not turn.cancel() and not turn.cancelled():
                    queue.free += size
                queue.let_in()

        async def send_in_pieces(message: Message) -> None:
            if len(body := message.get("body", b"")) <= _PIECE or message.get("more_body"):
                await send(message)
                return
            leave()
            for start in range(0, len(body), _PIECE):
                end = start + _PIECE
                await send({**message, "body": body[start:end], "more_body": end < len(body)})

        try:
            await self._app(scope, receive, send_in_pieces)
        finally:
            leave()


_PAGES = Room("large pages", 2, most_waiting=200)
HISTORY = Room("histories", 2, most_waiting=1_000).dependency()
MODEL_LIST = Room("lists of models", 1, most_waiting=1_000).dependency()
MODEL_UPLOAD = Room("models", 1, most_waiting=1_000).dependency()
MODEL_CHECK = Room("checks of models", 2, most_waiting=20).dependency()


async def _page(request: Request) -> None:
    limit = request.query_params.get("limit", "")
    is_file = request.query_params.get("format", "json") != "json"  # A slow download must hold no place.
    if limit.isdecimal() and len(limit) < 10 and int(limit) > _SMALL_PAGE and not is_file:
        await _PAGES.enter(request)


PAGE = Depends(_page)
