"""The outlook of a large model, without walking each belief through all the coming steps.

The mean in step k·stride + i is the belief i steps on, times the weights taken k strides back. Those are
taken back once for all beliefs. So a belief is walked through one stride, and the rest is a matrix product.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from wearcast import detours
from wearcast.arrays import Floats
from wearcast.inference.component.survival import spend, survival_of
from wearcast.inference.component.waypoints import resumed
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration

_FURTHEST = 20_000  # Steps that the tables span. A belief is walked to their end to look further.
_MOST_NUMBERS, _LEAST_STRIDE = 2**19, 16  # The tables take 16 bytes for each number.
_PARTS = 16  # Each is made when a belief first needs it.
_MOST_POWER_ENTRIES = 2**21
# Smaller numbers count as 0, since their products would be slow. A sum well above them has lost nothing.
_NEGLIGIBLE, _TRUSTED = 1e-150, 1e-120
_DOUBT = 1e-9


class _Part(NamedTuple):
    table: Floats  # [weighted or plain survival, stride, pair]. The two rows of a stride share a scale.
    values: Floats  # [rate, damage, weighted or plain], with which the next part begins
    highest: float  # No mean after this part is higher, for any belief.


class FarOutlook:
    def __init__(self, deterioration: Deterioration, weights: Floats, steps: int) -> None:
        self._deterioration, self._survival, self._steps = deterioration, survival_of(deterioration), steps
        spanned = min(steps, _FURTHEST + 256)
        self._stride = max(_LEAST_STRIDE, math.ceil(spanned * weights.size / _MOST_NUMBERS))
        self._strides = math.ceil(spanned / self._stride / _PARTS)  # In a part
        values = np.stack([weights, np.ones_like(weights)], axis=2)
        values[:, -1] = 0
        self._start = _Part(np.empty(0), values, float(weights[:, :-1].max()))

    def blocks(self, marginal: Floats, least: float) -> Iterator[tuple[int, Floats]]:
        """As `Outlook.blocks`, for a belief [rate, damage, 1]."""
        first = 0
        while _may_reach(self._start, least):
            begun, near = first, self._near(marginal)
            for number in range(_PARTS):
                part = self._part(number)
                spend(part.table.size * self._stride // 8)
                weighted, survived = (part.table.reshape(-1, marginal.size) @ near.T).reshape(2, -1)
                trusted = np.append(survived > _TRUSTED, False)
                count = min(int(trusted.argmin()), self._steps - first)
                if count:
                    yield first, weighted[:count] / survived[:count]
                first += count
                if count < len(survived):
                    break
                if not _may_reach(part, least):
                    return
            if first == self._steps:
                return
            if first == begun:
                yield first, np.array([np.nan])
                return
            # The tables have ended, or this belief survives too seldom for their scale.
            way = self._deterioration.token, "marginal"
            marginal = resumed(self._survival.leap, marginal, first - begun, self._deterioration, way).belief

    def _near(self, marginal: Floats) -> Floats:
        """[step, pair]: the belief in each step of one stride."""
        near = np.empty((self._stride, marginal.size))
        for step in range(self._stride):
            marginal = self._survival.leap(marginal, 1).belief if step else marginal
            near[step] = marginal.ravel()
        near[near < _NEGLIGIBLE] = 0
        return near

    @remembered
    def _part(self, number: int) -> _Part:
        products = self._strides * self._stride * self._deterioration.products(2)
        detours.check(products, (self, number), partial(self._part, number))
        _, values, highest = self._part(number - 1) if number else self._start
        power, table = self._power(), np.empty((2, self._strides, values.size // 2))
        for stride in range(self._strides):
            table[:, stride] = values.reshape(-1, 2).T
            for _ in range(1 if power else self._stride):
                values = (power or self._deterioration).expect(values)
                values[:, -1] = 0
                values /= values[:, :, 1].max() or 1
        table[np.abs(table) < _NEGLIGIBLE] = 0
        weighted, survived = values[:, :-1].T
        if survived.min() > _TRUSTED:  # Each later mean is an average of these.
            highest = float((weighted / survived).max())
        return _Part(table, values, highest)

    @remembered
    def _power(self) -> Deterioration | None:
        """A whole stride as one step, if that is quicker and can't underflow."""
        step = self._deterioration
        if step.sparse or step.drift is not None or step.transitions.size > _MOST_POWER_ENTRIES:
            return None
        if self._survival.least_likely_step**self._stride < _TRUSTED:
            return None
        return Deterioration(np.linalg.matrix_power(step.transitions, self._stride))  # A fault absorbs.


@remembered
def far_outlook(deterioration: Deterioration, weights: bytes, steps: int) -> FarOutlook:
    """Rules that differ only in their limits share one."""
    return FarOutlook(
        deterioration, np.frombuffer(weights).reshape(deterioration.transitions.shape[:2]), steps
    )


def _may_reach(before: _Part, least: float) -> bool:
    return before.highest + _DOUBT * abs(before.highest) >= least
