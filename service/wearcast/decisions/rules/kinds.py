"""Every built-in kind of rule, and the two that only group others. An installed package can add more."""

from collections.abc import Iterable, Iterator
from typing import Annotated, Literal

from pydantic import Discriminator, Field, SerializeAsAny

from wearcast.checks import Path
from wearcast.decisions.rules.age import AgeRule
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.clock import Clock
from wearcast.decisions.rules.cost_rate import CostRateRule
from wearcast.decisions.rules.count import CountRule
from wearcast.decisions.rules.expected_damage import ExpectedDamageRule
from wearcast.decisions.rules.failure_probability import FailureProbabilityRule
from wearcast.decisions.rules.inspection import FindingLimit, InspectionRule
from wearcast.decisions.rules.interval import IntervalRule
from wearcast.decisions.rules.monitor import MonitorLimit, MonitorRule
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.since_inspection import SinceInspectionRule
from wearcast.decisions.rules.trigger import Leaf, RuleDocument, Trigger
from wearcast.extensions import extensible


class Never(RuleDocument):
    rule: Literal["never"]

    def leaves(self, path: Path) -> Iterator[Leaf]:
        return iter(())


class AnyRule(RuleDocument):
    rule: Literal["any"]
    of: list["Rule"] = Field(min_length=1, max_length=20)

    def leaves(self, path: Path) -> Iterator[Leaf]:
        for position, part in enumerate(self.of):
            for leaf in part.leaves((*path, "of", position)):
                yield (
                    leaf if leaf.method else leaf._replace(method=self.method, method_path=(*path, "method"))
                )


Rule = Annotated[
    Never
    | IntervalRule
    | CountRule
    | AgeRule
    | SinceInspectionRule
    | MonitorRule
    | InspectionRule
    | FailureProbabilityRule
    | ExpectedDamageRule
    | CostRateRule
    | AnyRule,
    Discriminator("rule"),
    extensible("wearcast.rules"),
    SerializeAsAny(),
]
# The triggers that exact evaluation and the simulation kernels know. Each `match` over them is exhaustive.
StudyTrigger = Schedule | Clock | MonitorLimit | FindingLimit | BeliefLimit


def study_triggers(triggers: Iterable[Trigger]) -> Iterator[StudyTrigger]:
    """The same triggers. Raises InvalidInput, with a pointer into the strategy, at one unknown to studies."""
    for trigger in triggers:
        if not isinstance(trigger, StudyTrigger):
            raise trigger.site.refusal("rule", f"A study can't price the rule {trigger.site.rule!r}")
        yield trigger
