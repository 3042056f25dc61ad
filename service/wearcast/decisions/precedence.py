"""What a live component is to have done now, by the order of precedence among the calls for work."""

from wearcast.decisions.advice import Action, Advice, Check
from wearcast.decisions.agenda import (
    IN_A_PAST_STEP,
    Agenda,
    Call,
    first_fired,
    for_repair,
    instead_of_inspection,
)
from wearcast.decisions.situation import Situation, Strategy
from wearcast.decisions.waiting import first_open_step, with_wait
from wearcast.models.component.model import ComponentModel

Verdict = tuple[Action, str | None]  # With the method
NO_WORK: Verdict = "none", None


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
    repair = strategy.calls("repair", for_repair(agenda, strategy, situation, situation.step))
    if inspection is None and repair is None:
        return NO_WORK
    if inspection and (call := instead_of_inspection(agenda, strategy, situation)):
        return "repair", call.cause.method
    action = _first_of(strategy, situation, inspection is not None, repair is not None)
    return NO_WORK if action == "none" else (action, inspection if action == "inspect" else repair)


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
    repair = strategy.ask("repair", for_repair(agenda, strategy, situation, situation.step))
    checks = (*inspect, *repair)
    wants_inspection, wants_repair = first_fired(inspect), first_fired(repair)
    if wants_inspection and (call := instead_of_inspection(agenda, strategy, situation)):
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
    if not call.occasion.startswith(IN_A_PAST_STEP) or strategy.repair_needs_inspection:
        return ""
    checks = strategy.ask("repair", for_repair(agenda, strategy, situation, situation.step))
    now = next((check.detail for check in checks if check.rule == call.cause.rule), None)
    if not now or first_fired(checks):
        return ""
    return f". A repair that was called for stays due until it is made, though now {now}"


def _work(action: Action, cause: Check, why: str, checks: tuple[Check, ...]) -> Advice:
    method = "" if cause.method == action else f" ({cause.method})"
    return Advice(action, cause.method, f"{action.capitalize()}{method}: {why}.", checks)
