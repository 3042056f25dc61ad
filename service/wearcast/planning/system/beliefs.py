"""The beliefs of many simulated systems. `lives` are increasing indices into them."""

from functools import reduce

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.inference.system import filter as system_filter
from wearcast.inference.system.dynamics import advance, blocks_of, change
from wearcast.inference.update import CONFLICT
from wearcast.models.system.model import SystemModel

_CACHE_ENTRIES = 2**15  # So many of the beliefs' numbers are moved at a time, to stay in the CPU's cache.


class SharedBeliefs:
    """Exact joint beliefs. Lives with the same readings and repairs so far share one row."""

    def __init__(self, model: SystemModel, belief: Floats, lives: int) -> None:
        self._model = model
        self._rows = np.empty((lives, model.size))
        self._rows[0], self._used = belief, 1
        self._row_of = np.zeros(lives, dtype=np.int64)
        self._batch = max(1, _CACHE_ENTRIES // model.size)
        self._least_evidence = np.maximum(CONFLICT * model.likelihood.max(axis=1), np.finfo(float).tiny)

    def advance(self) -> None:
        for first in range(0, self._used, self._batch):
            batch = slice(first, min(first + self._batch, self._used))
            self._rows[batch] = advance(self._rows[batch], self._model)

    def observe(self, lives: Ints, outcomes: Ints) -> None:
        likelihood = self._model.likelihood
        for row, outcome in zip(*self._split(lives, outcomes), strict=True):
            belief = self._rows[row]
            evidence = belief.dot(likelihood[outcome])
            if evidence < self._least_evidence[outcome]:
                belief[:] = system_filter.observe(belief, outcome, self._model).belief
            else:
                belief *= likelihood[outcome]
                belief *= 1 / evidence

    def repair(self, lives: Ints, part: int) -> None:
        rows, _ = self._split(lives, np.zeros_like(lives))
        for first in range(0, len(rows), self._batch):
            batch = rows[first : first + self._batch]
            self._rows[batch] = change(self._rows[batch], self._model.parts[part].repair, self._model)

    def means(self, lives: Ints, weights: Floats) -> Floats:
        rows = self._row_of[lives]
        if 2 * len(lives) >= self._used:
            return (self._rows[: self._used] @ weights.T)[rows]
        return self._rows[rows] @ weights.T

    def _split(self, lives: Ints, labels: Ints) -> tuple[list[int], list[int]]:
        """Give the lives of each row and label a row to themselves. Returns those rows and their labels."""
        kinds = int(labels.max()) + 1
        keys, group_of = np.unique(self._row_of[lives] * kinds + labels, return_inverse=True)
        rows, labels = np.divmod(keys, kinds)
        staying = np.bincount(self._row_of) - np.bincount(self._row_of[lives], minlength=self._used)
        # A row that all of its lives are leaving goes to the first group of them.
        moving = (staying[rows] > 0) | (np.diff(rows, prepend=-1) == 0)
        fresh = self._used + np.arange(moving.sum())
        self._rows[fresh] = self._rows[rows[moving]]
        self._used += len(fresh)
        rows[moving] = fresh
        self._row_of[lives] = rows[group_of]
        return rows.tolist(), labels.tolist()


class UnreadBeliefs:
    """Beliefs that take repairs and no readings, so that independent blocks stay independent."""

    def __init__(self, model: SystemModel, lives: int) -> None:
        self._blocks = blocks_of(model)
        self._repairs = [[block.own(part.repair) for block in self._blocks] for part in model.parts]
        self._marginals = [  # For each block, [life, its state]
            block.change(np.full((lives, block.size), 1 / block.size), block.own(model.installation)).copy()
            for block in self._blocks
        ]

    def advance(self) -> None:
        self._marginals = [block.advance(m) for block, m in zip(self._blocks, self._marginals, strict=True)]

    def observe(self, lives: Ints, outcomes: Ints) -> None:
        """Ignore the readings."""

    def repair(self, lives: Ints, part: int) -> None:
        for block, marginal, factors in zip(self._blocks, self._marginals, self._repairs[part], strict=True):
            if factors:
                marginal[lives] = block.change(marginal[lives], factors)

    def means(self, lives: Ints, weights: Floats) -> Floats:
        # Lives run along the last axis here, which makes for long inner loops.
        first, *others = (np.ascontiguousarray(marginal[lives].T) for marginal in self._marginals)
        if not others:
            return (weights @ first).T
        rest = reduce(lambda joint, block: (joint[:, None] * block).reshape(-1, len(lives)), others)
        given_first = (weights.reshape(-1, len(rest)) @ rest).reshape(len(weights), *first.shape)
        means: Floats = np.einsum("wsl,sl->lw", given_first, first)
        return means
