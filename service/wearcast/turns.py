"""A fair queue of threads. With one of Python's locks, a thread that lets go may take it straight back."""

import threading
from collections import deque
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from wearcast.errors import Code, Unavailable


class _Waiter:
    def __init__(self, key: Hashable) -> None:
        self.key = self if key is None else key
        self.has_turn = False
        self.bell = threading.Lock()
        self.bell.acquire()


class Turns:
    """Lets `at_once` threads in, in the order in which they came, but never two with the same key."""

    def __init__(
        self, what: str, *, at_once: int, most_waiting: int | None = None, code: Code = "unavailable"
    ) -> None:
        """`what` names the work that others may have to wait for, as in "long replays"."""
        self._what, self._at_once, self._most_waiting = what, at_once, most_waiting
        self._code: Code = code
        self._guard = threading.Lock()
        self._inside: set[Hashable] = set()
        self._waiting: deque[_Waiter] = deque()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    @contextmanager
    def turn(self, seconds: float, key: Hashable = None) -> Iterator[bool]:
        """Yields whether it had to wait. Raises Unavailable after `seconds`, or at once if the queue is full.

        One key may fill only half of the queue.
        """
        waiter = _Waiter(key)
        try:
            with self._guard:
                self._waiting.append(waiter)
                self._let_in()
                waits = not waiter.has_turn
                if waits and self._is_overfull(waiter.key):
                    raise Unavailable(f"Too many requests are waiting for {self._what}", code=self._code)
            if not waiter.bell.acquire(timeout=max(seconds, 0)):
                raise Unavailable(f"This request has waited too long for {self._what}", code=self._code)
            yield waits
        finally:
            with self._guard:
                if waiter.has_turn:
                    self._inside.remove(waiter.key)
                    self._let_in()
                elif waiter in self._waiting:
                    self._waiting.remove(waiter)

    def _let_in(self) -> None:
        while len(self._inside) < self._at_once:
            first = next((one for one in self._waiting if one.key not in self._inside), None)
            if first is None:
                return
            self._waiting.remove(first)
            self._inside.add(first.key)
            first.has_turn = True
            first.bell.release()

    def _is_overfull(self, key: Hashable) -> bool:
        if self._most_waiting is None:
            return False
        alike = sum(one.key == key for one in self._waiting)
        return len(self._waiting) > self._most_waiting or 2 * alike > max(self._most_waiting, 2)
