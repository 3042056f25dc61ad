"""A mean over a component's belief in each of the coming steps, if no evidence comes."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.inference.component.far_outlook import far_outlook
from wearcast.inference.component.survival import survival_of
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration

_FEW_PAIRS = 64  # Of rate and damage
_DOUBT = 1e-9  # Relative, and well above what rounding can make of a mean
_NO_LIMIT = 1e100  # In place of infinity, which can't be multiplied by 0


class Outlook:
    """E[weights at k + j | evidence up to k, survival to k + j] for j = 0, 1, …, a block at a time."""

    def __init__(self, deterioration: Deterioration, weights: Floats, steps: int) -> None:
        self._survival = survival_of(deterioration)
        self._steps, self._block = steps, max(1, min(steps, 256, 2**18 // weights.size))
        self._far = None
        if not self._survival.dense and steps > self._block:
            whole_blocks = math.ceil(steps / self._block) * self._block
            self._far = far_outlook(deterioration, weights.astype(float).tobytes(), whole_blocks)
        values = np.stack([weights, np.ones_like(weights)], axis=2)
        values[:, -1] = 0
        tabulate = _by_doubling if weights.size <= _FEW_PAIRS else _step_by_step
        # [weighted or plain survival, j, state]. The two rows of a j share a scale, which cancels.
        self._table = tabulate(deterioration, values, self._block).reshape(-1, weights.size)

    def blocks(self, belief: Floats, least: float = -math.inf) -> Iterator[tuple[int, Floats]]:
        """For each block, its first j and the means from there on. They are NaN if survival is impossible.

        It may end early once no later mean can reach `least`.
        """
        marginal = belief.sum(axis=2, keepdims=True)
        for first in range(0, self._block if self._far else self._steps, self._block):
            if first:
                marginal = self._survival.leap(marginal, self._block).belief
            weighted, survived = (self._table @ marginal.ravel()).reshape(2, -1)
            yield first, weighted / np.where(survived > 0, survived, np.nan)
        for first, means in self._far.blocks(marginal, least) if self._far else ():
            if (told := max(self._block - first, 0)) < len(means):
                yield first + told, means[told:]

    @property
    def takes_many(self) -> bool:
        """Not if a large model would have to walk from block to block."""
        return self._far is None

    @cached_property
    def spans(self) -> list[Ints]:
        """The j of each block."""
        return [np.arange(first, first + self._block) for first in range(0, self._steps, self._block)]

    def marginals(self, beliefs: Floats) -> Floats:
        """[belief, rate, damage]. A product is several times as quick as a sum along so short an axis."""
        levels = beliefs.shape[-1]
        return beliefs.reshape(-1, levels).dot(np.ones(levels)).reshape(beliefs.shape[:-1])  # type: ignore[no-any-return]

    def first_reaching(
        self, marginals: Floats, limits: Floats | float
    ) -> tuple[Ints, list[bool], list[bool]]:
        """For each belief: the first j at which its mean may reach the limit; if it may; if it surely does.

        `marginals` [belief, rate, damage] are those as a block begins. `limits` is one number, or an array
        [belief, j] of positive ones.
        """
        rows, table = marginals.reshape(len(marginals), -1), self._table.reshape(2, self._block, -1)
        each = np.arange(len(rows))
        if isinstance(limits, float):
            reached = rows @ self._margins(limits) >= 0
            firsts = reached.argmax(axis=1)
        else:
            reached = rows @ table[0].T >= np.minimum(limits, _NO_LIMIT) * (1 - _DOUBT) * (rows @ table[1].T)
            firsts = reached.argmax(axis=1)
            limits = np.minimum(limits[each, firsts], _NO_LIMIT)
        sums = np.vecdot(table.take(firsts, axis=1), rows)
        surely = sums[0] > (limits + _DOUBT * np.abs(limits)) * sums[1]
        return firsts, reached[each, firsts].tolist(), surely.tolist()

    @remembered
    def _margins(self, limit: float) -> Floats:
        """[state, j]: its product with a marginal is negative where the mean is surely below the limit."""
        weighted, survived = self._table.reshape(2, self._block, -1)
        return np.ascontiguousarray((weighted - (limit - _DOUBT * abs(limit)) * survived).T)

    def after_block(self, marginals: Floats) -> Floats:
        return self._survival.leap(marginals[..., None], self._block).belief[..., 0]


def _step_by_step(deterioration: Deterioration, values: Floats, steps: int) -> Floats:
    table = np.empty((2, steps, values.size // 2))
    for ahead in range(steps):
        values[:, -1] = 0
        values /= values[:, :, 1].max() or 1
        table[:, ahead] = values.reshape(-1, 2).T
        values = deterioration.expect(values)
    return table


def _by_doubling(deterioration: Deterioration, values: Floats, steps: int) -> Floats:
    """Far quicker for a small model, so that with thousands in use it costs little to forget a table."""
    states, table = values.shape[1], values.reshape(1, -1, 2).transpose(2, 0, 1)
    back = deterioration.matrix().T.copy()
    back[states - 1 :: states] = back[:, states - 1 :: states] = 0
    while (done := table.shape[1]) < steps:
        later = table[:, : steps - done] @ back
        scales = later[1].max(axis=1, keepdims=True)
        table = np.concatenate([table, later / np.where(scales > 0, scales, 1)], axis=1)
        back = back @ back
        back /= back.max() or 1
    return table
