"""Use cases: asking for a study, reading it, and cancelling it."""

import json
import secrets
from collections.abc import Callable, Mapping
from copy import copy

from pydantic import TypeAdapter
from pydantic_core import from_json, to_json
from sqlalchemy import Connection

from wearcast.documents import Json
from wearcast.errors import Conflict, NotFound, TooMany, listing
from wearcast.histories.instants import format_time
from wearcast.memory import before_large_work, forget_studies
from wearcast.store import studies
from wearcast.store.studies import OPEN, StudyRow, StudyStatus
from wearcast.studies.checking import check
from wearcast.studies.given_events import decode_request
from wearcast.studies.json_text import packed, unpacked
from wearcast.studies.sources import DatabaseSources
from wearcast.studies.subject import label_of
from wearcast.turns import Turns
from wearcast.twin import paging
from wearcast.twin.context import Twins

MAX_OPEN = 100
_CHECKING, _LONGEST_WAIT = Turns("other studies to be checked", at_once=2), 120
_POSITION = TypeAdapter[int](paging.Int64)


def new_id() -> str:
    return secrets.token_hex(8)


def submit(
    twins: Twins,
    request: Json,
    *,
    idempotency_key: str | None = None,
    by: str | None = None,
    study_id: str | None = None,
) -> Json:
    """Queue a study. Raises InvalidInput at once if it can't work.

    The same request under the same `idempotency_key` gives the study that is already there. If it comes
    while the first is still being checked, it waits for that one, and reads nothing itself.
    """
    study: Json = from_json(hand_in(twins, copy(request), idempotency_key, by, study_id)[1])
    return study


def hand_in(
    twins: Twins, request: Json, idempotency_key: str | None, by: str | None, study_id: str | None = None
) -> tuple[str, bytes]:
    """As `submit`, but gives the study's id and JSON. It empties the request, which may take much memory."""
    with _CHECKING.turn(_LONGEST_WAIT, idempotency_key):
        with twins.database.read() as connection:
            if earlier := _under_key(connection, idempotency_key, lambda: _used_up(request)):
                return earlier, _shown_as_text(connection, _require(connection, earlier))
            _check_room(connection)
        row, inputs = _checked(twins, request, study_id or new_id(), by)
        row, text = row._replace(idempotency_key=idempotency_key), _used_up(request)
        with twins.database.write() as connection:
            _check_room(connection)
            is_new = studies.add(connection, row, text, inputs)
            earlier = None if is_new else _under_key(connection, idempotency_key, lambda: text)
    return (earlier, study_text(twins, earlier)) if earlier else (row.id, _joined(row, text, None))


def keep_finished(
    twins: Twins,
    study_id: str,
    request: Json,
    result: Json,
    policies: Mapping[str, bytes],
    sources: DatabaseSources | None = None,
) -> None:
    """Store a study that was run without a worker, from `sources` if it read the database."""
    row = _row(study_id, request, sources or DatabaseSources(twins), None)
    with twins.database.write() as connection:
        studies.add(connection, row, packed(request), None)
        studies.finish(connection, study_id, twins.now(), json.dumps(result), policies)


def get_study(twins: Twins, study_id: str) -> Json:
    with twins.database.read() as connection:
        return _shown(connection, _require(connection, study_id))


def study_text(twins: Twins, study_id: str) -> bytes:
    """`get_study` as JSON. Its request and result may be large, and go out as they are stored."""
    with twins.database.read() as connection:
        return _shown_as_text(connection, _require(connection, study_id))


def has_ended(twins: Twins, study_id: str) -> bool:
    with twins.database.read() as connection:
        return _require(connection, study_id).status not in OPEN


def list_studies(
    twins: Twins, status: StudyStatus | None, limit: int, cursor: str | None
) -> paging.Page[Json]:
    """A page of studies, newest first, without their requests and results."""
    with twins.database.read() as connection:
        found = studies.page(connection, status, paging.position_in(cursor, _POSITION), limit + 1)
    return paging.page(found, limit, _summary, lambda row: row.key)


def count_studies(twins: Twins, status: StudyStatus) -> int:
    with twins.database.read() as connection:
        return studies.count(connection, [status])


def cancel_study(twins: Twins, study_id: str, *, remove: bool = False) -> None:
    """Cancel an open study. With `remove`, delete any study with its result and policies."""
    with twins.database.write() as connection:
        row = _require(connection, study_id, lock=True)
        if users := studies.users_of_policies(connection, study_id):
            raise Conflict(
                f"This study's policy is in use; first give another strategy to: {listing(users)}",
                code="policy_in_use",
            )
        if remove:
            studies.remove(connection, study_id)
        elif row.status in OPEN:
            studies.end(connection, study_id, "cancelled", twins.now())


def _require(connection: Connection, study_id: str, *, lock: bool = False) -> StudyRow:
    row = studies.find(connection, study_id, lock=lock) if study_id.isprintable() else None
    if row is None:
        raise NotFound(f"No study has the id {study_id!r}", code="unknown_study")
    return row


def _check_room(connection: Connection) -> None:
    if studies.count(connection, OPEN) >= MAX_OPEN:
        raise TooMany(
            f"{MAX_OPEN} studies are waiting or running; cancel some, or ask again when some have ended",
            code="too_many_studies",
        )


def _under_key(
    connection: Connection, idempotency_key: str | None, as_text: Callable[[], bytes]
) -> str | None:
    """The id of the study that has the key, if any. `as_text` gives the present request."""
    study_id = None if idempotency_key is None else studies.id_for_key(connection, idempotency_key)
    if study_id is None:
        return None
    text, asked = as_text(), studies.request_and_result(connection, study_id)[0]
    if asked != text and decode_request(unpacked(asked)) != decode_request(unpacked(text)):
        raise Conflict(
            f"This Idempotency-Key belongs to another request, that of study {study_id}",
            code="idempotency_key_reused",
        )
    return study_id


def _used_up(request: Json) -> bytes:
    text = packed(request)
    if isinstance(request, dict):
        request.clear()
    return text


def _checked(twins: Twins, request: Json, study_id: str, by: str | None) -> tuple[StudyRow, bytes]:
    """A study's row, and its pinned inputs."""
    sources = DatabaseSources(twins)
    before_large_work()  # A check may load the numerical libraries, and read a million events.
    try:
        check(request, sources)
    finally:
        forget_studies()
    return _row(study_id, request, sources, by), sources.pinned.dump()


def _row(study_id: str, request: Json, sources: DatabaseSources, by: str | None) -> StudyRow:
    return StudyRow(0, study_id, request["type"], *label_of(request, sources), sources.now(), by)


def _summary(row: StudyRow) -> Json:
    names = "id", "type", "subject", "model", "model_version", "status", "progress", "error", "attempts"
    return {name: getattr(row, name) for name in names} | {
        "created_at": format_time(row.created_at),
        "created_by": row.created_by,
        "ended_at": None if row.ended_at is None else format_time(row.ended_at),
    }


def _shown(connection: Connection, row: StudyRow) -> Json:
    request, result = studies.request_and_result(connection, row.id)
    return _summary(row) | {
        "request": from_json(unpacked(request)),
        "result": None if result is None else from_json(result),
    }


def _shown_as_text(connection: Connection, row: StudyRow) -> bytes:
    return _joined(row, *studies.request_and_result(connection, row.id))


def _joined(row: StudyRow, request: bytes, result: str | None) -> bytes:
    before, after = (
        b'%b,"request":' % to_json(_summary(row))[:-1],
        b',"result":%b}' % (result or "null").encode(),
    )
    return unpacked(request, before, after)
