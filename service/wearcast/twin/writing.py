"""Write transactions that hold their locks only briefly.

One that would replay or walk for long, compile a model or wait for a locked asset is rolled back. It does
that away from any lock and from the writers' connections, and is then run again.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import TypeVar

from sqlalchemy import Connection

from wearcast.detours import Detour, Detours
from wearcast.errors import Unavailable
from wearcast.pacing import give_way
from wearcast.store.database import MustWait as MustWait
from wearcast.twin.context import Twins
from wearcast.twin.rehearsal import LongReplay as LongReplay
from wearcast.twin.rehearsal import Rehearsals

T = TypeVar("T")
Item = TypeVar("Item")

TURN_SECONDS = 0.02  # About how long one transaction of a longer job should hold its locks
# How long a transaction waits for a row's lock: at first, and then in each turn among those that must wait
_FIRST_PATIENCE, _LATER_PATIENCE = 0.03, 0.1


def write(twins: Twins, work: Callable[[Connection], T]) -> T:
    """Commit `work` in one transaction. It may be called several times, and only the last call counts.

    Raises Unavailable if too many writes are waiting already, or if this one has waited too long.
    """
    rehearsals, has_turn, aside = Rehearsals(), False, partial(write_aside, twins)
    with ExitStack() as turn:
        while True:
            try:
                result = _patiently(twins, work, rehearsals)
                break
            except LongReplay as long:
                rehearsal = long.rehearsal
            if not has_turn:
                # It lasts until the commit, or two replays of one asset would each outdate the other.
                has_turn, queue = True, twins.database.long_replays
                if turn.enter_context(queue.turn(twins.database.wait_seconds, rehearsal.asset.id)):
                    rehearsals = Rehearsals()  # The one before may have done this work, as for a repeat.
                    continue
            rehearsal.work_out(twins)
            turn.callback(_if_available, rehearsal.clear_up)
            rehearsal.before_commit(twins, aside)
        if has_turn:
            _if_available(partial(rehearsals.after_commit, aside))
    return result


def write_at_once(twins: Twins, work: Callable[[Connection], T]) -> T:
    """As `write`, but raises MustWait where that would wait and try again."""
    detours = Detours()
    while True:
        try:
            return _attempt(twins, work, Rehearsals(), detours, _FIRST_PATIENCE)
        except Detour as detour:
            if detour.is_walk:
                raise MustWait from None
            detour.work()


def write_each(twins: Twins, items: Sequence[Item], work: Callable[[Connection, Item], T]) -> Iterator[T]:
    """Do `work` for items that are in the order of their locks, and yield each result after its commit.

    As many items share a transaction as fit in a turn. One that must wait has a transaction of its own.
    """
    results: list[T] = []

    def some(first: int, end: int, connection: Connection) -> None:
        results.clear()
        deadline = time.monotonic() + TURN_SECONDS
        while first + len(results) < end and (not results or time.monotonic() < deadline):
            results.append(work(connection, items[first + len(results)]))

    done, slow = 0, len(items)  # The next item that is known or expected to be slow
    while done < len(items):
        if done == slow:
            began = time.thread_time()
            write(twins, partial(some, done, done + 1))
            slow = done + 1 if time.thread_time() - began > TURN_SECONDS else len(items)
        else:
            try:
                write_at_once(twins, partial(some, done, slow))
            except MustWait:
                slow = min(done + len(results), slow - 1)
                results.clear()
        done += len(results)
        yield from results
        give_way()


def write_aside(twins: Twins, work: Callable[[Connection], T]) -> T:
    """Commit one of the many short pieces that go before or after a long replay's commit."""
    give_way()
    return _patiently(twins, work, Rehearsals())


def _if_available(work: Callable[[], None]) -> None:
    with suppress(Unavailable):  # The asset is right without it.
        work()


def fitting(size: int, seconds: float, least: int, most: int) -> int:
    """The size that would take a turn, if `size` has taken so many seconds."""
    return int(max(least, min(size * TURN_SECONDS / (seconds + 1e-6), most)))


def _patiently(twins: Twins, work: Callable[[Connection], T], rehearsals: Rehearsals) -> T:
    """Attempt until no lock is in the way. Those that have met one take turns on a few connections."""
    deadline, patience = time.monotonic() + twins.database.wait_seconds, _FIRST_PATIENCE
    detours = Detours()
    while time.monotonic() < deadline:
        try:
            with ExitStack() as turn:
                if patience != _FIRST_PATIENCE:
                    turn.enter_context(twins.database.locked_out.turn(deadline - time.monotonic()))
                return _attempt(twins, work, rehearsals, detours, patience)
        except Detour as detour:
            began = time.monotonic()
            detour.work()
            deadline += time.monotonic() - began
        except LongReplay:
            raise
        except MustWait:
            patience = _LATER_PATIENCE
    raise Unavailable("This request has waited too long for a locked asset", code="database_unavailable")


def _attempt(
    twins: Twins, work: Callable[[Connection], T], rehearsals: Rehearsals, detours: Detours, patience: float
) -> T:
    with twins.database.write(patience) as connection, rehearsals.attempt(), detours.required():
        return work(connection)
