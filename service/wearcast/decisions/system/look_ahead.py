"""The strategy that repairs whatever lowers the risk of an alarm by more than it costs."""

from dataclasses import dataclass
from functools import cached_property
from statistics import median_low

import numpy as np
from pydantic import Field

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.advice import Check
from wearcast.decisions.description import Limit, Quantity, StrategyDescription
from wearcast.decisions.system.situation import (
    Appraisal,
    Logbook,
    Means,
    Occasion,
    SystemStrategy,
    pick,
    preventive_limit,
    prices,
    ratio,
)
from wearcast.documents import Document, NonNegative
from wearcast.fields import Steps
from wearcast.histories.calendar import Calendar
from wearcast.inference.system.dynamics import change
from wearcast.inference.system.forecast import SystemOutlook, alarm_weights
from wearcast.memory import remembered
from wearcast.models.duration import Duration
from wearcast.models.system.model import SystemModel
from wearcast.phrases import amount

_NOISE = 1e-12  # A smaller gain is rounding, and not worth even a free repair.


def typical_alarm_cost(model: SystemModel) -> float:
    return median_low(part.corrective_cost for part in model.parts)


class LookAheadSettings(Document):
    horizon_steps: Steps = 60
    alarm_cost: NonNegative | None = Field(
        None, description="What an avoided alarm is worth; by default the median corrective repair"
    )


class LookAheadStrategy(Document):
    """Repair whatever lowers the risk of an alarm by more than it costs."""

    look_ahead: LookAheadSettings

    def compile(self, model: SystemModel) -> "LookAhead":
        cost = self.look_ahead.alarm_cost
        return LookAhead(
            model, self.look_ahead.horizon_steps, typical_alarm_cost(model) if cost is None else cost
        )

    def describe(self, step: Duration) -> StrategyDescription:
        cost, horizon = self.look_ahead.alarm_cost, step.in_words(self.look_ahead.horizon_steps)
        worth = "" if cost is None else f", an alarm costing {amount(cost)}"
        sentence = f"Repair on an alarm, and whatever saves more than it costs within {horizon}{worth}."
        return StrategyDescription([sentence], "Look ahead")


@dataclass(frozen=True, eq=False)
class LookAhead(SystemStrategy):
    """A component's gain is the fall in P(an alarm within the horizon) that its repair would bring."""

    model: SystemModel
    horizon: int
    alarm_cost: float
    tabu_steps = 0
    repeats = True

    def is_due(self, step: int, logbook: Logbook, means: Means) -> Bools:
        return np.ones(len(logbook.latest), dtype=np.bool_)

    def appraise(self, occasion: Occasion) -> Appraisal:
        gains = occasion.means(_gain_weights(self.model, self.horizon))
        priorities = ratio(gains, prices(self.model, corrective=occasion.corrective))
        priorities[np.abs(gains) < _NOISE] = 0
        worthwhile = np.any(self._pays(gains, occasion.step) & occasion.eligible, axis=1)
        return Appraisal(gains, priorities, worthwhile | occasion.corrective)

    def check(self, step: int, logbook: Logbook, unread: Floats, belief: Floats, calendar: Calendar) -> Check:
        eligible = logbook.by_part < step
        if not eligible.any():
            return Check("repair", "look_ahead", None, None, False, None, "this step has had every repair")
        gains = (_gain_weights(self.model, self.horizon) @ belief)[None]
        best = int(pick(ratio(gains * (gains >= _NOISE), self._prices), eligible)[0])
        part, saving = self.model.parts[best], float(self._stake(step)[0] * gains[0, best])
        fired = bool((self._pays(gains, step) & eligible).any())
        detail = (
            f"the best preventive repair, of {part.name}, is expected to save {_money(saving)} "
            f"for a cost of {_money(part.preventive_cost)}"
        )
        return Check("repair", "look_ahead", saving, part.preventive_cost, fired, None, detail)

    def next_due(self, step: int, logbook: Logbook, belief: Floats) -> int | None:
        least = self._prices / max(self.alarm_cost, _NOISE)  # No smaller gain pays, whatever the stake.
        for first, gains in self._outlook.spans_reaching(belief, self.model.lifetime_steps, least):
            steps = step + first + np.arange(len(gains))
            if len(due := steps[self._pays(gains, steps).any(axis=1)]):
                return int(due[0])
        return None

    def limits(self) -> list[Limit]:
        return [preventive_limit(Quantity("saving", "What the best preventive repair would save", "Saving"))]

    def explain(self, score: float) -> str:
        return (
            "no other repair does as much for its cost, lowering the probability of an alarm within "
            f"{self.model.step.in_words(self.horizon)} by {100 * score:.3g} percentage points"
        )

    def _pays(self, gains: Floats, steps: Ints | int) -> Bools:
        """[life or step, component]: whether its preventive repair saves what it costs."""
        return (gains >= _NOISE) & (self._stake(steps) * gains >= self._prices)

    def _stake(self, steps: Ints | int) -> Floats:
        """What an avoided alarm is worth: less as the life runs out, in full once the asset outlives it."""
        left = self.model.lifetime_steps - 1 - np.asarray(steps)[..., None]
        return self.alarm_cost * np.where(left < 0, 1, np.minimum(1, left / self.horizon))

    @cached_property
    def _prices(self) -> Floats:
        return prices(self.model, corrective=False)

    @property
    @remembered
    def _outlook(self) -> SystemOutlook:
        return SystemOutlook(self.model, _gain_weights(self.model, self.horizon))


@remembered
def _gain_weights(model: SystemModel, horizon: int) -> Floats:
    """[component, joint state]"""
    risk = alarm_weights(model, horizon)
    return np.concatenate([risk - change(risk, part.repair, model, backward=True) for part in model.parts])


def _money(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
