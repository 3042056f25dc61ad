"""Keeping each asset's status, for the present step and for the next."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import ColumnElement, Connection, case, delete, text

from wearcast.histories.instants import EARLIEST, Instant
from wearcast.store.sets import lookup, upsert_all
from wearcast.store.statements import Prepared
from wearcast.store.tables import NEVER_DUE, statuses

ALL_BUT_SURE = 0.999  # Above this probability of failure within a year, the remaining life tells more.

_FIND = lookup(
    [int], "asset_key, turns_at, valid_until, status, next_status", "statuses", "asset_key = given.column1"
)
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


class StoredStatus(NamedTuple):
    """A status as numbers. `twin.statuses` makes the answer of it."""

    action: Any
    method: str | None
    component: str | None
    failure_probability: float
    expected_damage: float
    median_life_days: float | None
    risk_cost: float | None
    next_due: Instant | None
    due_since: Instant | None
    last_event_at: Instant | None
    warnings: Sequence[Sequence[str]]  # Each one's code and detail
    grounds: Any  # The reason, or the numbers from which it is made

    @classmethod
    def parse(cls, text: str) -> "StoredStatus":
        """Raises ValueError if it is damaged."""
        if not isinstance(fields := from_json(text), list) or len(fields) != len(cls._fields):
            raise ValueError("This is not a stored status")
        return cls._make(fields)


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
    if not (pairs := list(new)):
        return
    keys, both = zip(*pairs, strict=True)
    turns, ends, present, following = zip(*both, strict=True)
    rows = zip(keys, turns, ends, *_columns(present), *_columns(following), strict=True)
    upsert_all(connection, statuses, rows, steady=("turns_at", "valid_until"))


def _columns(some: Sequence[StoredStatus]) -> tuple[Iterable[object], ...]:
    """As in `StatusColumns`."""
    actions, _, _, chances, _, lives, costs, dues, _, _, warnings, _ = zip(*some, strict=True)
    return (
        actions,
        [1 if own else 0 for own in warnings],  # SQLite's driver is slow to bind a bool.
        # From -2 to 0, with the riskiest first. Of those all but sure to fail, that is the soonest.
        [
            -chance if chance <= ALL_BUT_SURE else -1 - (chance if days is None else 1 / (2 + days))
            for chance, days in zip(chances, lives, strict=True)
        ],
        [1.0 if cost is None else -cost for cost in costs],
        [NEVER_DUE if due is None else due for due in dues],
        [to_json(one[:]).decode() for one in some],  # A named tuple is slow to encode.
    )


def find_all(connection: Connection, keys: Iterable[int]) -> dict[int, Statuses]:
    """By asset's key. Damaged ones are left out, as are those of retired assets."""
    found = {}
    for key, turn, end, present, following in _FIND.fetch(connection, zip(keys)):
        try:
            found[key] = Statuses(turn, end, StoredStatus.parse(present), StoredStatus.parse(following))
        except ValueError:  # A rebuild must be able to replace them.
            continue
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
