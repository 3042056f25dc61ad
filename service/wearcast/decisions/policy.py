"""A solved policy as a live asset's strategy: of all choices, the one with the least expected cost."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions.advice import Caution, Check, Decision
from wearcast.decisions.policy_table import NO_WORK, PolicyTable, working_states
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant, format_date, to_datetime
from wearcast.inference.component.filter import advance
from wearcast.models.component.model import ComponentModel

_FURTHEST_DUE = 2000  # Steps


@dataclass(frozen=True, eq=False)
class Policy(Strategy):
    model: ComponentModel
    table: PolicyTable
    repair_needs_inspection = False

    def ask(self, decision: Decision, situation: Situation) -> list[Check]:
        """A check for each method: its expected cost, against the least without that kind of work."""
        costs = self._costs(situation.calendar, situation.step, situation.belief)
        if situation.inspected:
            costs = costs[: self._choices["repair"].stop]
        choices = self._choices[decision]
        chosen, without = costs[: choices.stop].argmin(), float(costs[: choices.start].min())
        detail = self._explain(costs, situation)
        return [
            Check(decision, "policy", float(costs[choice]), without, bool(choice == chosen), method, detail)
            for choice, method in zip(choices, self.model.methods(decision), strict=True)
            if choice < len(costs)
        ]

    def next_due(self, decision: Decision, situation: Situation) -> int | None:
        """The step in which this work falls due. None if other work comes first, and may change that."""
        belief, deterioration = situation.belief, situation.deterioration
        for step in range(situation.step, situation.step + min(self.model.lifetime_steps, _FURTHEST_DUE)):
            if (choice := int(self._costs(situation.calendar, step, belief).argmin())) != NO_WORK:
                return step if choice in self._choices[decision] else None
            belief, deterioration = advance(belief, self.model, deterioration).belief, None
        return None

    def cautions(self, calendar: Calendar, step: int) -> tuple[Caution, ...]:
        found = []
        if step >= (horizon := self.model.lifetime_steps):
            detail = (
                f"The policy was planned up to {format_date(calendar.start_of(horizon))}, and now decides as "
                "if most of a life were still ahead. Give the model the lifetime that you expect, and solve "
                "it again."
            )
            found.append(Caution("beyond_policy_horizon", detail))
        if self.is_for_other_seasons(calendar):
            planned, own = (f"{to_datetime(c.commissioned_at):%B}" for c in (self.table, calendar))
            detail = (
                f"The policy was planned for a life that begins in {planned}, and this one began in {own}. "
                "It is shifted to match the seasons; a policy study of this asset would suit it better."
            )
            found.append(Caution("policy_calendar", detail))
        return tuple(found)

    def is_for_other_seasons(self, calendar: Calendar) -> bool:
        return abs(self._years_out_of_season(calendar) - 0.5) < 0.5 - 1 / 24

    def planned_step(self, calendar: Calendar, step: int) -> int:
        """The step of the table that serves for an asset's step.

        It is in the same season and, but for the first year, never nearer to the end of the life.
        """
        horizon, year = self.model.lifetime_steps, self.model.step.steps_per_year
        in_season = step - round(self._years_out_of_season(calendar) / self.model.step.years) % year
        if step >= horizon:
            first, length = self._early_cycle
            return first + (in_season - first) % length
        if in_season >= 0:
            return in_season
        return in_season + year if in_season + year < horizon else step

    def _years_out_of_season(self, calendar: Calendar) -> float:
        """From 0 to 1: how much later in the year the planned life began. 0 if the seasons don't matter."""
        if not self._is_seasonal:
            return 0.0
        return (
            self._time_of_year(self.table.commissioned_at) - self._time_of_year(calendar.commissioned_at)
        ) % 1

    def _time_of_year(self, instant: Instant) -> float:
        moment = to_datetime(instant)
        return (
            (moment.month - 1) / 12 if self.model.step.months else (moment.timetuple().tm_yday - 1) / 365.25
        )

    @cached_property
    def _is_seasonal(self) -> bool:
        access = self.model.document.access
        return access is not None and any(len(set(by_month)) > 1 for _, by_month in access)

    @cached_property
    def _early_cycle(self) -> tuple[int, int]:
        """The first step and the length of one cycle of seasons and prices, far from the end of the life."""
        model, half = self.model, max(self.model.lifetime_steps // 2, 1)
        prices = [m.price for m in model.inspections.values()] + [m.price for m in model.repairs.values()]
        seasons = model.step.steps_per_year if self._is_seasonal else 1
        length = math.lcm(
            seasons, *(len(p.cycle) or 1 for p in (*prices, model.corrective.price, model.downtime))
        )
        length = length if length <= half else min(seasons, half)
        return (half - length) // 2, length

    @cached_property
    def _choices(self) -> dict[Decision, range]:
        first_inspection = 1 + len(self.model.repairs)
        return {
            "repair": range(1, first_inspection),
            "inspect": range(first_inspection, first_inspection + len(self.model.inspections)),
        }

    def _costs(self, calendar: Calendar, step: int, belief: Floats) -> Floats:
        costs: Floats = self.table.costs(self.planned_step(calendar, step), working_states(belief))[0]
        return costs

    def _explain(self, costs: Floats, situation: Situation) -> str:
        """A clause that lists the choices from the cheapest to the dearest."""
        names = ["no work now"]
        names += ["a repair" + ("" if name == "repair" else f" ({name})") for name in self.model.repairs]
        names += [f"an inspection ({name})" for name in self.model.inspections]
        order = costs.argsort(kind="stable")
        amounts = _amounts(costs[order])
        listed = ", ".join(
            f"{amount} with {names[choice]}" for amount, choice in zip(amounts, order, strict=True)
        )
        return f"the policy expects the remaining life to cost {listed}{self._hindrance(situation)}"

    def _hindrance(self, situation: Situation) -> str:
        """A clause on work that the season rules out, since it costs the same as no work."""
        if (access := self.model.document.access) is None:
            return ""
        start = to_datetime(situation.calendar.start_of(situation.step))
        kinds = {"inspections": access.inspection, "preventive repairs": access.preventive_repair}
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
