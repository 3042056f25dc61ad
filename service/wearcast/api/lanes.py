"""Writers and probes have threads of their own, so that no number of waiting writers keeps a reader out.

Readers have the framework's threads.
"""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import ParamSpec, TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar

from wearcast.errors import Unavailable

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class _Traffic:
    limiter: CapacityLimiter
    calls: int = 0  # Running or waiting


class Lane:
    def __init__(self, what: str, *, threads: int, most_waiting: int) -> None:
        self.what, self.threads, self.most_waiting = what, threads, most_waiting
        self._traffic = RunVar[_Traffic](what)  # One for each event loop

    async def run(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Call the function in one of the lane's threads. Raises Unavailable if too many wait for one."""
        if (traffic := self._traffic.get(None)) is None:
            self._traffic.set(traffic := _Traffic(CapacityLimiter(self.threads)))
        if traffic.calls >= self.threads + self.most_waiting:
            raise Unavailable(f"Too many {self.what} are waiting")
        traffic.calls += 1
        try:
            return await to_thread.run_sync(partial(function, *args, **kwargs), limiter=traffic.limiter)
        finally:
            traffic.calls -= 1

    def carrying(self, endpoint: Callable[P, T]) -> Callable[P, Awaitable[T]]:
        @wraps(endpoint)
        async def in_lane(*args: P.args, **kwargs: P.kwargs) -> T:
            return await self.run(endpoint, *args, **kwargs)

        return in_lane


# The database's queues of long replays and of writes to locked assets can take only some 100 of these.
WRITERS = Lane("writes", threads=140, most_waiting=1_000)
PROBES = Lane("probes", threads=2, most_waiting=100)
as_writer = WRITERS.run
