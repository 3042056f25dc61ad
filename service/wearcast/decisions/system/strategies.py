"""A system's strategies: their documents, and the way from a document to the strategy."""

from functools import cache
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, TypeAdapter

from wearcast.decisions.description import StrategyDescription
from wearcast.decisions.system.look_ahead import LookAheadStrategy
from wearcast.decisions.system.reliability import ReliabilityRule
from wearcast.decisions.system.schedules import ConstantInterval, SinceLastRepair
from wearcast.decisions.system.selection import PreventiveDocument, Reactive, Select
from wearcast.decisions.system.situation import SystemStrategy
from wearcast.documents import Document, Json, Whole, parse
from wearcast.fields import MAX_LIFETIME_STEPS
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel


class NoPreventiveWork(Document):
    rule: Literal["never"]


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

    def compile(self, model: SystemModel) -> Reactive:
        common = model, self.select, self.tabu_steps
        return self._rule.compile(*common) if self._rule else Reactive(*common)

    def describe(self, step: Duration) -> StrategyDescription:
        rule, select = self._rule, self.select
        how = f"by {select.method} ({select.measure}, {select.weight} weights)"
        sentences = [
            "Repair on an alarm" + (f", and {rule.describe(step)}." if rule else "."),
            f"Choose the component {'at random' if select.method == 'random' else how}.",
        ]
        return StrategyDescription(sentences, "Repair on alarm" + (f" or {rule.basis}" if rule else ""))

    @property
    def _rule(self) -> PreventiveDocument | None:
        return None if isinstance(self.preventive, NoPreventiveWork) else self.preventive


def _form(strategy: object) -> str:
    looks = isinstance(strategy, LookAheadStrategy) or (
        isinstance(strategy, dict) and "look_ahead" in strategy
    )
    return "looking ahead" if looks else "by selection"


SystemStrategyDocument = Annotated[
    Annotated[SelectionStrategy, Tag("by selection")] | Annotated[LookAheadStrategy, Tag("looking ahead")],
    Discriminator(_form),
]


def compile_system_strategy(model: SystemModel, strategy: object) -> SystemStrategy:
    """Compile a system's strategy. Raises InvalidInput with pointers into the strategy."""
    return parse(_schema(), strategy).compile(model)


def describe_system_strategy(strategy: Json, step: Duration) -> StrategyDescription:
    return parse(_schema(), strategy).describe(step)


@cache
def _schema() -> TypeAdapter[SelectionStrategy | LookAheadStrategy]:
    return TypeAdapter(SystemStrategyDocument)
