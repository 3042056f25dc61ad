"""How a system wears: one factor at a time, so that no matrix spans a large joint state.

Arrays have the axes [..., joint state]. Forward they hold beliefs, and backward a value for each state.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from wearcast.arrays import Floats
from wearcast.memory import remembered
from wearcast.models.system.model import Factor, SystemModel

# The factors of a block with up to this many states are multiplied into one, whose powers span many steps.
DENSE_STATES = 256
# Neighbouring groups share a block up to this size: a few small products beat many tiny ones.
_MERGED_STATES = 32
_SETTLED = 1e-15


class Block:
    """A run of axes that wears independently of the others. Its methods take arrays [row, joint state]."""

    def __init__(self, model: SystemModel, axes: range) -> None:
        self._axes = axes
        self._shape = model.shape[axes.start : axes.stop]
        self.size = math.prod(self._shape)
        self.dense = self.size <= DENSE_STATES
        self.wear = self.own(model.wear)

    def own(self, factors: Iterable[Factor]) -> list[Factor]:
        """Those of the model's factors that act on this block, renumbered for it."""
        first = self._axes.start
        return [
            replace(factor, axis=factor.axis - first, parents=tuple(p - first for p in factor.parents))
            for factor in factors
            if factor.axis in self._axes
        ]

    def change(self, rows: Floats, factors: list[Factor], *, backward: bool = False) -> Floats:
        """Apply factors from `own` to rows whose leading axes are the block's."""
        return _apply(rows, self._shape, factors, backward)

    def advance(self, rows: Floats, steps: int = 1, *, backward: bool = False) -> Floats:
        """Wear the block on the rows' leading axes, and move it to the end so that the next one leads."""
        if not self.dense:
            rows = self._walk(rows, steps, backward)
        turned = rows.reshape(len(rows), self.size, -1).transpose(0, 2, 1)
        if self.dense:
            matrix = self._power(steps).T if backward else self._power(steps)
            turned = rows @ matrix if rows.shape[1] == self.size else turned @ matrix
        return turned.reshape(rows.shape)

    def _walk(self, rows: Floats, steps: int, backward: bool) -> Floats:
        for step in range(1, steps + 1):
            before, rows = rows, self.change(rows, self.wear, backward=backward)
            if step % 64 == 0 and np.abs(rows - before).max() < _SETTLED:
                break
        return rows

    @property
    @remembered
    def _matrix(self) -> Floats:
        return self.change(np.eye(self.size), self.wear)

    @remembered
    def _power(self, steps: int) -> Floats:
        power = np.linalg.matrix_power(self._matrix, steps)
        stochastic: Floats = power / power.sum(axis=1, keepdims=True)  # Rounding grows with the power.
        return stochastic


@remembered
def blocks_of(model: SystemModel) -> tuple[Block, ...]:
    """The model's axes, split into blocks that wear independently."""
    runs = [model.groups[0]]
    for group in model.groups[1:]:
        if math.prod(model.shape[runs[-1].start : group.stop]) <= _MERGED_STATES:
            runs[-1] = range(runs[-1].start, group.stop)
        else:
            runs.append(group)
    return tuple(Block(model, axes) for axes in runs)


def advance(array: Floats, model: SystemModel, steps: int = 1, *, backward: bool = False) -> Floats:
    """P(state so many steps on) or, `backward`, E[value so many steps on | state]."""
    rows = array.reshape(-1, array.shape[-1])
    for block in blocks_of(model):
        rows = block.advance(rows, steps, backward=backward)
    return rows.reshape(array.shape)


def change(array: Floats, factors: Sequence[Factor], model: SystemModel, *, backward: bool = False) -> Floats:
    """P(state after an instant change, such as a repair) or, `backward`, E[value after it | state]."""
    return _apply(array, model.shape, factors, backward)


def _apply(array: Floats, shape: tuple[int, ...], factors: Sequence[Factor], backward: bool) -> Floats:
    tensor = array.reshape(-1, *shape, array.shape[-1] // math.prod(shape))
    for factor in reversed(factors) if backward else factors:
        tensor = factor.apply(tensor, backward=backward)
    return tensor.reshape(array.shape)
