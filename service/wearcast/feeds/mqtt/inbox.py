"""The messages that have come from the broker, and wait to be stored."""

import threading
import time
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from wearcast.feeds.mqtt.client import Received
from wearcast.histories.instants import Instant

_LULL, _LONGEST_GATHERING = 0.002, 0.05  # Seconds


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

    def take(self, count: int, size: int, seconds: float) -> list[Incoming]:
        """The next messages, up to a count and about a size in bytes. Empty if none comes for so long.

        A poll's messages come in a burst, and are cheapest to store together, so it waits for a lull.
        """
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, seconds):
                return []
        seen, deadline = 0, time.monotonic() + _LONGEST_GATHERING
        while seen < (seen := len(self._waiting)) < count and time.monotonic() < deadline:
            time.sleep(_LULL)
        batch: list[Incoming] = []
        with self._changed:
            while self._waiting and len(batch) < count and size > 0:
                batch.append(self._waiting.popleft())
                size -= len(batch[-1].message.payload)
            self._changed.notify_all()
        return batch
