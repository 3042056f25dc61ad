"""What every type of study has in common.

A study has two stages. Preparing it checks the request and is quick, so it imports no kernel and a
server can refuse a bad request at once. Running it does the work, through a runner.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict

from wearcast.arrays import Floats
from wearcast.compute.runners import Runner
from wearcast.decisions.advice import Caution, Decision
from wearcast.documents import Json
from wearcast.errors import InvalidInput, NotFound, inside
from wearcast.histories.instants import Instant
from wearcast.models.catalogue import Model, load_model
from wearcast.models.component.model import ComponentModel

MAX_SELECTED = 10_000  # The most assets of a selection that a study may take


class LatestSummary(NamedTuple):
    """The reading of a live asset's summary monitor that is in force."""

    step: int
    value: float


class LiveOrder(NamedTuple):
    """An open or deferred work order."""

    id: int
    action: Decision
    method: str | None
    created_at: Instant
    planned_for: Instant | None = None
    deferred_until: Instant | None = None


class DueWork(NamedTuple):
    """The inspection or preventive repair that a live asset's strategy calls for now."""

    action: Decision
    method: str | None


class Selection(NamedTuple):
    """The assets in service that match all that is given."""

    location: str | None = None  # At or under this path
    tag: str | None = None
    ids: tuple[str, ...] | None = None
    models: tuple[str, ...] | None = None  # With any of these


@dataclass(frozen=True)
class AssetNow:
    """Where a live asset stands, for planning the rest of its life."""

    model: Json
    commissioned_at: Instant
    step: int
    age: int  # Steps since its last repair
    failed: bool
    belief: Floats  # In the model's shape, and given the evidence that this step has brought so far
    memory: Json = field(default_factory=dict)  # What else its strategy remembers
    strategy: Json | None = None  # The one that it follows, if that is known
    carried: Floats | None = None  # With a summary monitor: the belief without it
    latest_summary: LatestSummary | None = None
    model_name: str | None = None
    orders: tuple[LiveOrder, ...] = ()  # Oldest first, without inspections that a repair has superseded
    advice: DueWork | None = None
    warnings: tuple[Caution, ...] = ()


class Events(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[Json]: ...


@dataclass(frozen=True)
class AssetPast:
    """A live asset's past, for a fit or a back-test."""

    model: Json
    commissioned_at: Instant
    until: Instant
    events: Events  # As `histories.event_documents.EventDocument`
    strategy: Json | None = None  # The one that it follows, if that is known


class Sources(Protocol):
    """What a request may refer to by name, as in `sources.model("blade-shm")`.

    The methods give a copy of a model's document, a live asset's present and past, and a stored policy.
    Each raises NotFound for a name that it does not know.
    """

    def model(self, name: str) -> Json: ...
    def asset(self, asset_id: str) -> AssetNow: ...
    def history(self, asset_id: str) -> AssetPast: ...
    def policy(self, policy_id: str) -> bytes: ...

    def select(self, selection: Selection) -> list[str]:
        """The ids of the assets, in their order as text. An id that is unknown or retired is left out."""

    def now(self) -> Instant:
        """When the study was asked for."""


class Result(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    def as_json(self) -> Json:
        return self.model_dump(mode="json")


class Study(Protocol):
    """A checked request, ready to run: `result = prepare(request, sources).run(runner)`."""

    @property
    def work(self) -> float:
        """The estimated multiply-adds of `run`, or their equivalent in time."""

    def run(self, runner: Runner) -> Json:
        """The study's `result`: plain JSON, with no NaN or infinity."""


def resolve_asset(asset_id: str, sources: Sources) -> AssetNow:
    """The asset that a request's field `asset` names."""
    try:
        return sources.asset(asset_id)
    except NotFound as error:
        raise InvalidInput.at("/asset", str(error), error.code) from None


def resolve_model(model: str | Json, sources: Sources, name: str = "model") -> Model:
    """The model that a request's field `name` names or holds, with all of its costs known."""
    with inside(name):
        try:
            resolved = load_model(sources.model(model) if isinstance(model, str) else model)
        except NotFound as error:
            raise InvalidInput.at("", str(error), error.code) from None
        if isinstance(resolved, ComponentModel):
            resolved.require_prices()
    return resolved
