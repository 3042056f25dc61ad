"""Long work gives way to short requests.

Python runs one thread at a time. A request lets go of the interpreter at each statement and each socket call,
and beside a busy thread it waits a whole switch interval to get it back. So a server shortens that interval,
and long loops call `give_way`, which pauses while a request is young enough to be a short one.
"""

import gc
import math
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from wearcast.allocator import tune_allocator

SHORT_SECONDS = 0.05  # A request that has taken longer is long work itself, or is waiting.
_SWITCH_SECONDS = 0.0005  # Python's own is 0.005.
_NAP_SECONDS = 0.001
_LONGEST_PAUSE = 0.012
_WORK_PER_PAUSE = 1 / 3  # So long work keeps a quarter of the time, however many requests come.
_COMPANY_SECONDS = 10  # How long it is remembered that long work has met other work

_in_flight: dict[object, float] = {}  # When each request began, the youngest last
_own_request: ContextVar[object] = ContextVar("own_request", default=None)


class _Thread(threading.local):
    works_until = 0.0
    is_awaited = False


class _Latest:
    arrival = company = -math.inf


_thread, _latest = _Thread(), _Latest()


def tune_interpreter() -> None:
    """For a process that serves, once it has loaded what it keeps for good."""
    tune_allocator()
    sys.setswitchinterval(_SWITCH_SECONDS)
    gc.freeze()  # A full collection stops every thread, and would spend most of its time on the libraries.


@contextmanager
def without_collecting() -> Iterator[None]:
    """For a short block that makes many objects and frees them all. A search for cycles would be in vain."""
    if was_enabled := gc.isenabled():
        gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def request() -> Iterator[None]:
    """Have other work give way while the block runs, for `SHORT_SECONDS` at most."""
    own = object()
    _in_flight[own] = _latest.arrival = time.monotonic()
    token = _own_request.set(own)
    try:
        yield
    finally:
        del _in_flight[own]
        _own_request.reset(token)


@contextmanager
def awaited() -> Iterator[None]:
    """The thread holds a lock in this block, so a pause would only make others wait longer."""
    before, _thread.is_awaited = _thread.is_awaited, True
    try:
        yield
    finally:
        _thread.is_awaited = before


def note_company() -> None:
    """Note that work has met other work, such as another process that writes."""
    _latest.company = time.monotonic()


def has_company() -> bool:
    """For a long request: whether any other has come during it, or lately during another long one."""
    if _latest.arrival > _in_flight.get(_own_request.get(), math.inf):
        note_company()
    return time.monotonic() - _latest.company < _COMPANY_SECONDS


def give_way() -> None:
    """Pause for a moment if short requests are in flight. It is cheap enough for any loop's body."""
    if not _in_flight or _thread.is_awaited or (began := time.monotonic()) < _thread.works_until:
        return
    now = began
    if now - _in_flight.get(_own_request.get(), -SHORT_SECONDS) >= SHORT_SECONDS:
        while now - began < _LONGEST_PAUSE and now - _youngest() < SHORT_SECONDS:
            time.sleep(_NAP_SECONDS)
            now = time.monotonic()
    _thread.works_until = now + (now - began) * _WORK_PER_PAUSE


def _youngest() -> float:
    try:
        return next(reversed(_in_flight.values()), -SHORT_SECONDS)
    except RuntimeError:  # A request has come or gone at this very moment.
        return time.monotonic()
