"""What the studies of a system ask, and the scenario that a request describes."""

from typing import Literal

from pydantic import Field

from wearcast.compute.study import Sources, resolve_asset, resolve_model
from wearcast.decisions.system.adviser import Memory
from wearcast.documents import Json
from wearcast.errors import InvalidInput
from wearcast.models.system.model import SystemModel
from wearcast.planning.requests import Lifetimes, PlanningRequest
from wearcast.planning.system.lives import AssetStart, Readings, SystemScenario


class SystemRequest(PlanningRequest):
    readings: Readings = Field(
        "used",
        description="used: a true state is filtered from its readings. ignored: the belief forgets every "
        "reading, as in Türkali (2020), which overstates the costs",
    )
    method: Literal["auto", "simulation"] = Field("auto", description="A system's lives are always simulated")
    lifetimes: Lifetimes | None = Field(
        None, description="Lives to simulate; by default 2,000, or more for a small model"
    )


def scenario_of(request: SystemRequest, sources: Sources) -> SystemScenario:
    """The scenario of a request. Raises InvalidInput with pointers into the request."""
    if not request.use_monitoring:
        detail = "A system is repaired on its sensor's alarms, so it can't be planned without monitoring"
        raise InvalidInput.at("/use_monitoring", detail)
    if request.asset is not None:
        return _of_asset(request, request.asset, sources)
    if request.model is None:
        raise InvalidInput.at("/model", "Name a model or an asset")
    model = _system(request.model, sources, "model")
    request.end_step(None, model)
    if request.true_model is None:
        return SystemScenario(model, model, request.readings)
    if request.readings == "ignored":
        raise InvalidInput.at("/true_model", "With readings ignored there is no true state to follow it")
    world = _system(request.true_model, sources, "true_model")
    for what in ("part_names", "outcomes", "step", "lifetime_steps"):
        if getattr(world, what) != getattr(model, what):
            detail = "Needs the model's components in their order, and its outcomes, step and lifetime_steps"
            raise InvalidInput.at("/true_model", detail)
    return SystemScenario(model, world, request.readings)


def _of_asset(request: SystemRequest, asset_id: str, sources: Sources) -> SystemScenario:
    if request.model is not None:
        raise InvalidInput.at("/asset", "Name a model or an asset, not both")
    if request.true_model is not None:
        raise InvalidInput.at("/true_model", "An asset's present state is known only under its own model")
    if request.readings == "ignored":
        raise InvalidInput.at("/readings", "A live asset always uses its readings")
    asset = resolve_asset(asset_id, sources)
    model = _system(asset.model, sources, "asset")
    end_step = request.end_step(asset, model)
    memory = Memory.from_json(asset.memory)
    if (len(memory.repaired_in), asset.belief.size) != (len(model.parts), model.size):
        detail = "To start from the asset's belief, the model needs the same components and joint states"
        raise InvalidInput.at("/asset", detail)
    return SystemScenario(model, model, "used", AssetStart(asset.step, memory, asset.belief, end_step))


def _system(model: str | Json, sources: Sources, field: str) -> SystemModel:
    resolved = resolve_model(model, sources, field)
    if not isinstance(resolved, SystemModel):
        raise InvalidInput.at(f"/{field}", "Must be a system, not a component")
    return resolved
