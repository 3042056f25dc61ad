"""What a system's belief says of the future, if no maintenance is done.

A system fails while its performance node is in the last state. Nothing holds it there, so the
probability for a step is that of being failed in that step. `failure_probability` and `expected_damage` take
beliefs [..., joint state] and give one number for each. The other functions take one belief.
"""

from collections.abc import Iterator
from itertools import tee

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.system.dynamics import advance, blocks_of
from wearcast.inference.update import at_most_one
from wearcast.memory import remembered
from wearcast.models.system.model import SystemModel

_TABLE_ENTRIES = 2**18
_LONGEST_SPAN = 256
_ROUNDING = 1e-9
# The remaining life is looked for over so many steps at most, and so many steps × joint states.
_FURTHEST, _EFFORT = 100_000, 200_000_000
_WALKING_EFFORT = 20  # How much more a step costs factor by factor than by a matrix power
_CERTAIN = 1 - 1e-6


class SystemOutlook:
    """The means of `weights` [row, joint state] 0, 1, 2, … steps on, without evidence."""

    def __init__(self, model: SystemModel, weights: Floats) -> None:
        self._model = model
        table = [weights]
        for _ in range(min(_LONGEST_SPAN, _TABLE_ENTRIES // weights.size) - 1):
            table.append(advance(table[-1], model, backward=True))
        self._stride, self._table = len(table), np.concatenate(table)

    def spans(self, belief: Floats, steps: int) -> Iterator[tuple[int, Floats]]:
        """Pairs of a first step and the means [step, row] from there on, for the steps before `steps`."""
        for first in range(0, steps, self._stride):
            if first:
                belief = advance(belief, self._model, self._stride)
            yield first, (self._table @ belief).reshape(self._stride, -1)[: steps - first]

    def spans_reaching(self, belief: Floats, steps: int, limits: Floats) -> Iterator[tuple[int, Floats]]:
        """As `spans`, but without most of those in which every row's mean stays below its limit."""
        first, limits = 0, limits - _ROUNDING
        while first < steps:
            fitting = ((length, most) for length, most in self._ceilings if first % length == 0)
            leap = next((length for length, most in fitting if (most @ belief < limits).all()), 0)
            if not leap:
                yield first, (self._table @ belief).reshape(self._stride, -1)[: steps - first]
            first += leap or self._stride
            if first < steps:
                belief = advance(belief, self._model, leap or self._stride)

    @property
    @remembered
    def _ceilings(self) -> list[tuple[int, Floats]]:
        """For a few numbers of steps, the most first: each state's highest mean within so many."""
        if not 1 < self._stride < _LONGEST_SPAN:  # Too dear for a huge model, and needless for a small one
            return []
        ahead = most = self._table[: len(self._table) // self._stride]
        ceilings = []
        for length in range(2, 16 * self._stride + 1):
            ahead = advance(ahead, self._model, backward=True)
            most = np.maximum(most, ahead)
            if length in (self._stride, 4 * self._stride, 16 * self._stride):
                ceilings.append((length, most))
        return ceilings[::-1]


def failure_probability(belief: Floats, model: SystemModel, horizon: int) -> Floats:
    """P(failed `horizon` steps on)."""
    return at_most_one(belief.dot(_failure_weights(model, horizon)))


def expected_damage(belief: Floats, model: SystemModel) -> Floats:
    """E[the number of components that are not in a good state]."""
    return belief.dot(_damage_weights(model))  # type: ignore[no-any-return]


def failure_curve(belief: Floats, model: SystemModel, steps: int) -> Floats:
    """P(failed 1 step on), P(failed 2 steps on), …"""
    return _curve(_failure_outlook(model).spans(belief, steps + 1), steps)


def remaining_life(belief: Floats, model: SystemModel) -> dict[str, float | None]:
    """The mean and quantiles of the life whose distribution is the highest failure probability so far.

    A figure is None if the probability does not get that high within the steps that are searched.
    """
    return curve_and_life(belief, model, 0)[1]


def curve_and_life(belief: Floats, model: SystemModel, steps: int) -> tuple[Floats, dict[str, float | None]]:
    """`failure_curve` and `remaining_life`, from one walk."""
    walking = not all(block.dense for block in blocks_of(model))
    furthest = min(_FURTHEST, _EFFORT // (model.size * (_WALKING_EFFORT if walking else 1)))
    for_curve, for_life = tee(_failure_outlook(model).spans(belief, max(furthest, steps + 1)))
    return _curve(for_curve, steps), _life(for_life, furthest)


def steps_at_once(model: SystemModel) -> int:
    """For how many steps of a forecast the belief is moved only once."""
    return max(min(_LONGEST_SPAN, _TABLE_ENTRIES // model.size), 1)


def _curve(ahead: Iterator[tuple[int, Floats]], steps: int) -> Floats:
    spans = []
    for first, means in ahead:
        spans.append(means[: steps + 1 - first, 0])
        if first + len(means) > steps:
            break
    return np.minimum(np.concatenate(spans)[1:], 1)


def _life(ahead: Iterator[tuple[int, Floats]], furthest: int) -> dict[str, float | None]:
    spans = []
    for first, means in ahead:
        spans.append(means[: furthest - first, 0])
        if spans[-1].max() >= _CERTAIN or first + len(means) >= furthest:
            break
    curve = np.minimum(np.maximum.accumulate(np.concatenate(spans)), 1)
    life: dict[str, float | None] = {"mean": float((1 - curve).sum()) if curve[-1] >= _CERTAIN else None}
    for name, probability in (("p05", 0.05), ("p50", 0.5), ("p95", 0.95)):
        steps = int(np.searchsorted(curve, probability - 1e-12))
        life[name] = steps if steps < len(curve) else None
    return life


def alarm_weights(model: SystemModel, horizon: int) -> Floats:
    """[1, joint state]: P(an alarm among the readings of the next `horizon` steps | state)."""
    alarm = model.likelihood[-1:]
    weights = np.zeros_like(alarm)
    for _ in range(horizon):
        weights = advance(alarm + (1 - alarm) * weights, model, backward=True)
    return weights


@remembered
def _failure_weights(model: SystemModel, horizon: int) -> Floats:
    return advance(model.performance[-1], model, horizon, backward=True)


@remembered
def _damage_weights(model: SystemModel) -> Floats:
    return sum((~part.good @ model.distribution(part.name) for part in model.parts), np.zeros(model.size))


@remembered
def _failure_outlook(model: SystemModel) -> SystemOutlook:
    return SystemOutlook(model, model.performance[-1:])
