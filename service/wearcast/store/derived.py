"""Queries on step records and checkpoints, which save reading an asset's whole log again."""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Select, bindparam, delete, func, select

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.records import StepRecord
from wearcast.store.sets import OverRows, lookup, upsert_all
from wearcast.store.tables import checkpoints, generations, steps

BLOCK = 16  # Steps to a checkpoint: at most about twice as many are replayed before a late event's own.
_PAGE = 500

_blocks = checkpoints.alias()
_LAST_BLOCK = (
    select(func.max(_blocks.c.block)).where(_blocks.c.asset_key == bindparam("key")).scalar_subquery()
)
# A record stands at its step plus the offset of its asset's generation: see `generations.py`.
_GENERATIONS = "LEFT JOIN generations AS g ON g.asset_key = given.column1"
_GIVEN_OFFSET = "coalesce(g.step_offset, 0)"
_OFFSET = func.coalesce(
    select(generations.c.step_offset).where(generations.c.asset_key == bindparam("key")).scalar_subquery(), 0
)
_OF_ASSET = steps.c.asset_key == bindparam("key")
_IN_RANGE = _OF_ASSET & steps.c.step.between(_OFFSET + bindparam("first"), _OFFSET + bindparam("last"))
_HEADS = lookup(
    [int],
    "c.asset_key, c.snapshot, "
    f"(SELECT record FROM steps WHERE asset_key = c.asset_key AND step = c.step + {_GIVEN_OFFSET})",
    "checkpoints AS c",
    "c.asset_key = given.column1 AND c.block = "
    "(SELECT block FROM checkpoints WHERE asset_key = given.column1 ORDER BY block DESC LIMIT 1)",
    joined=_GENERATIONS,
)
_PUT_RECORDS = OverRows(
    [int, int, bytes],
    f"INSERT INTO steps (asset_key, step, record) SELECT column1, column2 + {_GIVEN_OFFSET}, column3 "
    f"FROM {{given}} {_GENERATIONS} WHERE true "
    "ON CONFLICT (asset_key, step) DO UPDATE SET record = excluded.record",
)
_RECORDS = select(steps.c.step - _OFFSET, steps.c.record).where(_IN_RANGE).order_by(steps.c.step).limit(_PAGE)
_COUNT_RECORDS = select(func.count()).select_from(steps).where(_IN_RANGE)
_DROP_RECORDS = delete(steps).where(_IN_RANGE)


def head(connection: Connection, key: int) -> tuple[bytes, StepRecord] | None:
    """The snapshot at the start of an asset's last step with events, and that step's record."""
    found = heads(connection, [key]).get(key)
    return found and (found[0], decode_record(found[1]))


def heads(connection: Connection, keys: Iterable[int]) -> dict[int, tuple[bytes, bytes]]:
    """As `head` for each asset that has one, by its key, with the record as it is stored."""
    found = _HEADS.fetch(connection, zip(keys))
    return {key: (snapshot, record) for key, snapshot, record in found if record is not None}


def checkpoint_before(connection: Connection, key: int, step: int) -> tuple[int, bytes] | None:
    """The step and the snapshot of an asset's latest checkpoint before `step`."""
    query = _checkpoints_of(key).where(checkpoints.c.block <= step // BLOCK, checkpoints.c.step < step)
    row = connection.execute(query.order_by(checkpoints.c.block.desc()).limit(1)).first()
    return (row[0], row[1]) if row else None


def all_checkpoints(connection: Connection, key: int) -> Iterator[tuple[int, bytes]]:
    return map(tuple, connection.execute(_checkpoints_of(key).order_by(checkpoints.c.block)))


def checkpoint_steps(connection: Connection, key: int, first: int) -> list[int]:
    query = select(checkpoints.c.step).where(
        checkpoints.c.asset_key == key, checkpoints.c.block >= first // BLOCK
    )
    return [step for step in connection.scalars(query.order_by(checkpoints.c.block)) if step >= first]


def records(connection: Connection, key: int, first: int, last: int) -> Iterator[StepRecord]:
    """The records of the steps from `first` to `last` that have events, read a page at a time."""
    return (decode_record(encoded) for _, encoded in encoded_records(connection, key, first, last))


def encoded_records(connection: Connection, key: int, first: int, last: int) -> Iterator[tuple[int, bytes]]:
    """As `records`, each as (step, JSON)."""
    while True:
        found = connection.execute(_RECORDS, _range(key, first, last)).all()
        yield from map(tuple, found)
        if len(found) < _PAGE:
            return
        first = found[-1][0] + 1


def count_records(connection: Connection, key: int, first: int, last: int) -> int:
    """How many of an asset's steps from `first` to `last` have events."""
    return connection.execute(_COUNT_RECORDS, _range(key, first, last)).scalar_one()


def step_from_end(connection: Connection, key: int, later: int) -> int | None:
    """The step with events that has so many such steps after it, if there is one."""
    query = select(steps.c.step - _OFFSET).where(_IN_RANGE).order_by(steps.c.step.desc()).offset(later)
    step: int | None = connection.scalar(query.limit(1), _range(key, 0, MAX_STEPS))
    return step


def put_all_records(connection: Connection, rows: Iterable[tuple[int, int, bytes]]) -> None:
    """Store records, each as (asset's key, step, JSON). An asset's step may come only once."""
    _PUT_RECORDS.run(connection, rows)


def put_all_checkpoints(connection: Connection, rows: Iterable[tuple[int, int, bytes]]) -> None:
    """Store checkpoints, each as (asset's key, step, snapshot). Of those in one block, the last counts."""
    last = {(key, step // BLOCK): (key, step // BLOCK, step, snapshot) for key, step, snapshot in rows}
    upsert_all(connection, checkpoints, last.values())


def drop_records(connection: Connection, key: int, of_steps: Iterable[int] | None = None) -> None:
    """Delete an asset's records of some steps, or all its records."""
    ranges = [(0, MAX_STEPS)] if of_steps is None else [(step, step) for step in of_steps]
    if ranges:
        connection.execute(_DROP_RECORDS, [_range(key, *one) for one in ranges])


def drop_checkpoints(connection: Connection, key: int, from_step: int) -> None:
    is_later = checkpoints.c.block >= from_step // BLOCK, checkpoints.c.step >= from_step
    connection.execute(delete(checkpoints).where(checkpoints.c.asset_key == key, *is_later))


def drop_earlier_checkpoints(connection: Connection, key: int, at_steps: Iterable[int]) -> None:
    """Delete the checkpoints of these steps' blocks, but never the last."""
    blocks = checkpoints.c.block.in_([step // BLOCK for step in at_steps]), checkpoints.c.block < _LAST_BLOCK
    connection.execute(delete(checkpoints).where(checkpoints.c.asset_key == key, *blocks), {"key": key})


def _range(key: int, first: int, last: int) -> dict[str, int]:
    """It never reaches into the other generation."""
    return {"key": key, "first": min(max(first, 0), MAX_STEPS + 1), "last": max(min(last, MAX_STEPS), -1)}


def _checkpoints_of(key: int) -> Select[Any]:
    return select(checkpoints.c.step, checkpoints.c.snapshot).where(checkpoints.c.asset_key == key)


def encode_record(record: StepRecord) -> bytes:
    return to_json(record.as_json())


def decode_record(stored: bytes) -> StepRecord:
    return StepRecord.from_json(from_json(stored))
