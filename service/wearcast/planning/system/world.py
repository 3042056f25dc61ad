"""The true, hidden states of many simulated systems."""

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.models.system.model import Factor, SystemModel


def draw(probabilities: Floats, chances: Floats) -> Ints:
    """[life]: an index for each row of probabilities, at the quantile that its chance names."""
    bounds = np.cumsum(probabilities, axis=1)
    # Scaling by the total keeps a rounded sum from ever giving an index of probability 0.
    return (chances[:, None] * bounds[:, -1:] >= bounds[:, :-1]).sum(axis=1)  # type: ignore[no-any-return]


class TrueStates:
    """The true states. Each step draws as many random numbers, so that strategies have them in common."""

    def __init__(self, model: SystemModel, belief: Floats, lives: int, seed: np.random.SeedSequence) -> None:
        self._model = model
        self._steps, self._repairs = map(np.random.default_rng, seed.spawn(2))
        first = self._steps.choice(model.size, lives, p=belief / belief.sum())
        self._states = np.array(np.unravel_index(first, model.shape))  # [axis, life]
        self._bounds = {factor: _bounds(factor) for factor in model.wear}

    def advance(self) -> None:
        chances = self._steps.random((len(self._model.wear), self._states.shape[1]))
        for factor, chance in zip(self._model.wear, chances, strict=True):
            bounds = self._bounds[factor].take(self._rows(self._states, factor), axis=1)
            self._states[factor.axis] = (chance >= bounds).sum(axis=0)

    def repair(self, lives: Ints, part: int) -> None:
        states = self._states[:, lives]
        for factor in self._model.parts[part].repair:
            rows = factor.table.reshape(-1, factor.table.shape[-1])[self._rows(states, factor)]
            states[factor.axis] = draw(rows, self._repairs.random(len(rows)))
        self._states[:, lives] = states

    def likelihood(self, lives: Ints) -> Floats:
        """[life, outcome]: P(reading | true state)."""
        joint = np.ravel_multi_index(tuple(self._states[:, lives]), self._model.shape)
        return self._model.likelihood[:, joint].T

    def _rows(self, states: Ints, factor: Factor) -> Ints:
        first, *others = *factor.parents, factor.axis
        rows: Ints = states[first]
        for axis in others:
            rows = rows * self._model.shape[axis] + states[axis]
        return rows


def _bounds(factor: Factor) -> Floats:
    """[all next states but the last, row of the table]: cumulative probabilities."""
    sums = np.cumsum(factor.table.reshape(-1, factor.table.shape[-1]), axis=1)
    return np.ascontiguousarray((sums[:, :-1] / sums[:, -1:]).T)
