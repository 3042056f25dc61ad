"""A system's `reliability` rule: repair when the system is too unlikely to perform well."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from pydantic import Field

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import ROUNDING, Check
from wearcast.decisions.description import Limit, Quantity
from wearcast.decisions.system.selection import PreventiveDocument, Reactive, Select
from wearcast.decisions.system.situation import Logbook, Means, means_of, preventive_limit
from wearcast.documents import Probability
from wearcast.histories.calendar import Calendar
from wearcast.inference.system.forecast import SystemOutlook
from wearcast.memory import remembered
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel
from wearcast.phrases import percent


class ReliabilityRule(PreventiveDocument):
    basis = "reliability"
    rule: Literal["reliability"]
    below: Probability = Field(description="For P(the performance node is in its first state)")

    def compile(self, model: SystemModel, select: Select, tabu_steps: int) -> Reactive:
        return ReliabilityLimit(model, select, tabu_steps, self.below)

    def describe(self, step: Duration) -> str:
        return f"when the reliability falls below {100 * self.below:.6g}%"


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
        limit = -np.array([self.below])
        for first, means in self._outlook.spans_reaching(belief, self.model.lifetime_steps, limit):
            steps = step + first + np.arange(len(means))
            if len(due := steps[self._is_low(-means[:, 0]) & (steps >= free)]):
                return int(due[0])
        return None

    def limits(self) -> list[Limit]:
        return [preventive_limit(Quantity("reliability", "Reliability", "Reliability", "reliability"))]

    def _is_low(self, reliability: Floats) -> Bools:
        return reliability < self.below - ROUNDING

    @property
    @remembered
    def _outlook(self) -> SystemOutlook:
        return SystemOutlook(self.model, -self.model.performance[:1])  # It rises as the system wears.


def _share(probability: float) -> str:
    """With the digits that tell 99.94% from 99.9%."""
    return f"{100 * probability:.5g}%" if probability > 0.5 else percent(probability)
