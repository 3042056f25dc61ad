"""Rules compiled against a model. A strategy is a list of these for each decision.

Each holds its rule as plain numbers. A live asset calls `check`; exact evaluation and the
simulation kernels read the same numbers.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.decisions.advice import ROUNDING, Check, Decision, percent
from wearcast.decisions.situation import Situation
from wearcast.histories.instants import format_date
from wearcast.inference.component.forecast import expectation, failure_probability, failure_weights
from wearcast.inference.component.outlook import Outlook
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import Grades


@dataclass(frozen=True, eq=False)
class _Trigger:
    model: ComponentModel
    decision: Decision
    rule: str
    method: str

    def _check(
        self, value: float | str | None, threshold: float | str | None, fired: bool, detail: str
    ) -> Check:
        return Check(self.decision, self.rule, value, threshold, fired, self.method, detail)


@dataclass(frozen=True, eq=False)
class Schedule(_Trigger):
    steps: Sequence[int]  # Increasing

    def first_from(self, step: int) -> int | None:
        position = bisect_left(self.steps, step)
        return self.steps[position] if position < len(self.steps) else None

    def check(self, situation: Situation) -> Check:
        due = self.first_from(situation.owed_from)
        if due is None:
            return self._check(situation.step, None, False, "")
        work = "inspection" if self.decision == "inspect" else "repair"
        date = format_date(situation.calendar.start_of(due))
        if due <= situation.step:
            return self._check(situation.step, due, True, f"the scheduled {work} has been due since {date}")
        return self._check(situation.step, due, False, f"the next scheduled {work} is on {date}")


@dataclass(frozen=True, eq=False)
class MonitorLimit(_Trigger):
    """Met by a reading from `low` to `high`: an outcome's index, or a mean."""

    key: str
    monitor: str
    low: float
    high: float

    def is_met(self, value: float) -> bool:
        return self.low <= value <= self.high

    def check(self, situation: Situation) -> Check:
        sensor = self.model.monitors[self.monitor]
        rising = self.high == math.inf
        limit = _named(sensor, self.low if rising else self.high)
        alarm = situation.alarms.get(self.key)
        if alarm is None:
            detail = f"{self.monitor} has no unanswered reading at {_shown(limit)}"
            if (early := situation.early_alarms.get(self.key)) is not None:
                detail = (
                    f"{self.monitor} reads {_shown(early)} so far, against the limit of {_shown(limit)}, but "
                    "counts only once this step has all its samples or is over"
                )
            return self._check(early, limit, False, detail)
        value = _named(sensor, alarm.value)
        date = format_date(situation.calendar.start_of(alarm.last_step))
        detail = (
            f"{self.monitor} read {_shown(value)} in the step from {date}, "
            f"at or {'above' if rising else 'below'} the limit of {_shown(limit)}"
        )
        return self._check(value, limit, True, detail)


@dataclass(frozen=True, eq=False)
class FindingLimit(_Trigger):
    limits: Mapping[str, float]  # By inspection method: the least outcome index or size that fires

    def check(self, situation: Situation) -> Check:
        found = [name for name in self.limits if name in situation.findings]
        met = [name for name in found if situation.findings[name] >= self.limits[name]]
        name = (met or found or list(self.limits))[0]
        sensor = self.model.inspections[name].sensor
        limit = _named(sensor, self.limits[name])
        if not found:
            return self._check(None, limit, False, "")
        value = _named(sensor, situation.findings[name])
        side = "at or above" if met else "below"
        detail = f"the {name} inspection found {_shown(value)}, {side} the limit of {_shown(limit)}"
        return self._check(value, limit, bool(met), detail)


@dataclass(frozen=True, eq=False)
class BeliefLimit(_Trigger):
    """Fires when the belief's mean of `weights` reaches `limits`."""

    horizon: int | None  # Of a failure probability; None for the expected damage
    threshold: float

    @cached_property
    def weights(self) -> Floats:
        """[rate, damage], for a step without a load reading."""
        if self.horizon is None:
            return np.tile(self.model.sizes, (self.model.shape[0], 1))
        return failure_weights(self.model.deterioration, self.horizon)

    def limits(self, steps: Ints | int, ages: Ints | int) -> Floats | float:
        """The least value that fires at these steps and ages, which broadcast together."""
        return self.threshold - abs(self.threshold) * ROUNDING

    def value(self, situation: Situation) -> float:
        if self.horizon is None:
            return expectation(situation.belief, self.weights)
        return failure_probability(situation.belief, self.model, self.horizon, situation.deterioration)

    def check(self, situation: Situation) -> Check:
        value = self.value(situation)
        fired = bool(value >= self.limits(situation.step, situation.age))
        limit = self._stated_limit(situation)
        show = _shown if self.horizon is None else percent
        what = "the expected damage"
        if self.horizon is not None:
            what = f"the probability of failure within {self.model.step.in_words(self.horizon)}"
        detail = f"{what} is {show(value)}"
        if limit is not None:
            detail += f", {'at or above' if fired else 'below'} the limit of {show(limit)}"
        return self._check(value, limit, fired, detail)

    def next_due(self, situation: Situation) -> int | None:
        for first, values in self._outlook.blocks(situation.belief):
            ahead = np.arange(first, first + len(values))
            fires = values >= self.limits(situation.step + ahead, situation.age + ahead)
            if fires[position := int(fires.argmax())]:
                return situation.step + first + position
        return None

    def _stated_limit(self, situation: Situation) -> float | None:
        return self.threshold

    @cached_property
    def _outlook(self) -> Outlook:
        return Outlook(self.model.deterioration, self.weights, self.model.lifetime_steps)


@dataclass(frozen=True, eq=False)
class CostRateLimit(BeliefLimit):
    """Fires above horizon / (age × (failure cost / repair cost − 1)), where waiting costs more."""

    repair: str  # Whose price counts

    def limits(self, steps: Ints | int, ages: Ints | int) -> Floats:
        repair = np.take(self.model.repairs[self.repair].price.cycle, steps, mode="wrap")
        failure = np.take(self.model.corrective.price.cycle, steps, mode="wrap")
        stake = np.asarray(ages * (failure - repair), dtype=np.float64)
        limit = np.divide(repair * self.horizon, stake, out=np.full_like(stake, np.inf), where=stake > 0)
        just_above: Floats = np.nextafter(limit, np.inf)
        return just_above

    def _stated_limit(self, situation: Situation) -> float | None:
        limit = float(self.limits(situation.step, situation.age))
        return float(f"{limit:.15g}") if math.isfinite(limit) else None


Trigger = Schedule | MonitorLimit | FindingLimit | BeliefLimit


def _named(sensor: object, value: float) -> float | str:
    return sensor.outcomes[int(value)] if isinstance(sensor, Grades) else value


def _shown(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.3g}"
