"""Queries on step records and checkpoints, which save reading an asset's whole log again."""

from collections.abc import Iterable, Iterator
from typing import Any

from pydantic_core import from_json, to_json
from sqlalchemy import Connection, Select, bindparam, delete, func, select

from wearcast.histories.records import StepRecord
from wearcast.store.sets import lookup, upsert_all
from wearcast.store.statements import Prepared
from wearcast.store.tables import checkpoints, steps

BLOCK = 16  # Steps to a checkpoint: at most about twice as many are replayed before a late event's own.
_PAGE = 500

_blocks = checkpoints.alias()
_LAST_BLOCK = (
    select(func.max(_blocks.c.block)).where(_blocks.c.asset_key == bindparam("key")).scalar_subquery()
)
_HEAD = Prepared(
    select(checkpoints.c.snapshot, steps.c.record)
    .join(steps, (steps.c.asset_key == checkpoints.c.asset_key) & (steps.c.step == checkpoints.c.step))
    .where(checkpoints.c.asset_key == bindparam("key"), checkpoints.c.block == _LAST_BLOCK),
    "key",
    "key",
)
_HEADS = lookup(
    [int],
    "c.asset_key, c.snapshot, (SELECT record FROM steps WHERE asset_key = c.asset_key AND step = c.step)",
    "checkpoints AS c",
    "c.asset_key = given.column1 AND c.block = "
    "(SELECT block FROM checkpoints WHERE asset_key = given.column1 ORDER BY block DESC LIMIT 1)",
)
_RECORDS = (
    select(steps.c.step, steps.c.record)
    .where(steps.c.asset_key == bindparam("key"), steps.c.step.between(bindparam("first"), bindparam("last")))
    .order_by(steps.c.step)
    .limit(_PAGE)
)
_DROP_RECORD = Prepared(
    delete(steps).where(steps.c.asset_key == bindparam("key"), steps.c.step == bindparam("step")),
    "key",
    "step",
)


def head(connection: Connection, key: int) -> tuple[bytes, StepRecord] | None:
    """The snapshot at the start of an asset's last step with events, and that step's record."""
    row = _HEAD.first(connection, key, key)
    return (row[0], decode_record(row[1])) if row else None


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
        found = connection.execute(_RECORDS, {"key": key, "first": first, "last": last}).all()
        yield from map(tuple, found)
        if len(found) < _PAGE:
            return
        first = found[-1].step + 1


def put_all_records(connection: Connection, rows: Iterable[tuple[int, int, bytes]]) -> None:
    """Store records, each as (asset's key, step, JSON). An asset's step may come only once."""
    upsert_all(connection, steps, rows)


def put_all_checkpoints(connection: Connection, rows: Iterable[tuple[int, int, bytes]]) -> None:
    """Store checkpoints, each as (asset's key, step, snapshot). Of those in one block, the last counts."""
    last = {(key, step // BLOCK): (key, step // BLOCK, step, snapshot) for key, step, snapshot in rows}
    upsert_all(connection, checkpoints, last.values())


def drop_records(connection: Connection, key: int, of_steps: Iterable[int] | None = None) -> None:
    """Delete an asset's records of some steps, or all its records."""
    if of_steps is None:
        connection.execute(delete(steps).where(steps.c.asset_key == key))
    else:
        _DROP_RECORD.run_many(connection, ((key, step) for step in of_steps))


def drop_checkpoints(connection: Connection, key: int, from_step: int) -> None:
    is_later = checkpoints.c.block >= from_step // BLOCK, checkpoints.c.step >= from_step
    connection.execute(delete(checkpoints).where(checkpoints.c.asset_key == key, *is_later))


def drop_earlier_checkpoints(connection: Connection, key: int, at_steps: Iterable[int]) -> None:
    """Delete the checkpoints of these steps' blocks, but never the last."""
    blocks = checkpoints.c.block.in_([step // BLOCK for step in at_steps]), checkpoints.c.block < _LAST_BLOCK
    connection.execute(delete(checkpoints).where(checkpoints.c.asset_key == key, *blocks), {"key": key})


def _checkpoints_of(key: int) -> Select[Any]:
    return select(checkpoints.c.step, checkpoints.c.snapshot).where(checkpoints.c.asset_key == key)


def encode_record(record: StepRecord) -> bytes:
    return to_json(record.as_json())


def decode_record(stored: bytes) -> StepRecord:
    return StepRecord.from_json(from_json(stored))
