"""What a strategy is tried on: the model that decides, the model that the world follows, and the start."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Annotated, NamedTuple, cast

import numpy as np
from pydantic import Field

from wearcast.arrays import Floats
from wearcast.compute.study import AssetNow, LatestSummary, Sources, resolve_asset, resolve_model
from wearcast.documents import Json, Whole
from wearcast.errors import InvalidInput, inside
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant, from_datetime, month_of
from wearcast.inference.component.filter import initial_belief
from wearcast.memory import for_study
from wearcast.models.catalogue import model_from_text, text_of
from wearcast.models.component.model import ComponentModel, Price
from wearcast.models.component.weibull import BELIEF_IS_OF_ONE_LIFE
from wearcast.planning.component.backlog import Backlog, Commitment
from wearcast.planning.component.compatibility import check_compatible
from wearcast.planning.notes import on_frequent_repairs
from wearcast.planning.requests import PlanningRequest
from wearcast.planning.results import ByMethod, Cost, EvaluateResult, Method, PerStep, PerYear
from wearcast.planning.risk_limit import Years, years_of
from wearcast.sensors.sensor import Sensor


class ComponentRequest(PlanningRequest):
    start_month: Annotated[int, Field(ge=1, le=12), Whole] | None = Field(
        None, description="The calendar month of step 0, for seasonal access; by default January"
    )


class Terms(NamedTuple):
    """The world's prices, discounted to the first step, and its access. The last axis is the step."""

    inspection: Floats  # [method, step], in the order of the deciding model's methods
    repair: Floats  # In the state in which it is cheapest
    failure: Floats
    downtime: Floats
    access: Floats  # [inspection or repair or corrective repair, step]


@dataclass(frozen=True)
class Scenario:
    """A scenario is small and hashable, so it travels with each task and a worker compiles it only once."""

    model_text: str  # JSON
    world_text: str
    use_monitoring: bool
    commissioned_at: Instant
    first_step: int = 0
    age: int = 0
    failed: bool = False
    asset_belief: bytes | None = None  # A live asset's, which holds the first step's readings already
    backlog: Backlog | None = None  # A live asset's
    end_step: int | None = None  # The first step past the plan; by default the end of the model's lifetime
    carried_belief: bytes | None = None  # A live asset's belief without its summary monitor, if it has one
    latest_summary: LatestSummary | None = None

    @property
    def model(self) -> ComponentModel:
        return cast(ComponentModel, model_from_text(self.model_text))

    @property
    def world(self) -> ComponentModel:
        return cast(ComponentModel, model_from_text(self.world_text))

    @property
    def model_is_true(self) -> bool:
        return self.model_text == self.world_text

    @property
    def steps(self) -> range:
        return range(self.first_step, self.end_step or self.model.lifetime_steps)

    @property
    def past(self) -> Backlog:
        """The live asset's backlog, or that of a new part."""
        return self.backlog or Backlog()

    def wait_for(self, repair: str) -> int:
        """The world's lead time of a repair. Like each wait here, it is cut to the length of the study."""
        return min(self.world.repairs[repair].lead_steps, len(self.steps))

    def wait_left(self, committed: Commitment) -> int:
        """The steps from the first until the lead time of a repair that was called for earlier is over."""
        return self._until(committed.called_in + self.world.repairs[committed.method].lead_steps)

    @property
    def corrective_wait(self) -> int:
        """The world's lead time of the corrective repair."""
        return min(self.world.corrective.lead_steps, len(self.steps))

    @property
    def corrective_from(self) -> int:
        """For a part that is down at the start: the steps until its corrective repair's lead time is over."""
        failed_in = self.first_step if self.past.failed_in is None else self.past.failed_in
        return self._until(failed_in + self.world.corrective.lead_steps) if self.failed else 0

    def _until(self, step: int) -> int:
        return min(max(step - self.first_step, 0), len(self.steps))

    @property
    def monitors(self) -> list[str]:
        """The names of the monitors that report."""
        return list(self.model.monitors) if self.use_monitoring else []

    @property
    def terms(self) -> Terms:
        return _terms(self)

    @property
    def discount(self) -> Floats:
        """[step]: what the world's prices are multiplied by."""
        return self.world.discount(np.arange(len(self.steps)))

    @property
    def years(self) -> Years:
        return years_of(self.model.step, len(self.steps))

    def sensors_of(self, model: ComponentModel) -> list[Sensor]:
        """The monitors that report and then the inspections, as the deciding model or the world has them."""
        monitors = [model.monitors[name] for name in self.monitors]
        return [*monitors, *(model.inspections[name].sensor for name in self.model.inspections)]

    def summary_number(self, model: ComponentModel) -> int:
        """Which reporting monitor is a summary in the deciding model, or in the world. −1 if none is."""
        return next((at for at, name in enumerate(self.monitors) if model.monitors[name].latest_only), -1)

    def as_modelled(self) -> "Scenario":
        return replace(self, world_text=self.model_text)

    def result(
        self, method: Method, cost: Cost, events: Floats, uses: Iterable[Floats], per_year: PerYear
    ) -> EvaluateResult:
        """A result from mean `events` [inspect or repair or fail, step] and `uses` [decision][method]."""
        inspection, repair, failure = events.tolist()
        per_step = PerStep(first_step=self.first_step, inspection=inspection, repair=repair, failure=failure)
        inspections, repairs = uses
        by_method = ByMethod(
            inspection=dict(zip(self.model.inspections, inspections.tolist(), strict=False)),
            repair=dict(zip(self.model.repairs, repairs.tolist(), strict=False)),
        )
        return EvaluateResult(
            method=method,
            cost=cost,
            counts=per_step.counts(),
            per_step=per_step,
            by_method=by_method,
            worst_year_failure_probability=max(per_year.failure),
            per_year=per_year,
            notes=on_frequent_repairs(per_step),
        )

    def start(self, model: ComponentModel) -> Floats:
        """The distribution of the first state, by the model or by the world."""
        if self.asset_belief is None:
            return initial_belief(model)
        return np.frombuffer(self.asset_belief).reshape(model.shape)

    @property
    def carried_start(self) -> Floats:
        """The deciding model's first belief, without the readings of its summary monitor."""
        if self.carried_belief is None:
            return self.start(self.model)
        return np.frombuffer(self.carried_belief).reshape(self.model.shape)


