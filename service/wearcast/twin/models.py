"""Use cases: storing and reading model versions."""

import json
from typing import Annotated, Any

from pydantic import TypeAdapter
from sqlalchemy import Connection

from wearcast.documents import Name
from wearcast.errors import InvalidInput, NotFound, listing
from wearcast.histories.instants import format_time
from wearcast.models.catalogue import Model, builtin_document, builtin_names, load_model
from wearcast.store import models
from wearcast.store.migrate import open_database
from wearcast.store.models import ModelRow
from wearcast.twin import audit, paging
from wearcast.twin.answers import Answer, NextCursor, Notice, Timestamp, described_by, example
from wearcast.twin.context import Clock, Twins, system_clock
from wearcast.twin.kinds import kind_of

MODEL_DOCUMENT = "wearcast.models.catalogue:ModelDocument"
_POSITION = TypeAdapter[str](Name)


class ModelVersion(Answer):
    name: Annotated[str, example("blade-shm")]
    version: Annotated[int, example(1)]
    created_at: Timestamp
    document: Annotated[dict[str, Any], described_by(MODEL_DOCUMENT)]


class StoredModel(ModelVersion):
    warnings: Annotated[list[Notice], example([])]


class ModelPage(Answer):
    items: list[ModelVersion]
    next: NextCursor


def put_model(twins: Twins, name: str, document: object) -> tuple[StoredModel, bool]:
    """Store a model's next version, and say whether it is new: one that equals the latest is not."""
    if not isinstance(document, dict):
        raise InvalidInput.at("", "Must be a JSON object")
    model = load_model(document)
    warnings = kind_of(model).warnings()
    with twins.database.write() as connection:
        while True:  # Until no other writer has taken the next version first
            latest = models.find(connection, name)
            earlier = twins.model(connection, name, latest.version) if latest else None
            # Texts are compared, as the order of the methods matters. Both have their defaults filled in.
            if latest and earlier and earlier.document.model_dump_json() == model.document.model_dump_json():
                return {**_answer(latest), "warnings": warnings}, False
            row = ModelRow(name, latest.version + 1 if latest else 1, json.dumps(document), twins.now())
            if models.add(connection, row):
                warnings += _changed_defaults(earlier, model) if earlier else []
                return {**_answer(row), "warnings": warnings}, True


def get_model(twins: Twins, name: str, version: int | None = None) -> ModelVersion:
    with twins.database.read() as connection:
        return _answer(require_model(connection, name, version))


def list_models(twins: Twins, limit: int, cursor: str | None) -> ModelPage:
    """A page with the latest version of each model, by name."""
    with twins.database.read() as connection:
        found = models.latest(connection, paging.position_in(cursor, _POSITION), limit + 1)
        return paging.filled(found, limit, _answer, lambda row: row.name)


def open_twins(database_url: str, clock: Clock = system_clock, *, existing: bool = False) -> Twins:
    """The twins in a database, migrated and with the built-in models. A name already there is left alone."""
    twins = Twins(open_database(database_url, existing=existing), clock)
    with twins.database.read() as connection:
        missing = sorted(set(builtin_names()) - set(models.names(connection)))
    for name in missing:
        with twins.database.write() as connection:
            models.add(connection, ModelRow(name, 1, json.dumps(builtin_document(name)), twins.now()))
    audit.rebuild_outdated(twins)
    return twins


def require_model(connection: Connection, name: str, version: int | None = None) -> ModelRow:
    if name.isprintable():
        if row := models.find(connection, name, version):
            return row
        if latest := models.find(connection, name):
            raise NotFound(
                f"The model {name!r} has no version {version}; its latest is {latest.version}",
                code="unknown_model_version",
            )
    raise NotFound(
        f"No model is called {name[:200]!r}; there are: {listing(models.names(connection))}",
        code="unknown_model",
    )


def _changed_defaults(earlier: Model, model: Model) -> list[Notice]:
    """Warn if another method now comes first and so is the default, as when a tool has sorted the keys."""
    old, new = kind_of(earlier).vocabulary, kind_of(model).vocabulary
    if not old.named_by == new.named_by == "method":  # Only a method has a default.
        return []
    methods = {"inspection": ([*old.inspections], [*new.inspections]), "repair": (old.repairs, new.repairs)}
    detail = "The default {} is now {!r}, and was {!r}: it is the first in the document."
    return [
        {"code": "default_changed", "detail": detail.format(work, now[0], before[0])}
        for work, (before, now) in methods.items()
        if before and before[0] in now[1:]
    ]


def _answer(row: ModelRow) -> ModelVersion:
    created_at, document = format_time(row.created_at), json.loads(row.document)
    return {"name": row.name, "version": row.version, "created_at": created_at, "document": document}
