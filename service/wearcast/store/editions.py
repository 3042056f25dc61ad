"""The edition of the stored models and policies: a random number that is drawn anew with each addition.

A restore brings back an earlier edition, and a model that is added after it starts one that has never been.
So whatever a process has read in an edition holds whenever the database has that edition.
"""

import secrets

from sqlalchemy import Connection, select, update

from wearcast.errors import Unavailable
from wearcast.store.statements import Prepared
from wearcast.store.tables import edition

_READ = Prepared(select(edition.c.number))


def of(connection: Connection) -> int:
    """The edition as this transaction last read it, which takes one statement for the whole transaction."""
    transaction, number = connection.info.get(__name__, (None, 0))
    return number if transaction is connection.get_transaction() else read(connection)


def read(connection: Connection) -> int:
    if (row := _READ.first(connection)) is None:
        raise Unavailable("The database is being restored", code="database_unavailable")
    number: int = row[0]
    connection.info[__name__] = connection.get_transaction(), number
    return number


def renew(connection: Connection) -> None:
    connection.execute(update(edition).values(number=secrets.randbits(63)))
    connection.info.pop(__name__, None)