def scenario_of(request: ComponentRequest, sources: Sources) -> Scenario:
    """The scenario that a request describes. Raises InvalidInput with pointers into the request."""
    if request.model is not None and request.asset is None:
        asset, model = None, _component(request.model, sources, "model")
    elif request.asset is not None and request.model is None:
        asset = resolve_asset(request.asset, sources)
        model = _component(asset.model, sources, "asset")
    else:
        raise InvalidInput.at("/model", "Give either a model or an asset")
    world = model
    if request.true_model is not None:
        world = _component(request.true_model, sources, "true_model")
        with inside("true_model"):
            check_compatible(model, world, request.use_monitoring)
    if world.document.model_dump() == model.document.model_dump():
        world = model
    texts = text_of(model.document), text_of(world.document)
    end_step = request.end_step(asset, model)
    if asset is None:
        start = from_datetime(datetime(2001, request.start_month or 1, 1, tzinfo=UTC))
        return Scenario(*texts, request.use_monitoring, start)
    if request.start_month is not None:
        raise InvalidInput.at("/start_month", "An asset has its own calendar; leave this out")
    _check_asset(asset, model, world)
    return live_scenario(asset, *texts, request.use_monitoring, end_step)


def live_scenario(
    asset: AssetNow, model_text: str, world_text: str, use_monitoring: bool, end_step: int | None
) -> Scenario:
    belief = np.asarray(asset.belief, dtype=np.float64).tobytes()
    given = (model_text, world_text, use_monitoring, asset.commissioned_at)
    carried = None if asset.carried is None else np.asarray(asset.carried, dtype=np.float64).tobytes()
    scenario = Scenario(*given, asset.step, asset.age, asset.failed, belief, Backlog.of(asset), end_step)
    return replace(scenario, carried_belief=carried, latest_summary=asset.latest_summary)


def _check_asset(asset: AssetNow, model: ComponentModel, world: ComponentModel) -> None:
    if world.weibull != model.weibull:
        raise InvalidInput.at(
            "/true_model", f"{BELIEF_IS_OF_ONE_LIFE}, so the true model needs the same life"
        )
    for field, other in (("/asset", model), ("/true_model", world)):
        axes = "rate classes", "damage states", "sensitivity levels"
        counts = zip(axes, asset.belief.shape, other.shape, strict=True)
        if unlike := [f"{axis}: {own}, not {given}" for axis, own, given in counts if own != given]:
            detail = (
                f"To start from the asset's belief, the model needs the same numbers of {'; '.join(unlike)}"
            )
            raise InvalidInput.at(field, detail)


def _component(model: str | Json, sources: Sources, field: str) -> ComponentModel:
    resolved = resolve_model(model, sources, field)
    if not isinstance(resolved, ComponentModel):
        raise InvalidInput.at(f"/{field}", "Must be a component model")
    return resolved


@for_study(8)
def _terms(scenario: Scenario) -> Terms:
    model, world, steps = scenario.model, scenario.world, scenario.steps

    def discounted(*prices: Price) -> Floats:
        rows = [price.by_step(steps.stop)[steps.start :] for price in prices]
        table: Floats = np.reshape(rows, (len(prices), len(steps)))
        return table * scenario.discount

    access = np.ones((3, len(steps)))
    if by_month := world.document.access:
        calendar = Calendar(scenario.commissioned_at, world.step)
        months = [month_of(calendar.start_of(step)) - 1 for step in steps]
        access = np.array([by_month.inspection, by_month.preventive_repair, by_month.corrective_repair])
        access = access[:, months]
    if scenario.past.is_inspected:
        access[0, 0] = 0  # A step has one inspection.
    return Terms(
        discounted(*(world.inspections[name].price for name in model.inspections)),
        discounted(*(world.repairs[name].price for name in model.repairs)),
        discounted(world.corrective.price)[0],
        discounted(world.downtime)[0],
        access,
    )
