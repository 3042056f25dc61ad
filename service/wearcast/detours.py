"""Keeping a long computation, whose result the process remembers, from under a lock.

Code that holds a lock says so with `Detours.required`. A long computation there raises Detour. The holder
lets go, takes the detour, and starts again, to find the result in memory.
"""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from contextvars import ContextVar

from wearcast.contexts import set_to

LONG = 5 * 10**7  # Products: about as long as a transaction should hold its locks
_MOST_WALKS, _MOST_WARM_UPS = 100, 2  # For one write, as each runs its transaction again


class Detour(BaseException):
    """It is no Exception, so that code which handles one asset's fault lets it pass."""

    def __init__(self, work: Callable[[], object], *, is_walk: bool) -> None:
        self.work, self.is_walk = work, is_walk  # A walk is one asset's, and a warm-up serves many.


class Detours:
    """Those of one write, through all its attempts."""

    def __init__(self) -> None:
        self.walks: set[Hashable] = set()
        self.walks_left, self.warm_ups_left = _MOST_WALKS, _MOST_WARM_UPS

    def required(self) -> AbstractContextManager[None]:
        return set_to(_current, self)


_current: ContextVar[Detours | None] = ContextVar("detours", default=None)


def check(products: int, key: Hashable, work: Callable[[], object]) -> None:
    """Call this before a walk that `work` would do and remember."""
    if products > LONG and (detours := _current.get()) and detours.walks_left:
        if key not in detours.walks:
            detours.walks.add(key)
            detours.walks_left -= 1
            raise Detour(work, is_walk=True)
        detours.walks_left = 0  # The memory does not keep all that is needed, so more would be in vain.


def warm_up(work: Callable[[], object]) -> None:
    """Call this before the first use of something that `work` would compile."""
    if (detours := _current.get()) and detours.warm_ups_left:
        detours.warm_ups_left -= 1
        raise Detour(work, is_walk=False)
