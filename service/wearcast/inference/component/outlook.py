"""How a mean over the belief develops while no evidence comes and no failure is reported."""

from collections.abc import Iterator

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.survival import survival_of
from wearcast.models.component.deterioration import Deterioration


class Outlook:
    """E[weights at k + j | evidence up to k, survival to k + j] for j = 0, 1, …, a block at a time."""

    def __init__(self, deterioration: Deterioration, weights: Floats, steps: int) -> None:
        self._survival = survival_of(deterioration)
        self._steps = steps
        self._block = max(1, min(steps, 256, 2**18 // weights.size))
        values = np.stack([weights, np.ones_like(weights)], axis=2)
        table = np.empty((2, self._block, weights.size))  # [weighted or plain survival, j, state]
        for ahead in range(self._block):
            values[:, -1] = 0
            values /= values[:, :, 1].max() or 1
            table[:, ahead] = values.reshape(-1, 2).T
            values = deterioration.expect(values)
        self._table = table.reshape(-1, weights.size)

    def blocks(self, belief: Floats) -> Iterator[tuple[int, Floats]]:
        """Pairs of the first j and the means from there on; NaN where survival is impossible."""
        marginal = belief.sum(axis=2, keepdims=True)
        for first in range(0, self._steps, self._block):
            if first:
                marginal = self._survival.leap(marginal, self._block).belief
            weighted, survived = (self._table @ marginal.ravel()).reshape(2, -1)
            yield first, weighted / np.where(survived > 0, survived, np.nan)
