"""The work that a strategy would call for at once on a live asset, because of what has gone before."""

from bisect import bisect_right
from dataclasses import replace
from typing import NamedTuple

from wearcast.compute.study import AssetNow
from wearcast.decisions.advice import Decision
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.rules import Rules
from wearcast.decisions.triggers import FindingLimit, MonitorLimit, Schedule, Trigger


class Backlog(NamedTuple):
    """An asset's agenda in a form that suits any strategy, and can be hashed."""

    step: int
    inspected_in: int
    repaired_in: int
    findings: tuple[tuple[str, float], ...]  # By method: the worst since the last repair
    alarms: tuple[tuple[Decision, str, float], ...]  # Unanswered: the work called for, monitor and reading

    @classmethod
    def of(cls, asset: AssetNow) -> "Backlog":
        """An asset that remembers nothing is taken to be up to date."""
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
        inspect, repair = rules.triggers["inspect"], rules.triggers["repair"]
        found: list[Trigger] = [one for one in repair if isinstance(one, FindingLimit) and self._calls(one)]
        inspections = [trigger for trigger in inspect if self._calls(trigger)]
        repairs = found or [trigger for trigger in repair if self._calls(trigger)]
        if not rules.repair_needs_inspection:
            inspections = [] if found else inspections  # A finding's repair comes first, and settles them.
        elif found:
            inspections = inspections or list(inspect)
        elif not inspections:
            repairs = []  # They have lapsed.
        return Rules(
            {"inspect": self._ahead(inspect, inspections), "repair": self._ahead(repair, repairs)},
            rules.repair_needs_inspection,
        )

    def _calls(self, trigger: Trigger) -> bool:
        """A rule that looks at the belief needs no memory."""
        match trigger:
            case Schedule():
                owed_from = Agenda(self.inspected_in, self.repaired_in).owed_from(trigger.decision)
                due = trigger.first_from(owed_from)
                return due is not None and due <= self.step
            case MonitorLimit():
                return any(
                    monitor == trigger.monitor and trigger.is_met(value)
                    for decision, monitor, value in self.alarms
                    if trigger.decision in (decision, "repair")
                )
            case FindingLimit():
                return any(
                    value >= trigger.limits[name] for name, value in self.findings if name in trigger.limits
                )
        return False

    def _ahead(self, triggers: tuple[Trigger, ...], calling: list[Trigger]) -> tuple[Trigger, ...]:
        ahead: list[Trigger] = []
        for trigger in triggers:
            if trigger in calling[:1]:
                ahead.append(
                    Schedule(trigger.model, trigger.decision, trigger.rule, trigger.method, [self.step])
                )
            if isinstance(trigger, Schedule):
                ahead.append(replace(trigger, steps=trigger.steps[bisect_right(trigger.steps, self.step) :]))
            else:
                ahead.append(trigger)
        return tuple(ahead)
