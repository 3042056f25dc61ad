"""The request and the result of a `policy` study."""

from typing import Literal

from pydantic import Field

from wearcast.compute.study import Result
from wearcast.documents import Json
from wearcast.planning.component.scenario import ComponentRequest
from wearcast.planning.results import Cost, EvaluateResult

MAX_SECONDS = 86_400


class PolicyRequest(ComponentRequest):
    type: Literal["policy"]
    seconds: float | None = Field(
        None, gt=0, le=MAX_SECONDS, description="A time budget. With it the result may depend on the machine."
    )


class Round(Result):
    round: int
    beliefs: int = Field(description="How many the round improved the policy at, over all steps")
    cost: float = Field(description="The computed cost of the best plan so far; the policy may do better")
    lower_bound: float


class PolicySize(Result):
    vectors: int
    bytes: int


class DecisionMap(Result):
    """The share of the beliefs met at which work is called for, as [probability][steps]; null if none."""

    steps: list[int] = Field(description="The columns' edges")
    failure_probability: list[float] = Field(
        description="The rows' edges: within a year. The first row takes all below it too."
    )
    inspect: list[list[float | None]]
    repair: list[list[float | None]]


class PolicyResult(EvaluateResult):
    """What `evaluate` gives for the policy on fresh lives of `model`, and how it was found."""

    strategy: Json = Field(description="For an asset, or for an evaluate study")
    true_cost: Cost | None = Field(description="The cost when the world follows `true_model`")
    lower_bound: float = Field(description="No strategy has a lower expected cost under `model`")
    rounds: list[Round]
    notes: list[str]
    size: PolicySize
    map: DecisionMap
