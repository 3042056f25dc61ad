"""The types of the twin's answers. mypy checks each where it is built, and OpenAPI is generated from them.

An answer is a plain dict, so it costs nothing to build, store or send. A field that is not required is
left out of an answer to which it does not apply. A type that only one use case builds stands beside it.
"""

from typing import Annotated, Any, Literal, NotRequired, Required

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict

from wearcast.decisions.advice import Action, Decision, RankedComponent
from wearcast.histories.events import Quality
from wearcast.histories.instants import Instant, format_time
from wearcast.store.orders import OrderStatus


def doc(description: str, *examples: object) -> Any:
    """A field's description in OpenAPI, with any examples: `Annotated[int, doc("In steps", 12)]`."""
    return Field(description=description, examples=list(examples) or None)


def example(value: object) -> Any:
    return Field(examples=[value])


def described_by(type_name: str) -> Any:
    """Marks a field that holds JSON of the type `module:attribute`, which only OpenAPI imports."""
    return Field(json_schema_extra={"x-type": type_name})


def timestamp(instant: Instant | None) -> str | None:
    return None if instant is None else format_time(instant)


Timestamp = Annotated[str, Field(json_schema_extra={"format": "date-time"}), example("2025-03-01T12:00:00Z")]
NextCursor = Annotated[str | None, doc("The `cursor` of the next page; null on the last", None)]
EventLabel = Literal["sample", "inspection", "failure", "repair"]
Marginals = dict[str, dict[str, float]]  # By variable and state
QUANTILES: dict[Literal["p05", "p50", "p95"], float] = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
CONFIG = ConfigDict(
    extra="forbid", json_schema_extra=lambda schema: schema.pop("additionalProperties"), defer_build=True
)


@with_config(CONFIG)
class Answer(TypedDict):
    """The base of all answers. A route that gave an undeclared field would fail, and not drop it."""


class Notice(Answer):
    code: Annotated[str, example("no_recent_data")]
    detail: Annotated[str, example("shm has sent no usable sample since 2024-11-30.")]


class Heading(Answer):
    asset: Annotated[str, example("t07-blade-a")]
    at: Timestamp
    step: Annotated[int, example(109)]


class OrderSummary(Answer):
    id: Annotated[int, example(17)]
    status: OrderStatus
    action: Decision
    method: Annotated[str | None, example("visual")]
    component: Annotated[str | None, doc("Of a system", None)]
    planned_for: Annotated[str | None, doc("A date or a time", "2025-07-01")]
    until: Annotated[str | None, doc("Of a deferral: a date or a time", None)]
    assignee: Annotated[str | None, example("rope team")]
    reference: Annotated[str | None, example("WO-4711")]


AnsweringOrder = Annotated[
    OrderSummary | None,
    doc(
        "The open or deferred order that answers the advice. Left out for an ingest key and in notifications"
    ),
]


class Status(Answer):
    action: Action
    method: str | None
    component: Annotated[str | None, doc("Of a system: the one to work on")]
    reason: str
    failure_probability: Annotated[float, doc("Within the coming year", 0.034)]
    median_life_days: NotRequired[
        Annotated[float, doc("Of a working component whose `failure_probability` is over 0.999", 45.0)]
    ]
    risk_cost: Annotated[float | None, doc("That probability × a failure's cost; null without one", 13600)]
    next_due: Annotated[Timestamp | None, doc("If no more evidence comes; `due_since` if work is due")]
    due_since: Annotated[Timestamp | None, doc("Since when this action has been recommended; null for none")]
    expected_damage: Annotated[float, example(0.41)]
    last_event_at: Timestamp | None
    order: NotRequired[AnsweringOrder]
    warnings: list[Notice]


class CrackSize(Answer):
    mean: Annotated[float, example(3.33)]
    p05: float
    p50: float
    p95: float
    unit: Annotated[str | None, example("mm")]


class JointTable(Answer):
    axes: Annotated[list[str], example(["damage", "rate", "sensitivity.shm"])]
    shape: Annotated[list[int], example([7, 3, 6])]
    probabilities: Annotated[list[float], doc("Flat; the last axis varies fastest")]


