"""How long work has to wait for its lead time and its season, and what the operator is told of that."""

from calendar import monthrange
from datetime import MAXYEAR
from typing import assert_never

from wearcast.decisions.advice import Action, Advice
from wearcast.decisions.situation import Situation
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import SECOND, format_date, from_datetime, to_datetime
from wearcast.inference.component.forecast import failure_probability
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import DAY
from wearcast.phrases import percent

_MONTHS_SEARCHED = 400  # A step of 365 days takes that many to drift through a month.


def first_open_step(model: ComponentModel, calendar: Calendar, action: Action, step: int) -> int | None:
    """The first step from `step` on that begins in a month in which the work is possible, if there is one."""
    by_month = _access(model, action)
    for _ in range(_MONTHS_SEARCHED if by_month else 0):
        start = to_datetime(calendar.start_of(step))
        if by_month[start.month - 1] > 0:
            return step
        if start.year == MAXYEAR:
            break
        midnight = from_datetime(start.replace(day=1, hour=0, minute=0, second=0, microsecond=0))
        next_month = midnight + monthrange(start.year, start.month)[1] * DAY * SECOND
        step = calendar.step_at(next_month - 1) + 1
    return None if by_month else step


def earliest_step(
    action: Action, method: str | None, model: ComponentModel, situation: Situation, called_in: int
) -> int | None:
    """The first step from the present on in which work can be done that was called for in `called_in`."""
    ready = max(situation.step, called_in + _lead_steps(model, action, method))
    return first_open_step(model, situation.calendar, action, ready)


def risk_until(step: int, model: ComponentModel, situation: Situation) -> float:
    if situation.risk_in_wait is not None:
        return situation.risk_in_wait
    return float(failure_probability(situation.belief, model, step - situation.step, situation.deterioration))


def with_wait(advice: Advice, model: ComponentModel, situation: Situation, called_in: int) -> Advice:
    """The advice with the steps that its work must wait, which was called for in the step `called_in`."""
    earliest, step = earliest_step(advice.action, advice.method, model, situation, called_in), situation.step
    if earliest == step:
        return advice
    lead, calendar = _lead_steps(model, advice.action, advice.method), situation.calendar
    ready = max(step, called_in + lead)
    if earliest is None:
        never = " The model's access allows it in no month in which a step begins."
        return advice._replace(reason=advice.reason + never, wait=None)
    causes = [f"its lead time of {model.step.in_words(lead)}"] * (ready > step)
    causes += ["the season"] * (earliest > ready)
    date = format_date(calendar.start_of(earliest))
    reason = f"{advice.reason} It can't be done before {date}, because of {' and '.join(causes)}."
    if advice.action != "corrective_repair":
        reason += (
            f" The probability of failure until then is {percent(risk_until(earliest, model, situation))}."
        )
    return advice._replace(reason=reason, wait=earliest - step)


def _lead_steps(model: ComponentModel, action: Action, method: str | None) -> int:
    if action == "repair" and method:
        return model.repairs[method].lead_steps
    return model.corrective.lead_steps if action == "corrective_repair" else 0


def _access(model: ComponentModel, action: Action) -> list[float]:
    """By month from January. Empty if nothing restricts the action."""
    if (access := model.document.access) is None:
        return []
    match action:
        case "none":
            return []
        case "inspect":
            return access.inspection
        case "repair":
            return access.preventive_repair
        case "corrective_repair":
            return access.corrective_repair
        case _:
            assert_never(action)
