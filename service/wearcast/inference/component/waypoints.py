"""Taking up a walk through many steps where it last ended.

A large model goes through a silence step by step. Every question about a silent asset, and every turn of its
step, begins that walk with the same belief. So a walk is known by its start, and what is kept of it can never
be out of date: new evidence makes another start. The belief is the same to the last bit, with or without it.
"""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from wearcast import detours
from wearcast.arrays import Floats
from wearcast.inference.update import Update
from wearcast.memory import MEMORY
from wearcast.models.component.deterioration import Deterioration

T = TypeVar("T")
SPACING = 16  # Steps between the places at which a walk can be taken up
_WORTH_KEEPING = 5_000_000  # Products: about a millisecond
_ENTRY_BYTES = 1_000  # What an entry takes beside its arrays


class Recent(Generic[T]):
    """The values that were used last, up to so many bytes of the process's memory. Threads may share it."""

    def __init__(self, most_bytes: int) -> None:
        self._room = most_bytes
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def put(self, key: Hashable, value: T, size: int) -> None:
        with self._lock:
            before = self._room
            self._room += self._entries.pop(key, (None, 0))[1] - size - _ENTRY_BYTES
            self._entries[key] = value, size + _ENTRY_BYTES
            while self._room < 0:
                self._room += self._entries.popitem(last=False)[1][1]
            grown = before - self._room
        MEMORY.set_aside(grown)


class _Waypoint(NamedTuple):
    steps: int
    update: Update


_WAYPOINTS = Recent[tuple[_Waypoint, ...]](48 * 2**20)


def digest(belief: Floats) -> bytes:
    return hashlib.sha256(np.ascontiguousarray(belief).data).digest()


def resumed(
    walk: Callable[[Floats, int], Update], belief: Floats, steps: int, step: Deterioration, way: Hashable
) -> Update:
    """`walk(belief, steps)`, from the nearest waypoint. `way` stands for all else on which `walk` depends."""
    last = steps - steps % SPACING
    if belief.ndim > 3 or last * step.products(belief.shape[-1]) < _WORTH_KEEPING:
        return walk(belief, steps)
    key = way, belief.shape, digest(belief)
    known = _WAYPOINTS.get(key) or ()
    start = _Waypoint(0, Update(belief, np.False_, np.float64(0)))  # type: ignore[arg-type]
    reached = max((one for one in known if one.steps <= last), key=lambda one: one.steps, default=start)
    if reached.steps < last:
        products = (last - reached.steps) * step.products(belief.shape[-1])
        detours.check(products, (key, last), partial(resumed, walk, belief, last, step, way))
        reached = _Waypoint(last, _continued(reached.update, walk, last - reached.steps))
        reached.update.belief.flags.writeable = False
        kept = (reached, *(one for one in known[-1:] if one.steps > last))  # The past keeps the present's.
        _WAYPOINTS.put(key, kept, len(kept) * belief.nbytes)
    return _continued(reached.update, walk, steps - last)


def _continued(so_far: Update, walk: Callable[[Floats, int], Update], steps: int) -> Update:
    belief, conflict, log_survived = walk(so_far.belief, steps)
    return Update(belief, so_far.conflict | conflict, so_far.log_normaliser + log_survived)
