"""The messages that have come from the broker, and wait to be stored."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from wearcast.feeds.mqtt.client import PAUSE, Received
from wearcast.histories.instants import Instant
from wearcast.tuples import maker

_LULL, _LONGEST_GATHERING = PAUSE + 0.002, 0.05  # Seconds
_WHOLE_POLL = 2**14  # Bytes. After such a message, waiting for more would gain little.


class Incoming(NamedTuple):
    message: Received
    at: Instant
    connection: int

    @property
    def topic(self) -> str:
        try:
            return self.message.topic
        except UnicodeDecodeError:
            return ""


new_incoming = maker(Incoming)


class Inbox:
    """For one thread that puts, and one that takes."""

    def __init__(self, room: int) -> None:
        self._room = room
        self._waiting: deque[Incoming] = deque()
        self._changed = threading.Condition()

    def put(self, arrived: Iterable[Incoming], seconds: float) -> bool:
        """False if it has stayed full for so long."""
        with self._changed:
            if has_room := self._changed.wait_for(lambda: len(self._waiting) < self._room, seconds):
                self._waiting += arrived
                self._changed.notify_all()
            return has_room

    def wait(self, seconds: float) -> bool:
        """False if no message comes for so long."""
        with self._changed:
            return bool(self._changed.wait_for(lambda: self._waiting, seconds))

    def burst(self, count: int, size: int) -> Iterator[list[Incoming]]:
        """The next messages, up to a count and about a size in bytes, in runs as they come.

        A poll's messages are cheapest to store together, so it goes on until a lull. The broker takes a
        while to pass them on, in which the caller can read the earlier ones.
        """
        patience, deadline = 0.0, time.monotonic() + _LONGEST_GATHERING
        while count and size > 0 and self.wait(patience):
            run, last = [], 0
            with self._changed:
                for _ in range(min(count, len(self._waiting))):
                    run.append(incoming := self._waiting.popleft())
                    if (size := size - (last := len(incoming.message.payload))) <= 0:
                        break
                self._changed.notify_all()
            count -= len(run)
            yield run
            patience = _LULL if last < _WHOLE_POLL and time.monotonic() < deadline else 0
