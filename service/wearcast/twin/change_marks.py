"""How far the announced changes have come, in a form that a restore can't imitate by reusing their ids."""

from typing import NamedTuple

from wearcast.store import changes
from wearcast.twin.context import Twins


class Mark(NamedTuple):
    """The latest change at some moment."""

    id: int = 0
    message: str | None = None


def latest(twins: Twins) -> Mark:
    return latest_since(twins, Mark())[0]


def latest_since(twins: Twins, earlier: Mark) -> tuple[Mark, bool]:
    """The present mark, and whether it follows on from the earlier one, which it may not after a restore."""
    with twins.database.read() as connection:
        last = changes.last_id(connection)
        found = changes.message(connection, earlier.id) if earlier.id else None  # It may have been pruned.
        follows = last >= earlier.id and found in (None, earlier.message)
        return Mark(last, changes.message(connection, last)), follows
