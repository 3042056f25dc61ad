"""What a live component's strategy has called for and no one has done yet.

People come later than the call, so scheduled work and alarms stay due until they are answered. A repair is
*committed* once an inspection or an alarm has called for it, or if it has a lead time. Until a committed
repair is made, nothing else is called for.
"""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from wearcast.arrays import Floats
from wearcast.decisions.advice import Check, Decision
from wearcast.decisions.situation import Alarm, Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.inference.update import CONFLICT
from wearcast.models.component.deterioration import Deterioration
from wearcast.tuples import maker

_FIRED = attrgetter("fired")
IN_A_PAST_STEP = "in the step from"


class Call(NamedTuple):
    """A call for a repair."""

    step: int
    checks: tuple[Check, ...]  # Of the repair rules, as they stood then
    occasion: str = ""  # Words that lead up to the clause of the first check that fired

    @property
    def cause(self) -> Check:
        return next(filter(_FIRED, self.checks))


class Agenda(NamedTuple):
    inspected_in: int = -1  # The step of the last inspection
    repaired_in: int = -1
    alarms: Mapping[str, Alarm] = {}
    findings: Mapping[str, float] = {}  # By method: the worst since the last repair
    committed: Call | None = None
    failed_in: int | None = None  # While the part is down: the step of its failure

    def age(self, step: int) -> int:
        return step - max(self.repaired_in, 0)

    def since_inspection(self, step: int) -> int:
        """The steps since the last inspection or repair, or since commissioning."""
        return step - max(self.inspected_in, self.repaired_in, 0)

    def owed_from(self, decision: Decision) -> int:
        """The first step whose scheduled work is unanswered. A repair answers inspections too."""
        return 1 + (self.repaired_in if decision == "repair" else max(self.repaired_in, self.inspected_in))

    def situation(
        self,
        calendar: Calendar,
        step: int,
        belief: Floats,
        deterioration: Deterioration | None,
        early_alarms: Mapping[str, float],
        figures: Sequence[float] | None = None,
    ) -> Situation:
        """What a strategy may look at, in a step of a part with this agenda."""
        inspected_in, repaired_in, alarms, findings, _, _ = self
        worked_in = inspected_in if inspected_in > repaired_in else repaired_in
        age = step - repaired_in if repaired_in > 0 else step
        since_inspection = step - worked_in if worked_in > 0 else step
        inspected, owed_from = inspected_in == step, worked_in + 1
        return _situation(
            (
                calendar,
                step,
                age,
                since_inspection,
                belief,
                deterioration,
                inspected,
                owed_from,
                alarms,
                findings,
                early_alarms,
                figures,
                None,
            )
        )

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
        inspected_in, repaired_in, alarms, findings, call, failed_in = stored
        alarms = {key: Alarm(*alarm) for key, alarm in alarms.items()} if alarms else alarms
        call = call and Call(call[0], tuple(Check(*check) for check in call[1]), call[2])
        return _agenda((inspected_in, repaired_in, alarms, findings, call, failed_in))


_agenda, _situation = maker(Agenda), maker(Situation)


def after_inspection(
    agenda: Agenda, strategy: Strategy, situation: Situation, method: str, finding: float
) -> Agenda:
    """The agenda after a finding, which is NaN for nothing. The situation's belief has taken that finding."""
    inspected = _with_finding(agenda, strategy, situation, method, finding)
    call = None
    if strategy.calls("repair", inspected):
        checks = tuple(strategy.ask("repair", inspected))
        cause = Call(situation.step, checks).cause
        earlier = agenda.committed  # Its lead time has been running, and goes on.
        step = earlier.step if earlier and earlier.cause.method == cause.method else situation.step
        call = Call(step, checks, "" if cause.rule == "inspection" else "right after the last inspection, ")
    alarms = _unanswered(agenda, strategy)
    return _agenda((situation.step, agenda.repaired_in, alarms, inspected.findings, call, None))


def with_inspection(agenda: Agenda, strategy: Strategy, step: int, method: str, finding: float) -> Agenda:
    """As `after_inspection`, but without a call: for an inspection whose call the next work would replace."""
    findings = _worst(agenda.findings, method, finding)
    if (
        findings is agenda.findings
        and agenda.inspected_in == step
        and not (agenda.alarms or agenda.committed)
    ):
        return agenda
    return _agenda((step, agenda.repaired_in, _unanswered(agenda, strategy), findings, None, None))


def may_change_at_end(agenda: Agenda, strategy: Strategy, early_alarms: Mapping[str, float]) -> bool:
    """Whether `at_end_of_step` can make any difference. It needs no situation."""
    return bool(early_alarms or (not agenda.committed and (agenda.alarms or strategy.model.has_lead_times)))


