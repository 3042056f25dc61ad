"""One strategy in one scenario, and what can be said of it before any work is done."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from wearcast.arrays import Bools
from wearcast.compute.study import Sources
from wearcast.decisions.policy import Policy
from wearcast.decisions.rules import Rules
from wearcast.decisions.strategies import compile_strategy
from wearcast.decisions.triggers import BeliefLimit, MonitorLimit, Schedule, Trigger
from wearcast.documents import Json
from wearcast.errors import InvalidInput
from wearcast.models.sensors import DamageIndex, LoadMeter
from wearcast.planning.component.scenario import Scenario


@dataclass(frozen=True)
class Trial:
    """Like its scenario, it travels with each task."""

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
        for trigger in trial.triggers:
            if isinstance(trigger, MonitorLimit) and not scenario.use_monitoring:
                raise InvalidInput.at(
                    f"{trigger.key}/rule",
                    "A monitor rule needs monitoring; set use_monitoring to true, or use another rule",
                )
        return trial

    def within(self, scenario: Scenario) -> "Trial":
        return replace(self, scenario=scenario)

    @property
    def strategy(self) -> Rules | Policy:
        return _compiled(self)

    @property
    def triggers(self) -> list[Trigger]:
        if isinstance(self.strategy, Policy):
            return []
        return [trigger for triggers in self.strategy.triggers.values() for trigger in triggers]

    @property
    def needs_belief(self) -> bool:
        return bool(self.policies) or any(isinstance(trigger, BeliefLimit) for trigger in self.triggers)

    @property
    def why_not_exact(self) -> str | None:
        if self.policies:
            return "a policy looks at the belief"
        for trigger in self.triggers:
            if isinstance(trigger, BeliefLimit):
                return f"the {trigger.rule} rule looks at the belief"
            if isinstance(trigger, MonitorLimit) and isinstance(
                trigger.model.monitors[trigger.monitor], LoadMeter
            ):
                return "a monitor rule looks at the load"
        return None

    @property
    def sees_more_than_the_filter(self) -> bool:
        """A rule tells apart readings that a binned likelihood takes as the same."""
        for trigger in self.triggers:
            if isinstance(trigger, MonitorLimit):
                monitor = trigger.model.monitors[trigger.monitor]
                edges = monitor.thresholds if isinstance(monitor, DamageIndex) else None
                if edges is not None and trigger.low not in edges and trigger.high not in edges:
                    return True
        return False


@lru_cache(maxsize=16)
def _compiled(trial: Trial) -> Rules | Policy:
    written, backlog = json.loads(trial.strategy_text), trial.scenario.backlog
    strategy = compile_strategy(trial.scenario.model, written, dict(trial.policies).__getitem__)
    return backlog.carried_into(strategy) if backlog and isinstance(strategy, Rules) else strategy


def method_number(trigger: Trigger) -> int:
    model = trigger.model
    return list(model.inspections if trigger.decision == "inspect" else model.repairs).index(trigger.method)


def scheduled_steps(scenario: Scenario, schedule: Schedule) -> Bools:
    """[step of the study]"""
    steps = scenario.steps
    fires = np.zeros(steps.stop, dtype=bool)
    fires[[step for step in schedule.steps[: steps.stop] if step < steps.stop]] = True
    return fires[steps.start :]
