"""The tables of studies and policies, and the queries on them."""

import json
from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

from sqlalchemy import (
    BigInteger,
    Column,
    Connection,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    delete,
    func,
    insert,
    or_,
    select,
    update,
)

from wearcast.histories.instants import Instant
from wearcast.store.statements import insert_into
from wearcast.store.tables import Serial, assets, metadata

Status = Literal["queued", "running", "done", "failed", "cancelled"]
OPEN: tuple[Status, ...] = ("queued", "running")

studies = Table(
    "studies",
    metadata,
    Column("key", Serial, primary_key=True),
    Column("id", Text, nullable=False, unique=True),
    Column("type", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("model", Text),
    Column("model_version", Integer),
    Column("created_at", BigInteger, nullable=False),
    Column("created_by", Text),
    Column("status", Text, nullable=False),
    Column("progress", Double, nullable=False),
    Column("error", Text),
    Column("attempts", Integer, nullable=False),
    Column("leased_to", Text),
    Column("leased_until", BigInteger),
    Column("ended_at", BigInteger),
    Column("idempotency_key", Text, unique=True),
    Index("studies_by_status", "status", "key"),
)

# Apart from `studies`, whose row is written with every sign of progress.
contents = Table(
    "study_contents",
    metadata,
    Column("study_id", Text, ForeignKey("studies.id"), primary_key=True),
    Column("request", Text, nullable=False),
    Column("result", Text),
    Column("inputs", LargeBinary),  # What the request names, as it was; dropped when the study ends
)

policies = Table(
    "policies",
    metadata,
    Column("id", Text, primary_key=True),
    Column("study_id", Text, ForeignKey("studies.id"), nullable=False),
    Column("policy", LargeBinary, nullable=False),
    Index("policies_by_study", "study_id"),
)


class StudyRow(NamedTuple):
    key: int
    id: str
    type: str
    subject: str
    model: str | None
    model_version: int | None
    created_at: Instant
    created_by: str | None
    status: Status = "queued"
    progress: float = 0.0
    error: str | None = None
    attempts: int = 0
    leased_to: str | None = None
    leased_until: Instant | None = None
    ended_at: Instant | None = None
    idempotency_key: str | None = None


def add(connection: Connection, row: StudyRow, request: str, inputs: bytes | None) -> bool:
    """False if its idempotency key is taken."""
    values = {name: value for name, value in row._asdict().items() if name != "key"}
    statement = insert_into(studies, connection.dialect).values(values).on_conflict_do_nothing()
    if connection.scalar(statement.returning(studies.c.key)) is None:
        return False
    connection.execute(insert(contents).values(study_id=row.id, request=request, inputs=inputs))
    return True


def find(connection: Connection, study_id: str, *, lock: bool = False) -> StudyRow | None:
    query = select(studies).where(studies.c.id == study_id)
    row = connection.execute(query.with_for_update() if lock else query).first()
    return StudyRow(*row) if row else None


def id_for_key(connection: Connection, idempotency_key: str) -> str | None:
    found: str | None = connection.scalar(
        select(studies.c.id).where(studies.c.idempotency_key == idempotency_key)
    )
    return found


def request_and_result(connection: Connection, study_id: str) -> tuple[str, str | None]:
    row = connection.execute(
        select(contents.c.request, contents.c.result).where(contents.c.study_id == study_id)
    ).one()
    return row[0], row[1]


def request_and_inputs(connection: Connection, study_id: str) -> tuple[str, bytes]:
    row = connection.execute(
        select(contents.c.request, contents.c.inputs).where(contents.c.study_id == study_id)
    ).one()
    return row[0], row[1]


def page(connection: Connection, status: Status | None, before: int | None, limit: int) -> list[StudyRow]:
    """Newest first."""
    query = select(studies).order_by(studies.c.key.desc()).limit(limit)
    if status is not None:
        query = query.where(studies.c.status == status)
    if before is not None:
        query = query.where(studies.c.key < before)
    return [StudyRow(*row) for row in connection.execute(query)]


def count(connection: Connection, statuses: Collection[Status]) -> int:
    return connection.execute(select(func.count()).where(studies.c.status.in_(statuses))).scalar_one()


def next_to_run(connection: Connection, now: Instant, *, lock: bool = False) -> StudyRow | None:
    """The oldest that is queued, or whose worker has let its lease run out."""
    free = or_(studies.c.leased_until.is_(None), studies.c.leased_until < now)
    query = select(studies).where(studies.c.status.in_(OPEN), free).order_by(studies.c.key).limit(1)
    row = connection.execute(query.with_for_update(skip_locked=True) if lock else query).first()
    return StudyRow(*row) if row else None


def change(connection: Connection, study_id: str, **values: Any) -> None:
    connection.execute(update(studies).where(studies.c.id == study_id).values(values))


def end(
    connection: Connection, study_id: str, status: Status, now: Instant, *, error: str | None = None
) -> None:
    change(connection, study_id, status=status, error=error, ended_at=now, leased_to=None, leased_until=None)
    connection.execute(update(contents).where(contents.c.study_id == study_id).values(inputs=None))


def finish(
    connection: Connection, study_id: str, now: Instant, result: str, found: Mapping[str, bytes]
) -> None:
    end(connection, study_id, "done", now)
    change(connection, study_id, progress=1.0)
    connection.execute(update(contents).where(contents.c.study_id == study_id).values(result=result))
    for policy_id, policy in found.items():
        connection.execute(insert(policies).values(id=policy_id, study_id=study_id, policy=policy))


def remove(connection: Connection, study_id: str) -> None:
    for table in (policies, contents):
        connection.execute(delete(table).where(table.c.study_id == study_id))
    connection.execute(delete(studies).where(studies.c.id == study_id))


def policy(connection: Connection, policy_id: str) -> bytes | None:
    if not policy_id.isprintable():
        return None
    found: bytes | None = connection.scalar(select(policies.c.policy).where(policies.c.id == policy_id))
    return found


def hold_policy(connection: Connection, policy_id: str) -> bool:
    """Whether it exists. If so it can't be removed until this transaction ends."""
    query = select(policies.c.id).where(policies.c.id == policy_id).with_for_update(read=True)
    return connection.scalar(query) is not None


def users_of_policies(connection: Connection, study_id: str) -> list[str]:
    """Ids of assets that follow one of the study's policies. No other can begin to in this transaction."""
    found = connection.scalars(select(policies.c.id).where(policies.c.study_id == study_id).with_for_update())
    strategies = [json.dumps({"policy": policy_id}) for policy_id in found]
    return list(connection.scalars(select(assets.c.id).where(assets.c.strategy.in_(strategies)).limit(13)))
