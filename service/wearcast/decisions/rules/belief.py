"""The trigger of the rules that compare a mean over the belief with a limit."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.advice import ROUNDING, Check
from wearcast.decisions.description import Quantity
from wearcast.decisions.rules.trigger import Trigger, shown
from wearcast.decisions.situation import Situation
from wearcast.inference.component.forecast import expectation
from wearcast.inference.component.outlook import Outlook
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

    def values(self, beliefs: Floats, given: Deterioration | None = None) -> Floats:
        """[...]: the means of beliefs [..., rate, damage, sensitivity]."""
        return expectation(beliefs, self.weights_under(given) if given else self.weights)

    def value(self, situation: Situation) -> float:
        if situation.figures is not None:
            return situation.figures[self.site.figure]
        return float(self.values(situation.belief, situation.deterioration))

    def fires(self, situation: Situation) -> bool:
        least = self.limits(situation.step, situation.age) if self.falls_with_age else self._least
        return bool(self.value(situation) >= least)

    def fires_at(self, values: Floats, steps: Sequence[int], ages: Sequence[int]) -> Bools:
        """`fires` for the values of many assets."""
        return values >= (
            self.limits(np.array(steps), np.array(ages)) if self.falls_with_age else self._least
        )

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
        least = -np.inf if self.falls_with_age else float(self._least)
        for first, values in self._outlook.blocks(situation.belief, least):
            ahead = np.arange(first, first + len(values))
            fires = values >= self.limits(situation.step + ahead, situation.age + ahead)
            if fires[position := int(fires.argmax())]:
                return situation.step + first + position
        return None

    def next_due_of_each(self, situations: Sequence[Situation], beliefs: Floats) -> list[int | None]:
        """One product for all rounds its sums in another way, so a value next to its limit is asked alone."""

        def alone(place: int) -> int | None:
            return self.next_due(situations[place].believing(beliefs[place]))

        left = list(range(len(situations)))
        if len(situations) <= 1 or not (outlook := self._outlook).takes_many:
            return list(map(alone, left))
        found: list[int | None] = [None] * len(situations)
        marginals, spans = outlook.marginals(beliefs), outlook.spans
        for ahead in spans:
            limits = self._limits_ahead(map(situations.__getitem__, left), ahead)
            firsts, may_fire, surely = outlook.first_reaching(marginals, limits)
            for place, wait, may, sure in zip(left, ahead[firsts].tolist(), may_fire, surely, strict=True):
                if may:
                    found[place] = situations[place].step + wait if sure else alone(place)
            if ahead is spans[-1] or all(may_fire):
                break
            rows = [row for row, may in enumerate(may_fire) if not may]
            left, marginals = [left[row] for row in rows], outlook.after_block(marginals[rows])
        return found

    def _limits_ahead(self, situations: Iterable[Situation], ahead: Ints) -> Floats | float:
        if not self.falls_with_age:
            return self._least
        steps, ages = np.array([(one.step, one.age) for one in situations]).T[..., None]
        return self.limits(steps + ahead, ages + ahead)

    @cached_property
    def _least(self) -> Floats | float:
        """The limit, if it is the same in every step."""
        return self.limits(0, 0)

    @cached_property
    def _wording(self) -> tuple[str, Callable[[float], str]]:
        _, title, _, scale = self.describe()
        return title[0].lower() + title[1:], shown if scale == "number" else percent

    @property
    @remembered
    def _outlook(self) -> Outlook:
        return Outlook(self.model.deterioration, self.weights, self.model.lifetime_steps)