class BeliefFields(Answer, total=False):
    components: Annotated[
        Marginals | None, doc("For a system", {"hub_reduction_gear_1": {"normal": 0.9, "broken": 0.1}})
    ]
    nodes: Annotated[Marginals | None, doc("For a system")]
    alarm: Annotated[bool | None, doc("For a system: its latest reading is an unanswered alarm")]
    damage: Annotated[dict[str, float] | None, example({"d0": 0.7, "d1": 0.3, "fault": 0})]
    rate: Annotated[list[float] | None, example([0.35, 0.33, 0.32])]
    sensitivity: dict[str, list[float]] | None
    expected_damage: Required[Annotated[float, example(0.13)]]
    failed: Required[Annotated[bool, example(False)]]
    size: CrackSize | None


class Belief(Heading, BeliefFields):
    joint: NotRequired[JointTable | None]
    warnings: list[Notice]


class RuleCheck(Answer):
    decision: Decision
    rule: Annotated[str, example("failure_probability")]
    value: Annotated[int | float | str | None, example(0.034)]
    threshold: Annotated[int | float | str | None, example(0.03)]
    fired: bool
    method: Annotated[str | None, example("visual")]
    detail: str


class Recommendation(Heading):
    component: NotRequired[Annotated[str | None, doc("For a system: the one to repair, if work is due")]]
    ranking: NotRequired[
        Annotated[list[RankedComponent] | None, doc("For a system: its components, best first")]
    ]
    action: Annotated[Action, example("inspect")]
    method: Annotated[str | None, example("visual")]
    reason: Annotated[
        str, example("Inspect (visual): the scheduled inspection has been due since 2025-01-01.")
    ]
    checks: list[RuleCheck]
    next_due: Annotated[Timestamp | None, doc("If no more evidence comes; `at` itself if work is due")]
    next_action: Action | None
    earliest: Annotated[
        Timestamp | None,
        doc("When the lead time and the season first allow the action; `at` itself if they do now"),
    ]
    order: NotRequired[AnsweringOrder]
    warnings: list[Notice]


class RemainingLife(Answer):
    mean: Annotated[float | None, example(61.4)]
    p05: Annotated[int | None, example(9)]
    p50: Annotated[int | None, example(48)]
    p95: Annotated[int | None, example(163)]
    beyond: NotRequired[
        Annotated[
            int, doc("If a quantile is null: the steps over which it was sought, and beyond which it lies")
        ]
    ]


class LifeDates(Answer):
    mean: Timestamp | None
    p05: Timestamp | None
    p50: Timestamp | None
    p95: Timestamp | None


class RemainingUse(Answer):
    per_step: Annotated[float, doc("The use in each step that the forecast assumes", 600)]
    unit: Annotated[str | None, example("h")]
    mean: Annotated[float | None, example(36840)]
    p05: float | None
    p50: float | None
    p95: float | None


class LifeForecast(RemainingLife):
    """In steps, with no maintenance. Null where the asset may never fail."""

    dates: LifeDates
    usage: NotRequired[Annotated[RemainingUse | None, doc("In units of use, if the model has `usage`")]]


class Forecast(Heading):
    failure_probability: Annotated[list[float], doc("Within 1 step, within 2, …", [0.002, 0.005])]
    remaining_life: LifeForecast


class StepReading(Answer):
    count: Annotated[int, example(30)]
    mean: NotRequired[Annotated[float | None, example(0.21)]]
    worst: NotRequired[str | None]


class EventFields(Answer, total=False):
    type: Required[Annotated[EventLabel, example("inspection")]]
    time: Required[Timestamp]
    channel: str | None
    value: float | str | None
    quality: Quality | None
    usable: Annotated[bool | None, doc("Of a sample: its quality is good and it is in range")]
    method: Annotated[str | None, example("visual")]
    component: str | None
    outcome: Annotated[str | None, example("d2")]
    size: float | None
    note: str | None
    cost: float | None
    reference: Annotated[str | None, doc("The number of an order or a defect", "WO-4711")]
    links: Annotated[list[str], example(["https://example.com/reports/4711.pdf"])]


class _EventId(Answer):
    id: Annotated[int, example(4711)]


class StoredEvent(_EventId, EventFields):
    received_at: Timestamp
    recorded_by: Annotated[str | None, doc("The access key's name")]
    voided_at: Timestamp | None
    voided_by: str | None
