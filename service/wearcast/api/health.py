"""Whether the service is alive, and whether it can work."""

from typing import Literal

from wearcast.api.parameters import TheTwins
from wearcast.api.routing import Open, Router
from wearcast.twin.answers import Answer

router = Router(tags=["health"])


class Health(Answer):
    status: Literal["ok"]


@router.on("HEAD /healthz", Open.PROBE, include_in_schema=False)
@router.on("GET /healthz", Open.PROBE)
async def alive() -> Health:
    """The process answers."""
    return Health(status="ok")


@router.on("HEAD /readyz", Open.PROBE, include_in_schema=False)
@router.on("GET /readyz", Open.PROBE)
def ready(twins: TheTwins) -> Health:
    """The database answers too; else 503."""
    twins.database.check()
    return Health(status="ok")
