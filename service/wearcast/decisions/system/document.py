"""The JSON form of a system's strategies."""

from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag

from wearcast.decisions.strategy_document import Steps
from wearcast.documents import Document, NonNegative, Probability, Whole
from wearcast.models.component.document import MAX_LIFETIME_STEPS

Method = Literal["FEM", "FEL", "REM", "REL", "random"]
Measure = Literal["fp", "wp"]
Weight = Literal["number", "cost", "normalised"]


class Select(Document):
    """How the component is chosen."""

    method: Method = Field("FEL", description="Failure or replacement effect, myopic or one step ahead")
    measure: Measure = Field("fp", description="Look at the worst state (fp) or at the good ones (wp)")
    weight: Weight = "normalised"


class NoPreventiveWork(Document):
    rule: Literal["never"]


class ConstantInterval(Document):
    rule: Literal["interval"]
    steps: Steps


class SinceLastRepair(Document):
    rule: Literal["since_last_repair"]
    steps: Steps


class ReliabilityRule(Document):
    rule: Literal["reliability"]
    below: Probability = Field(description="For P(the performance node is in its first state)")


PreventiveRule = Annotated[
    NoPreventiveWork | ConstantInterval | SinceLastRepair | ReliabilityRule, Field(discriminator="rule")
]


class SelectionStrategy(Document):
    """Repair on an alarm, and once whenever the preventive rule fires."""

    select: Select = Field(default_factory=Select)
    preventive: PreventiveRule | None = None
    tabu_steps: Annotated[int, Field(ge=0, le=MAX_LIFETIME_STEPS), Whole] = Field(
        5, description="A repaired component is barred for so many steps, unless one opens with an alarm"
    )


class LookAheadSettings(Document):
    horizon_steps: Steps = 60
    alarm_cost: NonNegative | None = Field(
        None, description="What an avoided alarm is worth; by default the median corrective repair"
    )


class LookAheadStrategy(Document):
    """Repair whatever lowers the risk of an alarm by more than it costs."""

    look_ahead: LookAheadSettings


def _form(strategy: object) -> str:
    looks = isinstance(strategy, LookAheadStrategy) or (
        isinstance(strategy, dict) and "look_ahead" in strategy
    )
    return "looking ahead" if looks else "by selection"


SystemStrategyDocument = Annotated[
    Annotated[SelectionStrategy, Tag("by selection")] | Annotated[LookAheadStrategy, Tag("looking ahead")],
    Discriminator(_form),
]
