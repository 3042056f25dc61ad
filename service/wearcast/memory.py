"""The memory in which a process keeps compiled models and all that is derived from them.

It is bounded in bytes, since one model may be a thousand times as large as another. So any function whose
arguments or results hold a model, or a part of one, is `remembered` here. An `lru_cache` would keep a model
alive unseen, and would thrash once more models are in use than it has places. What only a study needs is
kept `for_study`.
"""

import gc
import sys
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from enum import Enum
from functools import lru_cache, wraps
from types import FunctionType, ModuleType
from typing import Any, Generic, NamedTuple, TypeVar, cast
from weakref import WeakValueDictionary

import numpy as np

from wearcast import allocator

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

BUDGET = 160 * 2**20  # Bytes
CROWDED = 260 * 10**6  # Bytes of the whole process, beyond which large work needs room made for it
_LARGE = 2048  # Bytes from which an object is counted once for all the entries that hold it
_OVERHEAD = 500  # Bytes of an entry itself
_LEFT = 0.95  # The share of the budget that is left after forgetting, so that it is seldom needed
_HUGE, _WORTH_COLLECTING = 2**20, 0.1  # Bytes, and a share of the budget
_NOT_DATA = (type, ModuleType, FunctionType, Enum)


class _Block(NamedTuple):
    size: int
    address: int


@dataclass(slots=True, eq=False)
class _Entry:
    value: Any
    small: int  # The bytes of the small objects that the value adds to its key
    blocks: tuple[_Block, ...]  # The large objects that the value or the key keeps alive
    weight: int  # The bytes of those blocks
    made: int = 0
    used: int = 0


_Entries = dict[Hashable, _Entry]


class Memory:
    """Counts the bytes of its shelves, and forgets first what is large and has long been unused."""

    def __init__(self, budget: int) -> None:
        self.budget, self.size = budget, 0
        self.made = 0  # How many values have been made, which is the clock by which entries age
        self._places: dict[_Entry, tuple[_Entries, Hashable]] = {}
        self._let_go = 0  # The bytes of the huge objects that have been forgotten since the last collection
        self._aside = 0  # The bytes of `size` that are on no shelf
        self._holders: Counter[_Block] = Counter()
        self._turns: WeakValueDictionary[Hashable, threading.RLock] = WeakValueDictionary()
        self._lock = threading.Lock()

    def make(self, entries: _Entries, key: Hashable, make: Callable[..., T], arguments: Iterable[Any]) -> T:
        """Make a value and keep it. Threads that want the same one wait, or each would build a huge model."""
        with self._lock:
            turn = self._turns.setdefault((id(entries), key), threading.RLock())
        with turn:
            if (entry := entries.get(key)) is None:
                entry = _weighed(key, make(*arguments))
                with self._lock:
                    self._keep(entries, key, entry)
                self._collect()
        return cast(T, entry.value)

    def _keep(self, entries: _Entries, key: Hashable, entry: _Entry) -> None:
        entries[key], self._places[entry] = entry, (entries, key)
        self.made = entry.made = entry.used = self.made + 1
        self.size += entry.small + sum(one.size for one in entry.blocks if one not in self._holders)
        self._holders.update(entry.blocks)
        if self.size > self.budget:
            self._shrink_to_budget(entry)

    def _shrink_to_budget(self, newest: _Entry) -> None:
        """The newest entry's model stays, however large it is."""
        room = max(_LEFT * self.budget, 1.1 * newest.weight + self._aside)
        self._shrink(room, max(newest.blocks, default=None))

    def make_room(self, size: int) -> None:
        """Forget enough for something of this size before it is built."""
        with self._lock:
            if self.size + size > self.budget:
                self._shrink(_LEFT * self.budget - size, None)
        self._collect()

    def set_aside(self, size: int) -> None:
        """Count so many more bytes, or fewer, of a cache that decides for itself what to forget."""
        with self._lock:
            self.size, self._aside = self.size + size, self._aside + size
            if size > 0 and self.size > self.budget and self._places:
                self._shrink_to_budget(max(self._places, key=lambda entry: (entry.used, entry.weight)))
        self._collect()

    def forget_huge_since(self, made: int) -> None:
        """Forget what has been made since then and holds something huge, as it won't be needed again."""
        with self._lock:
            for entry in [one for one in self._places if one.made > made and one.weight > 8 * _HUGE]:
                self._forget(entry)
        self._collect()

    def _collect(self) -> None:
        """A request's objects refer to each other, and keep its model alive until the collector comes."""
        if self._let_go > _WORTH_COLLECTING * self.budget:
            self._let_go = 0
            gc.collect()

    def _shrink(self, room: float, in_use: _Block | None) -> None:
        """The entries that hold `in_use` go last."""

        def worth(entry: _Entry) -> tuple[bool, int]:
            return in_use in entry.blocks, (entry.used - self.made - 1) * (entry.weight + _LARGE)

        for entry in sorted(self._places, key=worth):
            if self.size <= room:
                break
            self._forget(entry)

    def _forget(self, entry: _Entry) -> None:
        entries, key = self._places.pop(entry)
        del entries[key]
        self.size -= entry.small
        for block in entry.blocks:
            self._holders[block] -= 1
            if not self._holders[block]:
                del self._holders[block]
                self.size -= block.size
                self._let_go += block.size if block.size > _HUGE else 0


