"""Routes for models."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from pydantic import Field

from wearcast.api.bodies import JsonBody
from wearcast.api.openapi import json_body
from wearcast.api.parameters import Cursor, Limit, ModelName, TheTwins
from wearcast.api.schemas.common import Answer, Notice, Page, Timestamp, described_by
from wearcast.documents import Json
from wearcast.models.catalogue import builtin_document
from wearcast.store.models import MAX_VERSION
from wearcast.twin import models

router = APIRouter(prefix="/v1/models", tags=["models"])

_DOCUMENT = "wearcast.models.catalogue:ModelDocument"


class ModelVersion(Answer):
    name: str = Field(examples=["blade-shm"])
    version: int = Field(examples=[1])
    created_at: Timestamp
    document: dict[str, Any] = described_by(_DOCUMENT)


class StoredModel(ModelVersion):
    warnings: list[Notice] = Field(examples=[[]])


class ModelPage(Page[ModelVersion]):
    pass


@router.put(
    "/{name}",
    status_code=201,
    response_model=StoredModel,
    responses={200: {"model": StoredModel, "description": "The document equals the latest version"}},
    openapi_extra=json_body(_DOCUMENT, builtin_document("blade-alarms")),
)
def put_model(name: ModelName, body: JsonBody, twins: TheTwins, response: Response) -> Json:
    """Store the document as the model's next version. Versions never change."""
    stored, is_new = models.put_model(twins, name, body)
    response.status_code = 201 if is_new else 200
    return stored


@router.get("", response_model=ModelPage)
def list_models(twins: TheTwins, limit: Limit = 100, cursor: Cursor = None) -> Json:
    """The latest version of each model, by name."""
    return models.list_models(twins, limit, cursor)


@router.get("/{name}", response_model=ModelVersion)
def get_model(
    name: ModelName, twins: TheTwins, version: Annotated[int | None, Query(ge=1, le=MAX_VERSION)] = None
) -> Json:
    """One version of a model, by default the latest."""
    return models.get_model(twins, name, version)
