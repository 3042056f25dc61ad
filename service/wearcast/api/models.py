"""Routes that store and read models, and measure how well one fits its assets."""

from typing import Annotated

from fastapi import Depends, Query, Response

from wearcast.api import rooms
from wearcast.api.bodies import JsonWithTables, read_tables
from wearcast.api.openapi import json_body
from wearcast.api.parameters import Cursor, Limit, ModelName, QueryTime, TheTwins
from wearcast.api.routing import Router
from wearcast.models.catalogue import builtin_document
from wearcast.roles import Role
from wearcast.store.models import MAX_VERSION
from wearcast.twin import models
from wearcast.twin.fit_answers import ModelFit
from wearcast.twin.models import MODEL_DOCUMENT, ModelPage, ModelVersion, StoredModel

router = Router(prefix="/v1/models", tags=["models"])


@router.on(
    "PUT /{name}",
    Role.PLANNER,
    status_code=201,
    dependencies=[Depends(read_tables), rooms.MODEL_UPLOAD],  # In this order: a slow sender holds no place.
    responses={200: {"model": StoredModel, "description": "The document equals the latest version"}},
    openapi_extra=json_body(MODEL_DOCUMENT, builtin_document("blade-alarms")),
)
def put_model(name: ModelName, body: JsonWithTables, twins: TheTwins, response: Response) -> StoredModel:
    """Store the document as the model's next version. Versions never change."""
    stored, is_new = models.put_model(twins, name, body)
    response.status_code = 201 if is_new else 200
    return stored


@router.on("GET", Role.VIEWER, dependencies=[rooms.MODEL_LIST])
def list_models(twins: TheTwins, limit: Limit = 100, cursor: Cursor = None) -> ModelPage:
    """The latest version of each model, by name."""
    return models.list_models(twins, limit, cursor)


@router.on("GET /{name}", Role.VIEWER)
def get_model(
    name: ModelName, twins: TheTwins, version: Annotated[int | None, Query(ge=1, le=MAX_VERSION)] = None
) -> ModelVersion:
    """One version of a model, by default the latest."""
    return models.get_model(twins, name, version)


@router.on("GET /{name}/fit", Role.VIEWER, dependencies=[rooms.MODEL_CHECK])
def get_model_fit(
    name: ModelName,
    twins: TheTwins,
    version: Annotated[
        int | None, Query(ge=1, le=MAX_VERSION, description="Only this version's assets")
    ] = None,
    since: Annotated[QueryTime | None, Query(description="Judge the steps from this instant's on")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000, description="The most assets to name")] = 10,
) -> ModelFit:
    """How well the model has predicted the evidence that came, and the assets that it fits worst."""
    from wearcast.twin.model_fit import model_fit  # It imports SciPy, which would slow the server's start.

    return model_fit(twins, name, version, since, limit)
