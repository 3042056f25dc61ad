"""How well a model has predicted its assets' evidence."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field

from wearcast.api.parameters import ModelName, QueryTime, TheTwins
from wearcast.api.schemas.common import Answer, Timestamp
from wearcast.documents import Json
from wearcast.store.models import MAX_VERSION

router = APIRouter(prefix="/v1/models", tags=["models"])


class _Judged(Answer):
    observations: int = Field(description="Readings, findings, and steps survived or failed", examples=[412])
    log_likelihood: float = Field(description="Of each, given all that came before it", examples=[-388.1])
    misfit: float = Field(description="The log odds for a vaguer or shifted model", examples=[-1.3])
    p_value: float = Field(
        description="At most so often does a right model get such a misfit", examples=[1.0]
    )


class OutcomeCount(Answer):
    observed: int = Field(examples=[12])
    expected: float = Field(examples=[10.6])


class SourceFit(_Judged):
    type: Literal["failures", "monitor", "inspection"]
    name: str = Field(examples=["visual"])
    outcomes: dict[str, OutcomeCount] = Field(description="Empty for an index with the exact likelihood")
    bias: float | None = Field(description="Of numbers, in predicted standard deviations: 0 is right")
    spread: float | None = Field(description="Of two or more numbers, over the predicted spread: 1 is right")


class AssetFit(_Judged):
    asset: str = Field(examples=["t07-blade-a"])
    conflicts: int = Field(description="How often its belief had to be restarted", examples=[0])
    source: str = Field(description="The one that fits worst", examples=["shm"])
    reason: str = Field(examples=["The readings of shm were more erratic than the model predicted."])


class ModelFit(_Judged):
    model: str = Field(examples=["blade-shm"])
    version: int | None = Field(description="Null where each asset is judged by its own", examples=[None])
    at: Timestamp
    since: Timestamp | None
    latest_steps: int | None = Field(description="Set where only so many of each asset's steps were judged")
    assets: int = Field(examples=[40])
    verdict: Literal["consistent", "doubtful", "poor", "no_evidence"]
    summary: str = Field(examples=["The evidence is in line with what the model predicted."])
    sources: list[SourceFit]
    worst: list[AssetFit] = Field(description="The greatest misfit first")


@router.get("/{name}/fit", response_model=ModelFit)
def get_model_fit(
    name: ModelName,
    twins: TheTwins,
    version: Annotated[
        int | None, Query(ge=1, le=MAX_VERSION, description="Only this version's assets")
    ] = None,
    since: Annotated[QueryTime | None, Query(description="Judge the steps from this instant's on")] = None,
    limit: Annotated[int, Query(ge=1, le=10_000, description="The most assets to name")] = 10,
) -> Json:
    """How well the model has predicted the evidence that came, and the assets that it fits worst."""
    from wearcast.twin.model_fit import model_fit  # It imports SciPy, which would slow the server's start.

    return model_fit(twins, name, version, since, limit)
