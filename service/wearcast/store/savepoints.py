"""Undoing a part of a transaction, so that one asset's fault does not cost the others their writes."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from sqlalchemy import Connection, exc

from wearcast.errors import Unavailable

Item = TypeVar("Item")
T = TypeVar("T")


def each_or_error(
    connection: Connection, items: Sequence[Item], work: Callable[[Item], T]
) -> list[T | Exception]:
    """The result of `work` for each item, or its error, with whatever it wrote undone.

    A fault of the database itself is raised. `work` may be called twice: all items share one savepoint
    until one of them fails.
    """
    if not items:
        return []
    cursor = connection.connection.cursor()
    cursor.execute("SAVEPOINT part")
    try:
        results: list[T | Exception] = [work(item) for item in items]
    except Exception as error:
        if is_of_database(error, connection):
            raise
        cursor.execute("ROLLBACK TO SAVEPOINT part")
        results = [error] if len(items) == 1 else [each_or_error(connection, [one], work)[0] for one in items]
    cursor.execute("RELEASE SAVEPOINT part")
    return results


def is_of_database(error: Exception, connection: Connection) -> bool:
    """Whether it is the database's fault, after which a transaction can't go on, rather than an asset's."""
    return isinstance(error, Unavailable | exc.SQLAlchemyError | connection.dialect.loaded_dbapi.Error)
