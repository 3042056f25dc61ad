"""What a process keeps of an asset from one poll to the next.

It is only ever used if the database has the very bytes from which it was derived. So no other replica,
rollback or restore can make it stale, and nothing needs to tell it of them.
"""

import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from typing import Generic, Protocol, TypeVar

BUDGET = 48 * 2**20  # Bytes
_LARGEST = 64 * 2**10  # Bytes of an entry. A larger belief's arithmetic takes far longer than reading it.
_IDLE_SECONDS = 2 * 3600  # After so long without a sample, an asset gives its place to any other.


class _Sized(Protocol):
    size: int
    since: float


Kept = TypeVar("Kept", bound=_Sized)


class Keep(Generic[Kept]):
    """By asset's key, up to so many bytes. Threads may share it.

    When it is full, it turns newcomers away. Polls come round in a cycle, so if the oldest made room for
    them, each asset of a large fleet would be forgotten just before its turn.
    """

    def __init__(self, budget: int) -> None:
        self.room = budget
        self._entries: OrderedDict[int, Kept] = OrderedDict()
        self._lock = threading.Lock()

    def take(self, keys: Iterable[int]) -> list[Kept | None]:
        """They are kept no longer, since the caller will add to their records, and may fail halfway."""
        with self._lock:
            found = [self._entries.pop(key, None) for key in keys]
            self.room += sum([one.size for one in found if one])
        return found

    def clear(self) -> None:
        with self._lock:
            keys = list(self._entries)
        for key in keys:  # One by one, so that other threads get their turns
            self.take([key])

    def put(self, new: Iterable[tuple[int, Kept]]) -> None:
        entries, idle_since = self._entries, time.monotonic() - _IDLE_SECONDS
        with self._lock:
            while entries and next(iter(entries.values())).since < idle_since:
                self.room += entries.popitem(last=False)[1].size
            for key, kept in new:
                if (size := kept.size) <= _LARGEST and size <= self.room and key not in entries:
                    entries[key] = kept
                    self.room -= size


def size_of(checkpoint: bytes, record: bytes) -> int:
    """An upper estimate of an entry's bytes, from those of its stored head."""
    return 2_000 + 4 * len(checkpoint) + 12 * len(record)
