"""Rows of probabilities under fit."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wearcast.arrays import Floats, Ints

LOG_ZERO = -1e3  # Finite, so that it can be extrapolated; its exponential is 0.


@dataclass(frozen=True, eq=False)
class Probabilities:
    """Each innermost row sums to 1, and is its expected counts plus its pseudo-counts, normalised."""

    point: Floats  # Log-probabilities, up to a constant in each row
    pseudo_counts: Floats | None  # None if held fixed
    groups: Ints | None = None  # Along the first axis: those of one group have the same probabilities.

    @classmethod
    def of(cls, rows: Floats, weight: Floats | float | None, groups: Ints | None = None) -> "Probabilities":
        """Starting at `rows`, with a prior like them that is worth `weight` observations a row."""
        rows = _pooled(rows, groups)
        rows = rows / rows.sum(axis=-1, keepdims=True)
        return cls(log(rows), None if weight is None else weight * rows, groups)

    @cached_property
    def rows(self) -> Floats:
        rows = np.exp(self.point - self.point.max(axis=-1, keepdims=True))
        normalised: Floats = rows / rows.sum(axis=-1, keepdims=True)
        return normalised

    def improved(self, counts: Floats) -> "Probabilities":
        if self.pseudo_counts is None:
            return self
        counts = _pooled(counts, self.groups) + self.pseudo_counts
        return replace(self, point=log(counts / counts.sum(axis=-1, keepdims=True)))


def _pooled(values: Floats, groups: Ints | None) -> Floats:
    if groups is None:
        return values
    sums = np.zeros((groups.max() + 1, *values.shape[1:]))
    np.add.at(sums, groups, values)
    means: Floats = (sums.T / np.maximum(np.bincount(groups), 1)).T
    return means[groups]


def log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.maximum(np.log(probabilities), LOG_ZERO)
