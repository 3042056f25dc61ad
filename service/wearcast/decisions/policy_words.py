"""The clause in which a policy gives its reason."""

import math
from typing import TYPE_CHECKING

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.policy_table import NO_WORK
from wearcast.decisions.situation import Situation
from wearcast.decisions.waiting import first_open_step
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import to_datetime
from wearcast.models.component.model import ComponentModel

if TYPE_CHECKING:
    from wearcast.decisions.policy import Policy


def explain(policy: "Policy", costs: Floats, situation: Situation) -> str:
    """A clause that lists the choices from the cheapest to the dearest."""
    model, names, late = policy.model, {NO_WORK: "no work now"}, ""
    is_for_life = policy.table.steps.stop == model.lifetime_steps
    period = "the remaining life" if is_for_life else "the rest of its horizon"
    for choice, (name, method) in zip(policy.choices["repair"], model.repairs.items(), strict=True):
        repair = "a repair" + ("" if name == "repair" else f" ({name})")
        if not method.lead_steps:
            names[choice] = repair
        elif _is_too_late(policy, situation, method.lead_steps):
            late += f"; {repair} that is called for now could not be made within {period}"
        else:
            names[choice] = f"a call for {repair} {model.step.in_words(method.lead_steps)} ahead"
    inspections = (f"an inspection ({name})" for name in model.inspections)
    names.update(zip(policy.choices["inspect"], inspections, strict=True))
    order = costs.argsort(kind="stable")
    listed = ", ".join(
        f"{amount} with {names[choice]}"
        for amount, choice in zip(_amounts(costs[order]), order.tolist(), strict=True)
        if choice in names
    )
    clauses = f"{listed}{late}{_hindrance(model, situation)}"
    if (limit := policy.table.limit) and limit.is_priced:
        return (
            f"the policy scores {period} at {clauses}; the scores are not money that will be spent, as "
            f"they include the price put on risk to keep a limit of {limit.per_year:.3g} a year"
        )
    return f"the policy expects {period} to cost {clauses}"


def _is_too_late(policy: "Policy", situation: Situation, lead_steps: int) -> bool:
    """Whether the planned steps end before a repair with this lead time can be made."""
    planned = policy.table.steps
    ready = planned[policy.planned_step(situation.calendar, situation.step)] + lead_steps
    calendar = Calendar(policy.table.commissioned_at, policy.model.step)
    made = first_open_step(policy.model, calendar, "repair", ready) if ready in planned else None
    return made is None or made not in planned


def _hindrance(model: ComponentModel, situation: Situation) -> str:
    """A clause on work that the season rules out, since it costs the same as no work."""
    if (access := model.document.access) is None:
        return ""
    start = to_datetime(situation.calendar.start_of(situation.step))
    kinds = {"inspections": access.inspection}
    if not all(method.lead_steps for method in model.repairs.values()):  # A call needs no access.
        kinds["preventive repairs"] = access.preventive_repair
    barred = " or ".join(kind for kind, by_month in kinds.items() if by_month[start.month - 1] == 0)
    return f"; the model allows no {barred} in {start:%B}" if barred else ""


def _amounts(costs: Floats) -> list[str]:
    """Increasing costs as text, with four digits, or up to six to tell the two least apart."""
    size = math.floor(np.log10(costs[0] or costs[-1] or 1))
    for digits in range(4, 7):
        amounts = [f"{cost:,.{min(max(digits - 1 - size, 0), 12)}f}" for cost in costs]
        if amounts[0] != amounts[1]:
            break
    return amounts
