"""Queries on the changes that are yet to be delivered to each webhook receiver."""

from typing import NamedTuple

from sqlalchemy import BigInteger, ColumnElement, Connection, delete, func, literal, select, update

from wearcast.histories.instants import Instant
from wearcast.store.changes import CHANGE, Change, last_id
from wearcast.store.statements import insert_into, insert_new
from wearcast.store.tables import changes, deliveries, receivers


class Claim(NamedTuple):
    receiver: str
    change: Change
    attempt: int  # Counted from 1


def has_work(connection: Connection, receiver: str, now: Instant) -> bool:
    queued_to = connection.scalar(select(receivers.c.queued_to).where(receivers.c.key == receiver))
    return queued_to != last_id(connection) or _first_due(connection, receiver, now) is not None


def claim(connection: Connection, receiver: str, now: Instant, until: Instant) -> Claim | None:
    """Claim the delivery that has been due longest. No other process can claim it before `until`."""
    _queue_new(connection, receiver, now)
    if (due := _first_due(connection, receiver, now)) is None:
        return None
    key, change_id, attempts = due
    # The change itself may have been dropped for its age, but an asset's latest never is.
    query = CHANGE.where(changes.c.asset_key == key, changes.c.id >= change_id).order_by(changes.c.id)
    change = Change(*connection.execute(query.limit(1)).one())
    statement = update(deliveries).where(deliveries.c.receiver == receiver, deliveries.c.asset_key == key)
    connection.execute(statement.values(change_id=change.id, attempts=attempts + 1, due_at=until))
    return Claim(receiver, change, attempts + 1)


def finish(connection: Connection, done: Claim, now: Instant) -> None:
    """Mark a delivery as done, and queue the asset's next change if it has one."""
    if later := _queued_behind(connection, done):
        statement = update(deliveries).values(change_id=later[0], attempts=0, due_at=now)
        connection.execute(statement.where(*_claimed(done)))
    else:
        connection.execute(delete(deliveries).where(*_claimed(done)))


def postpone(connection: Connection, failed: Claim, until: Instant, *, skip_ahead: bool) -> None:
    """Retry a delivery at `until`. With `skip_ahead`, the asset's latest change replaces it."""
    later = _queued_behind(connection, failed)
    change_id = later[-1] if later and skip_ahead else failed.change.id
    connection.execute(update(deliveries).where(*_claimed(failed)).values(change_id=change_id, due_at=until))


def _lock(connection: Connection, receiver: str) -> int:
    query = select(receivers.c.queued_to).where(receivers.c.key == receiver).with_for_update()
    queued_to: int = connection.execute(query).scalar_one()
    return queued_to


def _queue_new(connection: Connection, receiver: str, now: Instant) -> None:
    is_new = insert_new(connection, receivers, {"key": receiver, "queued_to": 0}) is not None
    queued_to, last = _lock(connection, receiver), last_id(connection)
    if queued_to == last:
        return
    rows = select(
        literal(receiver), changes.c.asset_key, func.min(changes.c.id), literal(0), literal(now, BigInteger)
    ).where(changes.c.id > queued_to, changes.c.id <= last)
    if is_new:  # A new receiver gets the work that is due now, and no past changes.
        rows = rows.where(changes.c.superseded_at.is_(None), changes.c.action != "none")
    statement = insert_into(deliveries, connection.dialect)
    statement = statement.from_select(deliveries.c.keys(), rows.group_by(changes.c.asset_key))
    connection.execute(statement.on_conflict_do_nothing())
    connection.execute(update(receivers).where(receivers.c.key == receiver).values(queued_to=last))


def _first_due(connection: Connection, receiver: str, now: Instant) -> tuple[int, int, int] | None:
    query = select(deliveries.c.asset_key, deliveries.c.change_id, deliveries.c.attempts)
    query = query.where(deliveries.c.receiver == receiver, deliveries.c.due_at <= now)
    row = connection.execute(query.order_by(deliveries.c.due_at, deliveries.c.change_id).limit(1)).first()
    return (row[0], row[1], row[2]) if row else None


def _queued_behind(connection: Connection, claimed: Claim) -> list[int]:
    """The ids of the asset's changes that are queued behind the claimed one. Takes the receiver's lock."""
    change, queued_to = claimed.change, _lock(connection, claimed.receiver)
    query = select(changes.c.id).where(changes.c.asset_key == change.asset_key)
    query = query.where(changes.c.id > change.id, changes.c.id <= queued_to)
    return list(connection.scalars(query.order_by(changes.c.id)))


def _claimed(claimed: Claim) -> tuple[ColumnElement[bool], ...]:
    """Conditions that match the delivery, unless its claim has expired and another process has it."""
    return (
        deliveries.c.receiver == claimed.receiver,
        deliveries.c.asset_key == claimed.change.asset_key,
        deliveries.c.change_id == claimed.change.id,
        deliveries.c.attempts == claimed.attempt,
    )
