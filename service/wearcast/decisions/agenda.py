"""What a live component's strategy has called for and no one has done yet, and the advice from it.

People come later than the call, so scheduled work and alarms stay due until they are answered. A repair is
*committed* once an inspection or an alarm has called for it, or if it has a lead time. Until a committed
repair is made, nothing else is called for.
"""

import math
from collections.abc import Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

from wearcast.arrays import Floats
from wearcast.decisions.advice import Action, Advice, Check, Decision
from wearcast.decisions.situation import Alarm, Situation, Strategy
from wearcast.decisions.waiting import first_open_step, with_wait
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.inference.update import CONFLICT
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.tuples import maker

_FIRED = attrgetter("fired")
_IN_A_PAST_STEP = "in the step from"
Verdict = tuple[Action, str | None]  # With the method
_NO_WORK: Verdict = "none", None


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
    return Agenda(situation.step, agenda.repaired_in, alarms, inspected.findings, call)


def with_inspection(agenda: Agenda, strategy: Strategy, step: int, method: str, finding: float) -> Agenda:
    """As `after_inspection`, but without a call: for an inspection whose call the next work would replace."""
    findings = _worst(agenda.findings, method, finding)
    if (
        findings is agenda.findings
        and agenda.inspected_in == step
        and not (agenda.alarms or agenda.committed)
    ):
        return agenda
    return Agenda(step, agenda.repaired_in, _unanswered(agenda, strategy), findings)


def at_end_of_step(agenda: Agenda, strategy: Strategy, situation: Situation) -> Agenda:
    """The agenda with the repair that is due in the situation's step, if that commits it."""
    call = _instead_of_inspection(agenda, strategy, situation)
    is_alarm = False
    if call is None and (situation.inspected or not strategy.repair_needs_inspection):
        asked = _for_repair(agenda, strategy, situation, situation.step)
        if strategy.calls("repair", asked):
            is_alarm = any(watch.key in asked.alarms for watch in strategy.watches("repair"))
            checks = tuple(strategy.ask("repair", asked))
            cause = Call(situation.step, checks).cause
            date = format_date(situation.calendar.start_of(situation.step))
            call = Call(situation.step, checks, "" if date in cause.detail else f"{_IN_A_PAST_STEP} {date}, ")
    # A step has one repair. If a rule still fires after it, that call is made in the next step.
    may_call = agenda.repaired_in < situation.step
    if call and (is_alarm or (may_call and strategy.model.repairs[call.cause.method or ""].lead_steps)):
        return agenda._replace(committed=call)
    return agenda


def advise(agenda: Agenda, strategy: Strategy, situation: Situation) -> Advice:
    """What to do now, by the order of precedence among the calls, and how long that work must wait."""
    model, called_in = strategy.model, situation.step
    if agenda.failed_in is not None:
        return with_wait(_failed(model), model, situation, agenda.failed_in)
    if agenda.committed:
        called_in = agenda.committed.step
    advice = _first_in_precedence(agenda, strategy, situation)
    return advice if advice.action == "none" else with_wait(advice, model, situation, called_in)


def verdict(agenda: Agenda, strategy: Strategy, situation: Situation) -> Verdict:
    """The action and the method that `advise` gives, without its checks and words."""
    if agenda.failed_in is not None:
        return "corrective_repair", None
    if agenda.committed:
        return "repair", agenda.committed.cause.method
    inspection = strategy.calls("inspect", situation)
    repair = strategy.calls("repair", _for_repair(agenda, strategy, situation, situation.step))
    if inspection is None and repair is None:
        return _NO_WORK
    if inspection and (call := _instead_of_inspection(agenda, strategy, situation)):
        return "repair", call.cause.method
    action = _first_of(strategy, situation, inspection is not None, repair is not None)
    return _NO_WORK if action == "none" else (action, inspection if action == "inspect" else repair)


def for_next_inspection(agenda: Agenda, strategy: Strategy, situation: Situation) -> Situation:
    """The situation as the repair rules would see it if the part were inspected now, but for the finding."""
    # An inspection that comes late stands for the step in which it fell due.
    return _for_repair(agenda, strategy, situation, strategy.owed_since("inspect", situation))


def _failed(model: ComponentModel) -> Advice:
    reason = "The asset has failed and needs its corrective repair."
    if limits := [f"{name} is {one.in_words}" for name, one in (model.document.fails_at or {}).items()]:
        reason += f" It also counts as failed once {', or '.join(limits)}."
    return Advice("corrective_repair", None, reason)


