"""A solved policy as a live asset's strategy: of all choices, the one with the least expected cost."""

import math
from calendar import month_name
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.decisions.advice import Caution, Check, Decision
from wearcast.decisions.policy_sweep import NEVER, UNSURE, first_calls
from wearcast.decisions.policy_table import NO_WORK, PolicyTable, working_states
from wearcast.decisions.policy_words import explain
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant, format_date, month_of, to_datetime
from wearcast.inference.component.filter import advance
from wearcast.inference.component.silence import in_silence
from wearcast.inference.component.survival import survival_of
from wearcast.models.component.model import ComponentModel

_FURTHEST_DUE = 2000  # Steps
_WORTH_A_SWEEP = 24  # Beliefs
_LOOKED_AHEAD = 32  # Steps at a time, in a silence of unknown length


@dataclass(frozen=True, eq=False)
class Policy(Strategy):
    model: ComponentModel
    table: PolicyTable
    repair_needs_inspection = False

    def ask(self, decision: Decision, situation: Situation) -> list[Check]:
        """A check for each method: its expected cost, against the least without that kind of work."""
        if self._is_yet_to_begin(situation.calendar, situation.step):
            return []
        if situation.figures is None:
            situation = situation._replace(figures=self.figures(situation))
        costs, choices = self._open_costs(situation), self.choices[decision]
        chosen, without = self.calls(decision, situation), min(costs[: choices.start])
        detail = explain(self, np.array(costs), situation)
        return [
            Check(decision, "policy", costs[choice], without, method == chosen, method, detail)
            for choice, method in zip(choices, self.model.methods(decision), strict=True)
            if choice < len(costs)
        ]

    def calls(self, decision: Decision, situation: Situation) -> str | None:
        if self._is_yet_to_begin(situation.calendar, situation.step):
            return None
        choices = self.choices[decision]
        costs = self._open_costs(situation)[: choices.stop]
        chosen = costs.index(min(costs))
        return self.model.methods(decision)[chosen - choices.start] if chosen in choices else None

    def figures(self, situation: Situation) -> list[float]:
        """The expected cost of each choice."""
        if situation.figures is not None:
            return list(situation.figures)
        return self._costs(situation.calendar, situation.step, situation.belief).tolist()  # type: ignore[no-any-return]

    def figures_of_each(self, beliefs: Floats, calendars: Sequence[Calendar], steps: Sequence[int]) -> Floats:
        planned = self._planned_steps(calendars, np.array(steps)[:, None])[:, 0]
        return self.table.costs_of_each(planned, beliefs)

    def leanings(self, figures: Floats, steps: Sequence[int], ages: Sequence[int]) -> list[int]:
        """The cheapest choice of all, and the cheapest that is no inspection."""
        without_inspection = figures[:, : self.choices["repair"].stop].argmin(axis=1)
        return (figures.argmin(axis=1) * figures.shape[1] + without_inspection).tolist()  # type: ignore[no-any-return]

    def next_due(self, decision: Decision, situation: Situation) -> int | None:
        """The step in which this work falls due. None if other work comes first, and may change that."""
        due = self.first_due(situation)
        return due[0] if due and due[1] == decision else None

    def first_due(self, situation: Situation) -> tuple[int, Decision] | None:
        calendar, start, steps = situation.calendar, situation.step, self._furthest_due
        for first, beliefs in in_silence(situation.belief, self.model, situation.deterioration, steps):
            ahead = range(start + first, start + first + len(beliefs))
            planned = self._planned_steps([calendar], np.arange(ahead.start, ahead.stop)[None])[0].tolist()
            for place in self.table.may_call_for_work(planned, beliefs):
                if self._is_yet_to_begin(calendar, step := ahead[place]):
                    continue
                if (choice := int(self._costs(calendar, step, beliefs[place]).argmin())) != NO_WORK:
                    return step, self._decision_of(choice)
        return None

    def first_due_of_each(
        self, situations: Sequence[Situation], beliefs: Floats
    ) -> list[tuple[int, Decision] | None]:
        if len(situations) < _WORTH_A_SWEEP or not survival_of(self.model.deterioration).dense:
            return list(map(self.first_due, map(Situation.believing, situations, beliefs)))
        steps = np.array([one.step for one in situations])[:, None] + np.arange(self._furthest_due)
        planned = self._planned_steps([one.calendar for one in situations], steps)
        working = beliefs[:, :, :-1].reshape(len(situations), -1)
        ahead, choices = first_calls(self.table, self._working_move, working, planned)
        found: list[tuple[int, Decision] | None] = []
        for one, wait, choice in zip(situations, ahead.tolist(), choices.tolist(), strict=True):
            if choice == UNSURE or self._is_yet_to_begin(one.calendar, one.step):
                found.append(self.first_due(one.believing(beliefs[len(found)])))
            else:
                found.append(None if choice == NEVER else (one.step + wait, self._decision_of(choice)))
        return found

    def first_chance_of_repair(self, situation: Situation) -> int:
        """The first step that calls for a repair with a lead time, or else the first not looked at."""
        if self._is_yet_to_begin(situation.calendar, situation.step):
            return self.table.first_step
        leads = [0, *(method.lead_steps for method in self.model.repairs.values())]
        ahead = self._costs_in_silence(situation, _LOOKED_AHEAD)
        calls = (step for step, costs in ahead if leads[costs[: len(leads)].argmin()])
        return next(calls, situation.step + _LOOKED_AHEAD)

    def cautions(self, calendar: Calendar, step: int) -> tuple[Caution, ...]:
        found, planned_steps = [], self.table.steps
        if step >= planned_steps.stop:
            manner = "as if most of that time were still ahead"
            if limit := self.table.limit:
                manner = (
                    f"as in the planned step that best keeps its limit of {limit.per_year:.3g} a year. The "
                    "limit is no longer assured"
                )
            detail = (
                f"The policy was planned up to {format_date(calendar.start_of(planned_steps.stop))}, and now "
                f"decides {manner}. Solve it again for this asset, with the `horizon_steps` for which you "
                "expect it to run."
            )
            found.append(Caution("beyond_policy_horizon", detail))
        elif step < planned_steps.start and not self._has_calendar(calendar):
            detail = (
                f"The policy was planned for an older asset, from its step {planned_steps.start:,} on, and "
                "decides as in one of the planned steps. A policy study of this asset would suit it better."
            )
            found.append(Caution("beyond_policy_horizon", detail))
        if self.is_for_other_seasons(calendar):
            planned, own = (_month_name(month_of(c.commissioned_at)) for c in (self.table, calendar))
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
        if not self._is_seasonal and step in self.table.steps:
            return step - self.table.first_step
        return int(self._planned_steps([calendar], np.array([[step]]))[0, 0])

    def _planned_steps(self, calendars: Sequence[Calendar], steps: Ints) -> Ints:
        """`planned_step` for steps [calendar, any]."""
        horizon, year, limit = len(self.table.steps), self.model.step.steps_per_year, self.table.limit
        planned = in_season = steps = steps - self.table.first_step
        if self._is_seasonal:
            shifts = [
                [round(self._years_out_of_season(one) / self.model.step.years) % year] for one in calendars
            ]
            in_season = steps - np.array(shifts)
            planned = np.where(
                in_season >= 0, in_season, np.where(in_season + year < horizon, in_season + year, steps)
            )
        first = limit.repeats_from if limit else (max(horizon // 2, 1) - self.cycle_length) // 2
        return np.where(
            (steps >= 0) & (steps < horizon), planned, first + (in_season - first) % self.cycle_length
        )

    def _decision_of(self, choice: int) -> Decision:
        return "repair" if choice in self.choices["repair"] else "inspect"

    @cached_property
    def _furthest_due(self) -> int:
        return min(max(self.model.lifetime_steps, len(self.table.steps)), _FURTHEST_DUE)

    @cached_property
    def _working_move(self) -> Floats:
        """[to, from]: the transitions between the working pairs of rate and damage."""
        rates, states, _ = self.model.shape
        working = np.flatnonzero(np.arange(1, rates * states + 1) % states)
        return self.model.deterioration.matrix().T[np.ix_(working, working)]

    def _has_calendar(self, calendar: Calendar) -> bool:
        return calendar.commissioned_at == self.table.commissioned_at

    def _is_yet_to_begin(self, calendar: Calendar, step: int) -> bool:
        """Whether the step was past when the policy was solved for the asset. It then calls for nothing."""
        return step < self.table.first_step and self._has_calendar(calendar)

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
    def cycle_length(self) -> int:
        """The steps of one cycle of seasons and prices, which an asset outside the planned steps repeats."""
        model, half = self.model, max(len(self.table.steps) // 2, 1)
        seasons = model.step.steps_per_year if self._is_seasonal else 1
        length = math.lcm(seasons, *(len(price.cycle) or 1 for price in model.prices))
        return length if length <= half else min(seasons, half)

    @cached_property
    def choices(self) -> dict[Decision, range]:
        first_inspection = 1 + len(self.model.repairs)
        return {
            "repair": range(1, first_inspection),
            "inspect": range(first_inspection, first_inspection + len(self.model.inspections)),
        }

    def _open_costs(self, situation: Situation) -> list[float]:
        """Those of the choices that are still open in this step."""
        costs = self.figures(situation)
        return costs[: self.choices["repair"].stop] if situation.inspected else costs

    def _costs(self, calendar: Calendar, step: int, belief: Floats) -> Floats:
        costs: Floats = self.table.costs(self.planned_step(calendar, step), working_states(belief))[0]
        return costs

    def _costs_in_silence(self, situation: Situation, steps: int) -> Iterator[tuple[int, Floats]]:
        """So many steps from the situation's on, each with its costs if no more evidence comes."""
        belief, deterioration = situation.belief, situation.deterioration
        for step in range(situation.step, situation.step + steps):
            if not self._is_yet_to_begin(situation.calendar, step):
                yield step, self._costs(situation.calendar, step, belief)
            belief, deterioration = advance(belief, self.model, deterioration).belief, None


_month_name = cache(month_name.__getitem__)
