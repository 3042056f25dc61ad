"""Strategies that pair a selection method with a rule for when preventive work is due."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.advice import ROUNDING, Check, percent
from wearcast.decisions.system import selection
from wearcast.decisions.system.document import Select
from wearcast.decisions.system.situation import Appraisal, Logbook, Means, Occasion, means_of
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import format_date
from wearcast.inference.system.forecast import SystemOutlook
from wearcast.models.system.model import SystemModel


@dataclass(frozen=True, eq=False)
class Reactive:
    """Repairs only on an alarm."""

    model: SystemModel
    select: Select
    tabu_steps: int
    repeats = False

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        return np.zeros(len(logbook.latest), dtype=np.bool_)

    def appraise(self, occasion: Occasion) -> Appraisal:
        return selection.appraise(self.model, self.select, occasion)

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        return Check("repair", "never", None, None, False, None, "the strategy plans no preventive work")

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        return None

    def explain(self, score: float) -> str:
        return selection.explain(self.select, score)


@dataclass(frozen=True, eq=False)
class Scheduled(Reactive):
    """Work stays due until some component is repaired."""

    rule: str
    steps: int

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        return self._due_step(logbook) <= step

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        due = int(self._due_step(logbook)[0])
        date = format_date(calendar.start_of(due))
        detail = (
            "the scheduled repair has been due since" if due <= step else "the next scheduled repair is on"
        )
        return Check("repair", self.rule, step, due, due <= step, None, f"{detail} {date}")

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        return max(step, int(self._due_step(logbook)[0]))

    def _due_step(self, logbook: Logbook) -> Ints:
        free = logbook.free_from(self.tabu_steps)
        if self.rule == "since_last_repair":
            return np.maximum(logbook.latest + self.steps, free)
        # The last step of each interval. One in which every component is tabu is dropped.
        return (free // self.steps + 1) * self.steps - 1


@dataclass(frozen=True, eq=False)
class ReliabilityLimit(Reactive):
    below: float

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        reliability = means(self.model.performance[:1])[:, 0]
        return self._is_low(reliability) & (logbook.free_from(self.tabu_steps) <= step)

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        node = self.model.document.performance
        value = min(float(self.model.performance[0] @ unread), 1.0)
        fired = bool(self.is_due(step, logbook, means_of(unread))[0])
        low = self._is_low(np.array(value))
        detail = (
            f"before this step's readings {node} is {self.model.network.states[node][0]} with probability "
            f"{_share(value)}, {'below' if low else 'at or above'} the limit of {_share(self.below)}"
        )
        if logbook.latest[0] == step:
            detail = "this step has had its repair"
        elif low and not fired:
            detail += ", but every component was repaired too recently"
        return Check("repair", "reliability", value, self.below, fired, None, detail)

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        free = logbook.free_from(self.tabu_steps)[0]
        for first, means in self._outlook.spans(belief, self.model.lifetime_steps):
            steps = step + first + np.arange(len(means))
            if len(due := steps[self._is_low(means[:, 0]) & (steps >= free)]):
                return int(due[0])
        return None

    def _is_low(self, reliability: Floats) -> Bools:
        return reliability < self.below - ROUNDING

    @cached_property
    def _outlook(self) -> SystemOutlook:
        return SystemOutlook(self.model, self.model.performance[:1])


def _share(probability: float) -> str:
    """With the digits that tell 99.94% from 99.9%."""
    return f"{100 * probability:.5g}%" if probability > 0.5 else percent(probability)