def _first_in_precedence(agenda: Agenda, strategy: Strategy, situation: Situation) -> Advice:
    inspect = strategy.ask("inspect", situation)
    if call := agenda.committed:
        why = call.occasion + call.cause.detail + _if_lapsed(call, agenda, strategy, situation)
        return _work("repair", call.cause, why, (*inspect, *call.checks))
    repair = strategy.ask("repair", _for_repair(agenda, strategy, situation, situation.step))
    checks = (*inspect, *repair)
    wants_inspection, wants_repair = _first_fired(inspect), _first_fired(repair)
    if wants_inspection and (call := _instead_of_inspection(agenda, strategy, situation)):
        return _work("repair", call.cause, call.occasion + call.cause.detail, checks)
    action = _first_of(strategy, situation, wants_inspection is not None, wants_repair is not None)
    if wants_inspection and action == "inspect":
        why = wants_inspection.detail
        if (
            wants_repair and wants_repair.rule != "policy"
        ):  # A policy's clause has each choice's cost already.
            why += f"; the repair rule has fired too, as {wants_repair.detail}"
        return _work("inspect", wants_inspection, why, checks)
    if wants_repair and action == "repair":
        return _work("repair", wants_repair, wants_repair.detail, checks)
    if wants_repair:
        why = f"{wants_repair.detail}, but the strategy repairs only in a step with an inspection"
    elif wants_inspection:
        why = f"{wants_inspection.detail}, but this step has had its inspection"
    else:
        why = "; ".join(dict.fromkeys(check.detail for check in checks if check.detail))
    return Advice("none", None, f"No work is due: {why or 'the strategy calls for none'}.", checks)


def _first_of(strategy: Strategy, situation: Situation, wants_inspection: bool, wants_repair: bool) -> Action:
    """An inspection comes before a repair, unless the season rules it out."""
    step, can_repair = (
        situation.step,
        wants_repair and (situation.inspected or not strategy.repair_needs_inspection),
    )
    if not wants_inspection or situation.inspected:
        return "repair" if can_repair else "none"
    if can_repair and first_open_step(strategy.model, situation.calendar, "inspect", step) != step:
        return "repair"
    return "inspect"


def _if_lapsed(call: Call, agenda: Agenda, strategy: Strategy, situation: Situation) -> str:
    """Words for a repair that only its lead time has committed, if no rule would call for it now."""
    if not call.occasion.startswith(_IN_A_PAST_STEP) or strategy.repair_needs_inspection:
        return ""
    checks = strategy.ask("repair", _for_repair(agenda, strategy, situation, situation.step))
    now = next((check.detail for check in checks if check.rule == call.cause.rule), None)
    if not now or _first_fired(checks):
        return ""
    return f". A repair that was called for stays due until it is made, though now {now}"


def _instead_of_inspection(agenda: Agenda, strategy: Strategy, situation: Situation) -> Call | None:
    """If needless inspections are skipped: the repair to which each possible finding would lead."""
    if situation.inspected or not strategy.findings_to_foresee:
        return None
    inspection = _first_fired(strategy.ask("inspect", situation))
    if inspection is None or inspection.method is None:
        return None
    mildest, classes = None, strategy.findings_to_foresee[inspection.method]
    for finding, likelihood in zip(classes.values.tolist(), classes.likelihoods, strict=True):
        joint = situation.belief * likelihood
        if (chance := joint.sum()) <= CONFLICT:
            continue
        found = situation._replace(belief=joint / chance, figures=None)
        checks = strategy.ask("repair", _with_finding(agenda, strategy, found, inspection.method, finding))
        cause = _first_fired(checks)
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


def _for_repair(agenda: Agenda, strategy: Strategy, situation: Situation, inspection_step: int) -> Situation:
    """The situation as the repair rules see it. Where a repair needs an inspection, old calls lapse."""
    if not strategy.schedules_repairs and not (strategy.repair_needs_inspection and situation.alarms):
        return situation
    owed_from = agenda.owed_from("repair")
    if not strategy.repair_needs_inspection:
        return situation._replace(owed_from=owed_from)
    alarms = {key: alarm for key, alarm in situation.alarms.items() if alarm.last_step >= inspection_step}
    return situation._replace(owed_from=max(owed_from, inspection_step), alarms=alarms)


def _first_fired(checks: Sequence[Check]) -> Check | None:
    return next(filter(_FIRED, checks), None)


def _work(action: Action, cause: Check, why: str, checks: tuple[Check, ...]) -> Advice:
    method = "" if cause.method == action else f" ({cause.method})"
    return Advice(action, cause.method, f"{action.capitalize()}{method}: {why}.", checks)
