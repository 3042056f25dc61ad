"""What a live component's strategy has called for and no one has done yet, and the advice from it.

In a study everything happens within its step. In the field people come later, so scheduled work
and alarms stay due until they are answered.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from wearcast.decisions.advice import Action, Advice, Check, Decision
from wearcast.decisions.situation import Alarm, Situation, Strategy

_FAILED = Advice("corrective_repair", None, "The asset has failed and needs its corrective repair.")


class Agenda(NamedTuple):
    inspected_in: int = -1  # The step of the last inspection
    repaired_in: int = -1
    alarms: Mapping[str, Alarm] = {}
    findings: Mapping[str, float] = {}  # By method: the worst since the last repair
    called_for: tuple[Check, ...] = ()  # The repair rule's checks after the last inspection, if one fired

    def age(self, step: int) -> int:
        return step - max(self.repaired_in, 0)

    def owed_from(self, decision: Decision) -> int:
        """The first step whose scheduled work is unanswered. A repair answers inspections too."""
        return 1 + (self.repaired_in if decision == "repair" else max(self.repaired_in, self.inspected_in))

    def with_alarms(self, step: int, values: Mapping[str, float]) -> "Agenda":
        if not values:
            return self
        raised = {
            key: Alarm(self.alarms[key].first_step if key in self.alarms else step, step, value)
            for key, value in values.items()
        }
        return self._replace(alarms={**self.alarms, **raised})

    @classmethod
    def from_json(cls, stored: Any) -> "Agenda":
        inspected_in, repaired_in, alarms, findings, called_for = stored
        alarms = {key: Alarm(*alarm) for key, alarm in alarms.items()}
        return cls(inspected_in, repaired_in, alarms, findings, tuple(Check(*check) for check in called_for))


def after_inspection(
    agenda: Agenda, strategy: Strategy, situation: Situation, method: str, finding: float
) -> Agenda:
    """The agenda after a finding, which is NaN for nothing. The situation's belief has taken that finding."""
    findings = dict(agenda.findings)
    if not math.isnan(finding):
        findings[method] = max(finding, findings.get(method, finding))
    # An inspection that comes late stands for the step in which it fell due.
    due_since = strategy.owed_since("inspect", situation)
    inspected = situation._replace(inspected=True, findings=findings)
    checks = strategy.ask("repair", _for_repair(agenda, strategy, inspected, due_since))
    answered = {watch.key for watch in strategy.watches("inspect")}
    return agenda._replace(
        inspected_in=situation.step,
        alarms={key: alarm for key, alarm in agenda.alarms.items() if key not in answered},
        findings=findings,
        called_for=tuple(checks) if _first_fired(checks) else (),
    )


def advise(agenda: Agenda, strategy: Strategy, situation: Situation | None) -> Advice:
    """What to do now, by the order of precedence among the calls. `situation` is None for a failed part."""
    if situation is None:
        return _FAILED
    inspect = strategy.ask("inspect", situation)
    repair = agenda.called_for or strategy.ask(
        "repair", _for_repair(agenda, strategy, situation, situation.step)
    )
    checks = (*inspect, *repair)
    wants_inspection, wants_repair = _first_fired(inspect), _first_fired(repair)
    if wants_repair and agenda.called_for:
        when = "" if wants_repair.rule == "inspection" else "right after the last inspection, "
        return _work("repair", wants_repair, when, checks)
    if wants_inspection and not situation.inspected:
        return _work("inspect", wants_inspection, "", checks)
    if wants_repair and (situation.inspected or not strategy.repair_needs_inspection):
        return _work("repair", wants_repair, "", checks)
    if wants_repair:
        why = f"{wants_repair.detail}, but the strategy repairs only in a step with an inspection"
    elif wants_inspection:
        why = f"{wants_inspection.detail}, but this step has had its inspection"
    else:
        why = "; ".join(dict.fromkeys(check.detail for check in checks if check.detail))
    return Advice("none", None, f"No work is due: {why or 'the strategy calls for none'}.", checks)


def next_due(strategy: Strategy, situation: Situation) -> tuple[int, Action] | None:
    """The first step from the situation's on that calls for work, where nothing is overdue."""
    decisions: tuple[Decision, ...] = (
        ("inspect",) if strategy.repair_needs_inspection else ("inspect", "repair")
    )
    due = [(step, work) for work in decisions if (step := strategy.next_due(work, situation)) is not None]
    return min(due, default=None)


def _for_repair(agenda: Agenda, strategy: Strategy, situation: Situation, inspection_step: int) -> Situation:
    """The situation as the repair rules see it. Where a repair needs an inspection, old calls lapse."""
    owed_from = agenda.owed_from("repair")
    if not strategy.repair_needs_inspection:
        return situation._replace(owed_from=owed_from)
    alarms = {key: alarm for key, alarm in situation.alarms.items() if alarm.last_step >= inspection_step}
    return situation._replace(owed_from=max(owed_from, inspection_step), alarms=alarms)


def _first_fired(checks: list[Check] | tuple[Check, ...]) -> Check | None:
    return next((check for check in checks if check.fired), None)


def _work(action: Action, cause: Check, when: str, checks: tuple[Check, ...]) -> Advice:
    method = "" if cause.method == action else f" ({cause.method})"
    return Advice(action, cause.method, f"{action.capitalize()}{method}: {when}{cause.detail}.", checks)
