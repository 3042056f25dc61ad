"""Use cases: storing and reading model versions."""

import json

from pydantic import TypeAdapter
from sqlalchemy import Connection

from wearcast.documents import Json, Name
from wearcast.errors import InvalidInput, NotFound, listing
from wearcast.histories.instants import format_time
from wearcast.inference.component.resolution import resolution_warnings
from wearcast.models.catalogue import Model, builtin_document, builtin_names, load_model
from wearcast.models.component.model import ComponentModel
from wearcast.store import models
from wearcast.store.migrate import open_database
from wearcast.store.models import ModelRow
from wearcast.twin import paging
from wearcast.twin.context import Clock, Twins, system_clock

_POSITION = TypeAdapter[str](Name)


def put_model(twins: Twins, name: str, document: object) -> tuple[Json, bool]:
    """The stored version, and whether it is new. A document that equals the latest adds none."""
    if not isinstance(document, dict):
        raise InvalidInput.at("", "Must be a JSON object")
    model = load_model(document)
    found = resolution_warnings(model) if isinstance(model, ComponentModel) else []
    warnings = [{"code": "coarse_bins", "detail": detail} for detail in found]
    with twins.database.write() as connection:
        while True:  # Until no other writer has taken the next version first
            latest = models.find(connection, name)
            # As text, since the order of the methods matters; with defaults, since those don't.
            if latest and _spelled_out(twins, connection, latest) == model.document.model_dump_json():
                return {**_shown(latest), "warnings": warnings}, False
            row = ModelRow(name, latest.version + 1 if latest else 1, json.dumps(document), twins.now())
            if models.add(connection, row):
                if latest:
                    warnings += _changed_defaults(twins.model(connection, name, latest.version), model)
                return {**_shown(row), "warnings": warnings}, True


def get_model(twins: Twins, name: str, version: int | None = None) -> Json:
    with twins.database.read() as connection:
        return _shown(require_model(connection, name, version))


def list_models(twins: Twins, limit: int, cursor: str | None) -> Json:
    """The latest version of each."""
    with twins.database.read() as connection:
        found = models.latest(connection, paging.position_in(cursor, _POSITION), limit + 1)
    return paging.page(found, limit, _shown, lambda row: row.name)


def open_twins(database_url: str, clock: Clock = system_clock, *, existing: bool = False) -> Twins:
    """The twins in a database, migrated and with the built-in models. A name already there is left alone."""
    twins = Twins(open_database(database_url, existing=existing), clock)
    with twins.database.read() as connection:
        missing = sorted(set(builtin_names()) - set(models.names(connection)))
    for name in missing:
        with twins.database.write() as connection:
            models.add(connection, ModelRow(name, 1, json.dumps(builtin_document(name)), twins.now()))
    return twins


def require_model(connection: Connection, name: str, version: int | None = None) -> ModelRow:
    if name.isprintable():
        if row := models.find(connection, name, version):
            return row
        if latest := models.find(connection, name):
            raise NotFound(f"The model {name!r} has no version {version}; its latest is {latest.version}")
    raise NotFound(f"No model is called {name[:200]!r}; there are: {listing(models.names(connection))}")


def _changed_defaults(earlier: Model, model: Model) -> list[Json]:
    """The first method is the default, and a tool that sorts an object's keys changes it unasked."""
    if not isinstance(earlier, ComponentModel) or not isinstance(model, ComponentModel):
        return []
    methods = {
        "inspection": (list(earlier.inspections), list(model.inspections)),
        "repair": (list(earlier.repairs), list(model.repairs)),
    }
    detail = "The default {} is now {!r}, and was {!r}: it is the first in the document."
    return [
        {"code": "default_changed", "detail": detail.format(work, now[0], before[0])}
        for work, (before, now) in methods.items()
        if before and before[0] in now[1:]
    ]


def _spelled_out(twins: Twins, connection: Connection, row: ModelRow) -> str:
    return twins.model(connection, row.name, row.version).document.model_dump_json()


def _shown(row: ModelRow) -> Json:
    created_at = format_time(row.created_at)
    return {
        "name": row.name,
        "version": row.version,
        "created_at": created_at,
        "document": json.loads(row.document),
    }
