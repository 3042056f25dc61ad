"""Keeping a long computation, whose result the process remembers, from under a lock.

Code that holds a lock says so with `required`. A long computation there raises Detour. The holder lets go,
does the work, and starts again, to find the result in memory.
"""

from collections.abc import Callable, Collection, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

LONG = 5 * 10**7  # Products: about as long as a transaction should hold its locks
_MOST = 100  # For one write, as each runs its transaction again

_taken: ContextVar[Collection[Hashable] | None] = ContextVar("detours_taken", default=None)


class Detour(BaseException):
    """It is no Exception, so that code which handles one asset's fault lets it pass."""

    def __init__(self, key: Hashable, work: Callable[[], object]) -> None:
        self.key, self.work = key, work


@contextmanager
def required(taken: Collection[Hashable] | None) -> Iterator[None]:
    """`taken` has the keys of the detours so far. None is for a block that holds no lock after all."""
    token = _taken.set(None if taken is None or len(taken) >= _MOST else taken)
    try:
        yield
    finally:
        _taken.reset(token)


def check(products: int, key: Hashable, work: Callable[[], object]) -> None:
    """Call this before a computation that `work` would do and remember."""
    if products > LONG and (taken := _taken.get()) is not None:
        if key not in taken:
            raise Detour(key, work)
        _taken.set(None)  # The memory does not keep all that is needed, so more detours would be in vain.
