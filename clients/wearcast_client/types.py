"""The shapes of requests and answers. Times in answers are RFC 3339 text in UTC."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal, NotRequired, TypedDict

Json = dict[str, Any]
Time = datetime | str  # With a zone or an offset
Action = Literal["none", "inspect", "repair", "corrective_repair"]
EventType = Literal["sample", "inspection", "failure", "repair"]
OnConflict = Literal["reject", "replace"]
Sort = Literal["risk", "risk_cost", "next_due", "id"]
StudyStatus = Literal["queued", "running", "done", "failed", "cancelled"]


class Choice(TypedDict):
    label: str
    parameter: str
    value: str


class Question(TypedDict):
    text: str
    choices: list[Choice]
    column: str | None
    word: str | None
    count: int | None


class FieldError(TypedDict):
    detail: str
    pointer: str
    questions: NotRequired[list[Question]]


class Notice(TypedDict):
    code: str
    detail: str


class ModelVersion(TypedDict):
    name: str
    version: int
    created_at: str
    document: Json
    warnings: NotRequired[list[Notice]]


class ModelDraft(TypedDict):
    document: Json
    implied: dict[str, str]
    warnings: list[Notice]


class StartingPoint(TypedDict):
    name: str
    figures: Json
    document: Json


class ModelFit(TypedDict):
    model: str
    version: int | None
    at: str
    since: str | None
    latest_steps: int | None
    left_out: int
    assets: int
    verdict: Literal["consistent", "doubtful", "poor", "no_evidence"]
    summary: str
    observations: int
    log_likelihood: float
    misfit: float
    p_value: float
    sources: list[Json]
    worst: list[Json]


class FleetFilter(TypedDict, total=False):
    action: Action | None
    tag: str | Sequence[str] | None
    model: str | None
    search: str | None
    warned: bool | None
    location: str | None
    unanswered: bool | None


class FleetCounts(TypedDict):
    actions: dict[Action, int]


class AdviceEntry(TypedDict):
    id: int
    at: str
    announced_at: str
    step: int
    action: Action
    previous_action: Action
    method: str | None
    component: str | None
    reason: str
    cause: str
    risk_before: float | None
    risk_after: float
    warnings: list[Notice]
    retired: bool


class LocationFigures(TypedDict):
    location: str
    assets: int
    actions: dict[Action, int]
    risk_cost: float | None


class Change(TypedDict):
    type: str
    timestamp: str
    data: Json


OrderStatus = Literal["open", "deferred", "done", "cancelled"]


class OrderSummary(TypedDict):
    id: int
    status: OrderStatus
    action: Literal["inspect", "repair"]
    method: str | None
    component: str | None
    planned_for: str | None
    until: str | None
    assignee: str | None
    reference: str | None


class Status(TypedDict):
    action: Action
    method: str | None
    component: str | None
    reason: str
    failure_probability: float
    median_life_days: NotRequired[float]
    risk_cost: float | None
    next_due: str | None
    due_since: str | None
    expected_damage: float
    last_event_at: str | None
    order: NotRequired[OrderSummary | None]
    warnings: list[Notice]


class Asset(TypedDict):
    id: str
    model: str
    model_version: int
    commissioned_at: str
    strategy: Json
    description: str | None
    tags: list[str]
    location: str | None
    channels: dict[str, str]
    properties: dict[str, str]
    revision: int
    retired_at: str | None
    status: Status


class AssetEntry(TypedDict):
    id: str
    model: str
    commissioned_at: Time
    strategy: Json
    model_version: NotRequired[int | None]
    description: NotRequired[str | None]
    tags: NotRequired[list[str]]
    location: NotRequired[str | None]
    channels: NotRequired[dict[str, str] | None]
    properties: NotRequired[dict[str, str] | None]


class RejectedAsset(TypedDict):
    index: int
    detail: str


class Registered(TypedDict):
    created: int
    updated: int
    unchanged: int
    rejected: list[RejectedAsset]


class Sample(TypedDict):
    time: Time
    value: float | str | None
    channel: NotRequired[str]
    quality: NotRequired[str | int]
    asset: NotRequired[str]


class Event(TypedDict):
    id: int
    type: EventType
    time: str
    received_at: str
    recorded_by: str | None
    voided_at: str | None
    voided_by: str | None
    channel: NotRequired[str]
    value: NotRequired[float | str]
    quality: NotRequired[str]
    usable: NotRequired[bool]
    method: NotRequired[str]
    component: NotRequired[str]
    outcome: NotRequired[str]
    size: NotRequired[float]
    note: NotRequired[str]
    cost: NotRequired[float]
    reference: NotRequired[str]
    links: NotRequired[list[str]]


class Heading(TypedDict):
    asset: str
    at: str
    step: int


class Check(TypedDict):
    decision: Literal["inspect", "repair"]
    rule: str
    value: float | str | None
    threshold: float | str | None
    fired: bool
    method: str | None
    detail: str


class Recommendation(Heading):
    action: Action
    method: str | None
    reason: str
    checks: list[Check]
    next_due: str | None
    next_action: Action | None
    earliest: str | None
    order: NotRequired[OrderSummary | None]
    warnings: list[Notice]
    component: NotRequired[str | None]
    ranking: NotRequired[list[Json]]


class BeliefFields(TypedDict):
    expected_damage: float
    failed: bool
    damage: NotRequired[dict[str, float]]
    rate: NotRequired[list[float]]
    sensitivity: NotRequired[dict[str, list[float]]]
    size: NotRequired[Json]
    components: NotRequired[dict[str, dict[str, float]]]
    nodes: NotRequired[dict[str, dict[str, float]]]
    alarm: NotRequired[bool]


class Belief(Heading, BeliefFields):
    warnings: list[Notice]
    joint: NotRequired[Json]


class RemainingUse(TypedDict):
    per_step: float
    unit: str | None
    mean: float | None
    p05: float | None
    p50: float | None
    p95: float | None


class RemainingLife(TypedDict):
    mean: float | None
    p05: int | None
    p50: int | None
    p95: int | None
    beyond: NotRequired[int]
    dates: dict[str, str | None]
    usage: NotRequired[RemainingUse]


class Forecast(Heading):
    failure_probability: list[float]
    remaining_life: RemainingLife


class HistoryStep(BeliefFields):
    step: int
    start: str
    failure_probability: float
    readings: dict[str, Json]
    events: list[Event]


class WhatIf(Heading):
    belief: Belief
    recommendation: Recommendation


class Rejection(TypedDict):
    index: int
    reason: str
    detail: str
    channel: NotRequired[str]  # Of a frame, whose row may hold several


class Receipt(TypedDict):
    accepted: int
    duplicates: int
    rejected: list[Rejection]
    recommendation: NotRequired[Recommendation]


class ClosedOrder(OrderSummary):
    asset: str


class Recorded(TypedDict):
    event: Event
    recommendation: Recommendation
    closed_orders: NotRequired[list[ClosedOrder]]


class StudySummary(TypedDict):
    id: str
    type: str
    subject: str
    model: str | None
    model_version: int | None
    status: StudyStatus
    progress: float
    error: str | None
    attempts: int
    created_at: str
    created_by: str | None
    ended_at: str | None


class Study(StudySummary):
    request: Json
    result: Json | None
