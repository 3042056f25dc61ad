"""The work that a strategy would call for at once on a live asset, because of what has gone before."""

from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple, assert_never

from wearcast.compute.study import AssetNow
from wearcast.decisions.advice import DECISIONS, Decision
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.rule_strategy import Rules
from wearcast.decisions.rules.belief import BeliefLimit
from wearcast.decisions.rules.inspection import FindingLimit
from wearcast.decisions.rules.kinds import StudyTrigger, study_triggers
from wearcast.decisions.rules.monitor import MonitorLimit
from wearcast.decisions.rules.schedule import Schedule
from wearcast.decisions.rules.trigger import Trigger


class Backlog(NamedTuple):
    """An asset's agenda in a form that suits any strategy, and can be hashed."""

    step: int
    inspected_in: int
    repaired_in: int
    findings: tuple[tuple[str, float], ...]  # By method: the worst since the last repair
    alarms: tuple[tuple[Decision, str, float], ...]  # Unanswered: the work called for, monitor and reading

    @classmethod
    def of(cls, asset: AssetNow) -> "Backlog":
        """The asset's backlog. An asset that remembers nothing is taken to be up to date."""
        memory, step = asset.memory, asset.step
        return cls(
            step,
            memory.get("inspected_in", step - 1),
            memory.get("repaired_in", step - (asset.age > 0)),
            tuple(memory.get("findings", {}).items()),
            tuple(map(tuple, memory.get("alarms", ()))),
        )

    def carried_into(self, rules: Rules) -> Rules:
        """The rules from this step on. Work that is due already is scheduled for this step."""
        inspect, repair = (tuple(study_triggers(rules.triggers[decision])) for decision in DECISIONS)
        found: list[StudyTrigger] = [
            one for one in repair if isinstance(one, FindingLimit) and self._calls(one)
        ]
        inspections = [trigger for trigger in inspect if self._calls(trigger)]
        repairs = found or [trigger for trigger in repair if self._calls(trigger)]
        if not rules.repair_needs_inspection:
            inspections = [] if found else inspections  # A finding's repair comes first, and settles them.
        elif found:
            inspections = inspections or list(inspect)
        elif not inspections:
            repairs = []  # They have lapsed.
        ahead = self._ahead(inspect, inspections), self._ahead(repair, repairs)
        return replace(rules, triggers=dict(zip(DECISIONS, ahead, strict=True)))

    def _calls(self, trigger: StudyTrigger) -> bool:
        """Whether the trigger calls for work now because of an earlier step."""
        match trigger:
            case Schedule():
                owed_from = Agenda(self.inspected_in, self.repaired_in).owed_from(trigger.site.decision)
                due = trigger.first_from(owed_from)
                return due is not None and due <= self.step
            case MonitorLimit():
                return any(
                    monitor == trigger.monitor and trigger.is_met(value)
                    for decision, monitor, value in self.alarms
                    if trigger.site.decision in (decision, "repair")
                )
            case FindingLimit():
                return any(
                    value >= trigger.limits[name] for name, value in self.findings if name in trigger.limits
                )
            case BeliefLimit():  # The belief itself carries the past.
                return False
            case _:
                assert_never(trigger)

    def _ahead(self, triggers: tuple[StudyTrigger, ...], calling: list[StudyTrigger]) -> tuple[Trigger, ...]:
        ahead: list[Trigger] = []
        for trigger in triggers:
            if trigger in calling[:1]:
                ahead.append(Schedule(trigger.site, [self.step]))
            if isinstance(trigger, Schedule):
                ahead.append(replace(trigger, steps=trigger.steps[bisect_right(trigger.steps, self.step) :]))
            else:
                ahead.append(trigger)
        return tuple(ahead)
