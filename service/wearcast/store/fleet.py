"""Keeping each asset's status, for the present step and for the next."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, case, delete, text

from wearcast.histories.instants import EARLIEST, Instant
from wearcast.store.sets import lookup, names_of, upsert_all
from wearcast.store.statements import Prepared
from wearcast.store.stored_status import StoredStatus, columns_of
from wearcast.store.tables import statuses

Row = tuple[Any, ...]  # Of the table

_FIND = lookup([int], names_of(statuses.c), "statuses", "asset_key = given.column1")
_EXPIRED = [
    Prepared(
        text(
            f"SELECT (SELECT id FROM assets WHERE key = asset_key) FROM statuses WHERE {end} <= :now "
            f"ORDER BY {end} LIMIT :most"
        ),
        *("now", "most"),
    )
    for end in ("turns_at", "valid_until")
]


class Period(NamedTuple):
    valid_from: Instant
    valid_until: Instant  # Exclusive
    status: StoredStatus


class Statuses(NamedTuple):
    """An asset's status until its step turns, and from then until the next turn."""

    turns_at: Instant
    valid_until: Instant
    present: StoredStatus
    following: StoredStatus

    @property
    def periods(self) -> list[Period]:
        turn = self.turns_at
        return [Period(EARLIEST, turn, self.present), Period(turn, self.valid_until, self.following)]


class StatusColumns(NamedTuple):
    """The columns of one of a row's two statuses."""

    action: ColumnElement[Any]
    warned: ColumnElement[Any]
    rank: ColumnElement[Any]
    cost_rank: ColumnElement[Any]
    due_rank: ColumnElement[Any]
    status: ColumnElement[Any]
    numbers: ColumnElement[Any]


PRESENT = StatusColumns(*(statuses.c[name] for name in StatusColumns._fields))
FOLLOWING = StatusColumns(*(statuses.c[f"next_{name}"] for name in StatusColumns._fields))


def as_of(now: Instant) -> StatusColumns:
    """Those of the status that holds at an instant. No index serves them."""
    stays = statuses.c.turns_at > now
    return StatusColumns(
        *(case((stays, one), else_=other) for one, other in zip(PRESENT, FOLLOWING, strict=True))
    )


def put_all(connection: Connection, new: Iterable[tuple[int, Statuses]]) -> None:
    """Store the statuses of assets, each with its asset's key."""
    if pairs := list(new):
        keys, both = zip(*pairs, strict=True)
        turns, ends, present, following = zip(*both, strict=True)
        put_rows(
            connection,
            rows_from(keys, turns, ends, columns_of(list(chain(*zip(present, following, strict=True))))),
        )


def rows_from(
    keys: Sequence[int], turns: Sequence[Instant], ends: Sequence[Instant], columns: list[Sequence[Any]]
) -> list[Row]:
    """The `columns` have each asset's present status, and then its following one."""
    values = list(map(iter, columns))
    return list(zip(keys, turns, ends, *values, *values, strict=True))


def put_rows(connection: Connection, rows: Iterable[Row]) -> None:
    upsert_all(connection, statuses, rows, steady=("turns_at", "valid_until"))


def statuses_in(row: Row) -> Statuses:
    """Raises ValueError if the row is damaged."""
    _, turn, end, *_, text, numbers = row[: -len(FOLLOWING)]
    return Statuses(turn, end, StoredStatus.parse(text, numbers), StoredStatus.parse(*row[-2:]))


def find_all(connection: Connection, keys: Iterable[int]) -> dict[int, Statuses]:
    """By asset's key. Damaged ones are left out, as are those of retired assets."""
    found = {}
    for row in _FIND.fetch(connection, zip(keys)):
        with suppress(ValueError):  # A rebuild must be able to replace them.
            found[row[0]] = statuses_in(row)
    return found


def periods(connection: Connection, key: int) -> list[Period]:
    """Empty where `find_all` has nothing."""
    stored = find_all(connection, [key]).get(key)
    return stored.periods if stored else []


def drop(connection: Connection, key: int) -> None:
    connection.execute(delete(statuses).where(statuses.c.asset_key == key))


def expired(connection: Connection, now: Instant, *, ahead: int, limit: int) -> list[str]:
    """Ids of assets whose status for the present step (`ahead` 0), or even the next (1), has run out."""
    return [asset_id for (asset_id,) in _EXPIRED[ahead].run(connection, now, limit).fetchall()]