def at_end_of_step(agenda: Agenda, strategy: Strategy, situation: Situation) -> Agenda:
    """The agenda as the step ends: its early alarms count, and a repair that is due may be committed."""
    if situation.early_alarms:
        agenda = agenda.with_alarms(situation.step, situation.early_alarms)
        situation = situation._replace(alarms=agenda.alarms)
    if not may_change_at_end(agenda, strategy, {}):
        return agenda
    call = instead_of_inspection(agenda, strategy, situation)
    is_alarm = False
    if call is None and (situation.inspected or not strategy.repair_needs_inspection):
        asked = for_repair(agenda, strategy, situation, situation.step)
        if strategy.calls("repair", asked):
            is_alarm = any(watch.key in asked.alarms for watch in strategy.watches("repair"))
            checks = tuple(strategy.ask("repair", asked))
            cause = Call(situation.step, checks).cause
            date = format_date(situation.calendar.start_of(situation.step))
            call = Call(situation.step, checks, "" if date in cause.detail else f"{IN_A_PAST_STEP} {date}, ")
    # A step has one repair. If a rule still fires after it, that call is made in the next step.
    may_call = agenda.repaired_in < situation.step
    if call and (is_alarm or (may_call and strategy.model.repairs[call.cause.method or ""].lead_steps)):
        return agenda._replace(committed=call)
    return agenda


def for_next_inspection(agenda: Agenda, strategy: Strategy, situation: Situation) -> Situation:
    """The situation as the repair rules would see it if the part were inspected now, but for the finding."""
    if not (strategy.schedules_repairs or strategy.repair_needs_inspection):
        return situation
    # An inspection that comes late stands for the step in which it fell due.
    return for_repair(agenda, strategy, situation, strategy.owed_since("inspect", situation))


def instead_of_inspection(agenda: Agenda, strategy: Strategy, situation: Situation) -> Call | None:
    """If needless inspections are skipped: the repair to which each possible finding would lead."""
    if situation.inspected or not strategy.findings_to_foresee:
        return None
    inspection = first_fired(strategy.ask("inspect", situation))
    if inspection is None or inspection.method is None:
        return None
    mildest, classes = None, strategy.findings_to_foresee[inspection.method]
    for finding, likelihood in zip(classes.values.tolist(), classes.likelihoods, strict=True):
        joint = situation.belief * likelihood
        if (chance := joint.sum()) <= CONFLICT:
            continue
        found = situation.believing(joint / chance)
        checks = strategy.ask("repair", _with_finding(agenda, strategy, found, inspection.method, finding))
        cause = first_fired(checks)
        if cause is None or (mildest and cause.method != mildest.cause.method):
            return None
        occasion = (
            f"every finding that the {inspection.method} inspection could still give would lead to it; "
        )
        mildest = mildest or Call(situation.step, tuple(checks), occasion + "supposing the mildest, ")
    return mildest


def _with_finding(
    agenda: Agenda, strategy: Strategy, situation: Situation, method: str, finding: float
) -> Situation:
    """The situation as the repair rules see it right after an inspection."""
    findings = _worst(agenda.findings, method, finding)
    seen = for_next_inspection(agenda, strategy, situation)
    return _situation((*seen[:6], True, seen.owed_from, seen.alarms, findings, *seen[10:]))


def _worst(findings: Mapping[str, float], method: str, finding: float) -> Mapping[str, float]:
    """The worst finding of each method with one more, which is NaN for nothing."""
    return {**findings, method: finding} if finding > findings.get(method, -math.inf) else findings


def _unanswered(agenda: Agenda, strategy: Strategy) -> Mapping[str, Alarm]:
    """The alarms that an inspection does not answer."""
    if not agenda.alarms:
        return agenda.alarms
    answered = {watch.key for watch in strategy.watches("inspect")}
    return {key: alarm for key, alarm in agenda.alarms.items() if key not in answered}


def for_repair(agenda: Agenda, strategy: Strategy, situation: Situation, inspection_step: int) -> Situation:
    """The situation as the repair rules see it. Where a repair needs an inspection, old calls lapse."""
    if not strategy.schedules_repairs and not (strategy.repair_needs_inspection and situation.alarms):
        return situation
    owed_from = agenda.owed_from("repair")
    if not strategy.repair_needs_inspection:
        return situation._replace(owed_from=owed_from)
    alarms = {key: alarm for key, alarm in situation.alarms.items() if alarm.last_step >= inspection_step}
    return situation._replace(owed_from=max(owed_from, inspection_step), alarms=alarms)


def first_fired(checks: Sequence[Check]) -> Check | None:
    return next(filter(_FIRED, checks), None)