MEMORY = Memory(BUDGET)


class Shelf(Generic[T]):
    """Values by key, in the process's memory. Threads may share it.

    A value is weighed when it is made. What it computes later must be remembered too, if that is large.
    """

    def __init__(self) -> None:
        self._entries: _Entries = {}

    def get(self, key: Hashable, make: Callable[..., T], *arguments: object) -> T:
        if (entry := self._entries.get(key)) is None:
            return MEMORY.make(self._entries, key, make, arguments)
        entry.used = MEMORY.made
        return entry.value  # type: ignore[no-any-return]


def remembered(function: Function) -> Function:
    """Keep the results of a function or method, whose arguments must be hashable and given by position."""
    entries: _Entries = {}

    @wraps(function)
    def remembering(*arguments: Hashable) -> Any:
        if (entry := entries.get(arguments)) is None:  # As `Shelf.get`, whose call would double the time
            return MEMORY.make(entries, arguments, function, arguments)
        entry.used = MEMORY.made
        return entry.value

    return cast(Function, remembering)


_OF_STUDIES: list[Callable[[], None]] = []


def for_study(most: int) -> Callable[[Function], Function]:
    """An `lru_cache` whose values a server lets go of as soon as it has checked a study."""

    def cached(function: Function) -> Function:
        caching = lru_cache(most)(function)
        _OF_STUDIES.append(caching.cache_clear)
        return cast(Function, caching)

    return cached


def forget_studies() -> None:
    for clear in _OF_STUDIES:
        clear()


_DISPENSABLE: list[Callable[[], None]] = []


def when_crowded(clear: Callable[[], None]) -> None:
    """Name a cache that is quickly filled again, and so gives its memory to large work that needs it."""
    _DISPENSABLE.append(clear)


def before_large_work() -> None:
    """For work that takes tens of megabytes, on top of what earlier requests have left."""
    allocator.give_back()
    if allocator.resident_bytes() > CROWDED:
        for clear in _DISPENSABLE:
            clear()
        allocator.give_back()


def _weighed(key: object, value: object) -> _Entry:
    seen: set[int] = set()
    of_key, of_value = list(_objects(key, seen)), list(_objects(value, seen))
    small = _OVERHEAD + sum(size for size, _ in of_value if size < _LARGE)
    blocks = tuple(_Block(*found) for found in of_key + of_value if found[0] >= _LARGE)
    return _Entry(value, small, blocks, sum(block.size for block in blocks))


def _objects(root: object, seen: set[int]) -> Iterable[tuple[int, int]]:
    """The size and address of each object that `root` keeps alive, but for those already `seen`."""
    waiting = [root]
    while waiting:
        if (address := id(one := waiting.pop())) in seen or isinstance(one, _NOT_DATA):
            continue
        seen.add(address)
        size = sys.getsizeof(one)
        if isinstance(one, np.ndarray):
            waiting.append(one.base)  # A view's size is without its data.
        elif type(one) in (list, tuple) and len(row := cast(list[object], one)) > 4 and _is_numbers(row):
            size += len(row) * sys.getsizeof(row[0])  # A document may hold millions.
        else:
            waiting += gc.get_referents(one)
        yield size, address


def _is_numbers(row: list[object]) -> bool:
    return {*map(type, row)} <= {int, float}
