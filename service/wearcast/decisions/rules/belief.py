"""The trigger of the rules that compare a mean over the belief with a limit."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.decisions.advice import ROUNDING, Check
from wearcast.decisions.description import Quantity
from wearcast.decisions.rules.trigger import Trigger, shown
from wearcast.decisions.situation import Situation
from wearcast.inference.component.forecast import Outlook, expectation
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration
from wearcast.phrases import percent


@dataclass(frozen=True, eq=False)
class BeliefLimit(Trigger):
    """Fires when the belief's mean of `weights` reaches `limits`."""

    falls_with_age: ClassVar[bool] = False  # The limit at any age is that of age 1, divided by the age.
    threshold: float

    @abstractmethod
    def weights_under(self, deterioration: Deterioration) -> Floats:
        """[rate, damage]: the value of each state, in a step that the part leaves by these transitions."""

    @abstractmethod
    def describe(self) -> Quantity: ...

    @cached_property
    def weights(self) -> Floats:
        """The weights of a step in which no input was measured."""
        return self.weights_under(self.model.deterioration)

    def limits(self, steps: Ints | int, ages: Ints | int) -> Floats | float:
        """The least value that fires at these steps and ages, which broadcast together."""
        return self.threshold - abs(self.threshold) * ROUNDING

    def value(self, situation: Situation) -> float:
        given = situation.deterioration
        return float(expectation(situation.belief, self.weights_under(given) if given else self.weights))

    def stated_limit(self, situation: Situation) -> float | None:
        """The limit as a check reports it."""
        return self.threshold

    def check(self, situation: Situation) -> Check:
        value, limit = self.value(situation), self.stated_limit(situation)
        fired = bool(value >= self.limits(situation.step, situation.age))
        subject, show = self._wording
        detail = f"the {subject} is {show(value)}"
        if limit is not None:
            detail += f", {'at or above' if fired else 'below'} the limit of {show(limit)}"
        return self.result(value, limit, fired, detail)

    def next_due(self, situation: Situation) -> int | None:
        for first, values in self._outlook.blocks(situation.belief):
            ahead = np.arange(first, first + len(values))
            fires = values >= self.limits(situation.step + ahead, situation.age + ahead)
            if fires[position := int(fires.argmax())]:
                return situation.step + first + position
        return None

    @cached_property
    def _wording(self) -> tuple[str, Callable[[float], str]]:
        _, title, _, scale = self.describe()
        return title[0].lower() + title[1:], shown if scale == "number" else percent

    @property
    @remembered
    def _outlook(self) -> Outlook:
        return Outlook(self.model.deterioration, self.weights, self.model.lifetime_steps)
