"""One strategy in one scenario, and what can be said of it before any work is done."""

import json
from dataclasses import dataclass
from functools import lru_cache
from typing import assert_never

import numpy as np

from wearcast.arrays import Bools
from wearcast.compute.study import Sources
from wearcast.decisions.policy import Policy
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import Trigger
from wearcast.decisions.strategies import compile_strategy
from wearcast.documents import Json
from wearcast.planning.component.scenario import Scenario


@dataclass(frozen=True)
class Trial:
    """A trial is small and hashable, like its scenario, so that it can travel with each task."""

    scenario: Scenario
    strategy_text: str  # JSON
    policies: tuple[tuple[str, bytes], ...] = ()  # Those that the strategy names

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
    def needs_belief(self) -> bool:
        return bool(self.policies) or any(isinstance(trigger, BeliefLimit) for trigger in self.triggers)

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
                case Schedule() | FindingLimit():
                    pass
                case _:
                    assert_never(trigger)
        return None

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


@lru_cache(maxsize=16)
def _compiled(trial: Trial) -> Rules | Policy:
    written, backlog = json.loads(trial.strategy_text), trial.scenario.backlog
    strategy = compile_strategy(trial.scenario.model, written, dict(trial.policies).__getitem__)
    return backlog.carried_into(strategy) if backlog and isinstance(strategy, Rules) else strategy


def method_number(trigger: Trigger) -> int:
    return trigger.model.methods(trigger.site.decision).index(trigger.method)


def scheduled_steps(scenario: Scenario, schedule: Schedule) -> Bools:
    """[step of the study]: whether the schedule fires."""
    steps = scenario.steps
    fires = np.zeros(steps.stop, dtype=bool)
    fires[[step for step in schedule.steps[: steps.stop] if step < steps.stop]] = True
    return fires[steps.start :]
