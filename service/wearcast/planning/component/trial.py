"""One strategy in one scenario, and what can be said of it before any work is done."""

import json
import math
from dataclasses import dataclass
from typing import assert_never

from wearcast.compute.study import Sources
from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.clock import Clock
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.strategies import compile_strategy
from wearcast.documents import Json
from wearcast.memory import remembered
from wearcast.planning.component.exact.slots import Slots
from wearcast.planning.component.outset import Outset, outset_of
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.triggers import skipping_needs_belief
from wearcast.planning.component.work import exact_work

_MAX_EXACT_STATES = 4_000_000  # 32 MB, of which the recursion holds a few
_MOST_WORK_FOR_SLOTS = 2e10  # Some seconds


@dataclass(frozen=True)
class Trial:
    """A trial is small and hashable, like its scenario, so that it can travel with each task."""

    scenario: Scenario
    strategy_text: str  # JSON
    policies: tuple[tuple[str, bytes], ...] = ()  # Those that the strategy names
    weighs_risk: bool = False  # Keep a belief even if no rule needs one, as it resolves smaller risks.

    @classmethod
    def of(cls, scenario: Scenario, strategy: Json, sources: Sources) -> "Trial":
        """Raises InvalidInput with pointers into the strategy."""
        policies: dict[str, bytes] = {}
        compile_strategy(
            scenario.model, strategy, lambda name: policies.setdefault(name, sources.policy(name))
        )
        trial = cls(scenario, json.dumps(strategy), tuple(policies.items()))
        for trigger in study_triggers(trial.triggers):
            if trigger.watches() and not scenario.use_monitoring:
                detail = "A monitor rule needs monitoring; set use_monitoring to true, or use another rule"
                raise trigger.site.refusal("rule", detail)
        return trial

    @property
    def strategy(self) -> Rules | Policy:
        return _compiled(self)

    @property
    def outset(self) -> Outset:
        return _outset(self)

    @property
    def slots(self) -> Slots:
        """What an exact evaluation adds to the hidden state."""
        rules = self.strategy
        return Slots.of(self.scenario, rules, self.outset.committed) if isinstance(rules, Rules) else Slots()

    @property
    def needs_belief(self) -> bool:
        rules = self.strategy
        if isinstance(rules, Policy) or any(isinstance(trigger, BeliefLimit) for trigger in self.triggers):
            return True
        return skipping_needs_belief(rules)

    @property
    def keeps_belief(self) -> bool:
        """Whether its simulation does."""
        return self.weighs_risk or self.needs_belief

    @property
    def monitor_limits(self) -> list[MonitorLimit]:
        return [trigger for trigger in self.triggers if isinstance(trigger, MonitorLimit)]

    @property
    def why_not_exact(self) -> str | None:
        if self.policies:
            return "a policy looks at the belief"
        for trigger in study_triggers(self.triggers):
            match trigger:
                case BeliefLimit():
                    return f"the {trigger.site.rule} rule looks at the belief"
                case MonitorLimit():
                    if measured := trigger.model.monitors[trigger.monitor].input:
                        return f"a monitor rule looks at the {measured}"
                    for model in (self.scenario.model, self.scenario.world):
                        if model.monitors[trigger.monitor].error_correlation:
                            return f"a monitor rule looks at {trigger.monitor}, whose errors are correlated"
                case Schedule() | Clock() | FindingLimit():
                    pass
                case _:
                    assert_never(trigger)
        if self.needs_belief:
            return "skip_needless_inspections looks at the belief, to tell which findings are still possible"
        copies = self.slots.copies
        if copies > 1 and (states := copies * math.prod(self.scenario.world.shape)) > _MAX_EXACT_STATES:
            return f"its clocks and lead times make {states:,} states, and the limit is {_MAX_EXACT_STATES:,}"
        return None

    @property
    def is_best_exact(self) -> bool:
        """Whether it can be evaluated exactly, and its clocks and lead times don't make that slow."""
        if self.why_not_exact:
            return False
        return (
            exact_work(self.scenario, self.slots.copies) - exact_work(self.scenario) <= _MOST_WORK_FOR_SLOTS
        )

    @property
    def foresees_failures(self) -> bool:
        """Whether its simulation has a belief whose risk is the true one, given all that the decisions saw.

        A summary's earlier readings have swayed the decisions, and the belief has forgotten them.
        """
        scenario = self.scenario
        is_true = scenario.model_is_true and scenario.summary_number(scenario.model) < 0
        return is_true and self.keeps_belief and not self.sees_more_than_the_filter

    @property
    def sees_more_than_the_filter(self) -> bool:
        """Whether a rule tells apart readings that a binned likelihood takes as the same."""
        for trigger in self.monitor_limits:
            edges = trigger.model.monitors[trigger.monitor].thresholds
            if edges is not None and trigger.low not in edges and trigger.high not in edges:
                return True
        return False

    @property
    def triggers(self) -> list[Trigger]:
        if isinstance(self.strategy, Policy):
            return []
        return [trigger for triggers in self.strategy.triggers.values() for trigger in triggers]


@remembered
def _compiled(trial: Trial) -> Rules | Policy:
    written = json.loads(trial.strategy_text)
    return compile_strategy(trial.scenario.model, written, dict(trial.policies).__getitem__)


@remembered
def _outset(trial: Trial) -> Outset:
    return outset_of(trial.scenario, trial.strategy, json.loads(trial.strategy_text))
