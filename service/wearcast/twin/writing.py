"""Write transactions that hold their locks only briefly."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from sqlalchemy import Connection

from wearcast.twin.context import Twins

T = TypeVar("T")
Item = TypeVar("Item")

TURN_SECONDS = 0.02  # About how long one transaction of a longer job should hold its locks


class MustWait(BaseException):
    """The transaction has been rolled back, as it would have made others wait."""

    asset_id: str | None = None


def write(twins: Twins, work: Callable[[Connection], T]) -> T:
    """Commit `work` in one transaction. It may be called several times, and only the last call counts."""
    return write_at_once(twins, work)


def write_at_once(twins: Twins, work: Callable[[Connection], T]) -> T:
    """As `write`, but raises MustWait where that would wait and try again."""
    with twins.database.write() as connection:
        return work(connection)


def write_each(twins: Twins, items: Sequence[Item], work: Callable[[Connection, Item], T]) -> Iterator[T]:
    """Do `work` for items that are in the order of their locks, and yield each result once it is committed."""
    done = 0
    while done < len(items):
        results: list[T] = []
        with twins.database.write() as connection:
            deadline = time.monotonic() + TURN_SECONDS
            while done < len(items) and (not results or time.monotonic() < deadline):
                results.append(work(connection, items[done]))
                done += 1
        yield from results
