"""Whether the service is alive, and whether it can work."""

from typing import Literal

from fastapi import APIRouter

from wearcast.api.parameters import TheTwins
from wearcast.twin.answers import (
    Answer,
)

router = APIRouter(tags=["health"])


class Health(Answer):
    status: Literal["ok"]


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def alive() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz")
def ready(twins: TheTwins) -> Health:
    """The database answers too; else 503."""
    twins.database.check()
    return Health(status="ok")
