"""Queries on studies, and on the policies that they find."""

import json
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from sqlalchemy import Connection, delete, func, insert, or_, select, update

from wearcast.histories.instants import Instant
from wearcast.store import editions
from wearcast.store.statements import insert_new
from wearcast.store.tables import assets, policies, studies, study_contents

StudyStatus = Literal["queued", "running", "done", "failed", "cancelled"]
OPEN: tuple[StudyStatus, ...] = ("queued", "running")


class StudyRow(NamedTuple):
    key: int
    id: str
    type: str
    subject: str
    model: str | None
    model_version: int | None
    created_at: Instant
    created_by: str | None
    status: StudyStatus = "queued"
    progress: float = 0.0
    error: str | None = None
    attempts: int = 0
    leased_to: str | None = None
    leased_until: Instant | None = None
    ended_at: Instant | None = None
    idempotency_key: str | None = None


def add(connection: Connection, row: StudyRow, request: bytes, inputs: bytes | None) -> bool:
    """Insert a study. Returns False if its idempotency key is taken."""
    if insert_new(connection, studies, row._asdict()) is None:
        return False
    connection.execute(insert(study_contents).values(study_id=row.id, request=request, inputs=inputs))
    return True


def find(connection: Connection, study_id: str, *, lock: bool = False) -> StudyRow | None:
    query = select(studies).where(studies.c.id == study_id)
    row = connection.execute(query.with_for_update() if lock else query).first()
    return StudyRow(*row) if row else None


def id_for_key(connection: Connection, idempotency_key: str) -> str | None:
    return connection.scalars(select(studies.c.id).filter_by(idempotency_key=idempotency_key)).first()


def request_and_result(connection: Connection, study_id: str) -> tuple[bytes, str | None]:
    query = select(study_contents.c.request, study_contents.c.result).filter_by(study_id=study_id)
    return tuple(connection.execute(query).one())


def request_and_inputs(connection: Connection, study_id: str) -> tuple[bytes, bytes]:
    query = select(study_contents.c.request, study_contents.c.inputs).filter_by(study_id=study_id)
    return tuple(connection.execute(query).one())


def page(
    connection: Connection, status: StudyStatus | None, before: int | None, limit: int
) -> list[StudyRow]:
    """A page of studies, newest first."""
    query = select(studies).order_by(studies.c.key.desc()).limit(limit)
    if status is not None:
        query = query.where(studies.c.status == status)
    if before is not None:
        query = query.where(studies.c.key < before)
    return [StudyRow(*row) for row in connection.execute(query)]


def latest_of_type(connection: Connection, study_type: str, limit: int) -> list[StudyRow]:
    """Newest first, without those that were cancelled."""
    query = select(studies).where(studies.c.type == study_type, studies.c.status != "cancelled")
    return [StudyRow(*row) for row in connection.execute(query.order_by(studies.c.key.desc()).limit(limit))]


def count(connection: Connection, statuses: Collection[StudyStatus]) -> int:
    return connection.execute(select(func.count()).where(studies.c.status.in_(statuses))).scalar_one()


def next_to_run(connection: Connection, now: Instant, *, lock: bool = False) -> StudyRow | None:
    """The oldest study that is queued, or whose worker has let its lease expire."""
    free = or_(studies.c.leased_until.is_(None), studies.c.leased_until < now)
    query = select(studies).where(studies.c.status.in_(OPEN), free).order_by(studies.c.key).limit(1)
    row = connection.execute(query.with_for_update(skip_locked=True) if lock else query).first()
    return StudyRow(*row) if row else None


def change(connection: Connection, study_id: str, **values: Any) -> None:
    connection.execute(update(studies).where(studies.c.id == study_id).values(values))


def end(
    connection: Connection, study_id: str, status: StudyStatus, now: Instant, *, error: str | None = None
) -> None:
    change(connection, study_id, status=status, error=error, ended_at=now, leased_to=None, leased_until=None)
    connection.execute(update(study_contents).filter_by(study_id=study_id).values(inputs=None))


def finish(
    connection: Connection, study_id: str, now: Instant, result: str, found: Mapping[str, bytes]
) -> None:
    end(connection, study_id, "done", now)
    change(connection, study_id, progress=1.0)
    connection.execute(update(study_contents).filter_by(study_id=study_id).values(result=result))
    for policy_id, policy in found.items():
        connection.execute(insert(policies).values(id=policy_id, study_id=study_id, policy=policy))
    if found:
        editions.renew(connection)


def remove(connection: Connection, study_id: str) -> None:
    for table in (policies, study_contents):
        connection.execute(delete(table).where(table.c.study_id == study_id))
    connection.execute(delete(studies).where(studies.c.id == study_id))


def policy(connection: Connection, policy_id: str) -> bytes | None:
    if not policy_id.isprintable():
        return None
    return connection.scalars(select(policies.c.policy).where(policies.c.id == policy_id)).first()


def hold_policy(connection: Connection, policy_id: str) -> bool:
    """Whether a policy exists. If it does, it can't be removed until this transaction ends."""
    query = select(policies.c.id).where(policies.c.id == policy_id).with_for_update(read=True)
    return connection.scalar(query) is not None


def users_of_policies(connection: Connection, study_id: str) -> list[str]:
    """Ids of some assets that follow the study's policies, which stay locked against new users."""
    found = connection.scalars(select(policies.c.id).where(policies.c.study_id == study_id).with_for_update())
    strategies = [json.dumps({"policy": policy_id}) for policy_id in found]
    return list(connection.scalars(select(assets.c.id).where(assets.c.strategy.in_(strategies)).limit(13)))
