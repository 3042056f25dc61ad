"""The JSON form of a component's rules and strategies."""

from typing import Annotated, Literal

from pydantic import Field

from wearcast.documents import Document, Name, Probability, Real, Whole
from wearcast.models.component.document import MAX_LIFETIME_STEPS

Steps = Annotated[int, Field(ge=1, le=MAX_LIFETIME_STEPS), Whole]


class _Rule(Document):
    method: Name | None = Field(None, description="The inspection or repair to make; by default the first")


class Never(_Rule):
    rule: Literal["never"]


class IntervalRule(_Rule):
    rule: Literal["interval"]
    steps: Annotated[int, Field(ge=1, le=1_000_000), Whole]


class CountRule(_Rule):
    rule: Literal["count"]
    times: Annotated[int, Field(ge=0, le=MAX_LIFETIME_STEPS), Whole]


class MonitorRule(_Rule):
    rule: Literal["monitor"]
    channel: Name | None = Field(None, description="The monitor's name, if the model has several")
    at_least: Real | Name | None = None
    at_most: Real | None = None


class InspectionRule(_Rule):
    rule: Literal["inspection"]
    at_least: Real | Name = Field(description="An outcome, or a size for a measurement")


class FailureProbabilityRule(_Rule):
    rule: Literal["failure_probability"]
    at_least: Probability
    horizon_steps: Steps


class ExpectedDamageRule(_Rule):
    rule: Literal["expected_damage"]
    at_least: Real


class CostRateRule(_Rule):
    rule: Literal["cost_rate"]
    horizon_steps: Steps


class AnyRule(_Rule):
    rule: Literal["any"]
    of: list["Rule"] = Field(min_length=1, max_length=20)


Rule = Annotated[
    Never
    | IntervalRule
    | CountRule
    | MonitorRule
    | InspectionRule
    | FailureProbabilityRule
    | ExpectedDamageRule
    | CostRateRule
    | AnyRule,
    Field(discriminator="rule"),
]


class RuleStrategy(Document):
    """When to inspect and when to repair. A missing rule is `never`."""

    inspect: Rule | None = None
    repair: Rule | None = None
    repair_needs_inspection: bool = False
