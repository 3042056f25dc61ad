"""The mean of a damage index as a parameter of a fit, with the axes [level, working state].

`m_step` takes, on the same axes, the summed precisions of the readings and their precision-weighted sums,
and then the precision of a typical reading.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.documents import Json

# The prior pulls each mean to where it started, with this share of an average reading's weight.
_ANCHOR = 0.01
_STEEPEST = 30.0


@dataclass(frozen=True)
class Standardiser:
    """Fitting works on (reading − centre) / scale, which keeps sums of squares accurate."""

    centre: float
    scale: float

    @classmethod
    def of(cls, values: Floats) -> "Standardiser":
        if not len(values):
            return cls(0.0, 1.0)
        return cls(float(values.mean()), float(values.std()) or 1.0)

    def transform(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def inverse(self, values: Floats) -> Floats:
        return self.centre + self.scale * values


@dataclass(frozen=True, eq=False)
class TabulatedMeans:
    """A `table` response.

    Without a `basis`, each mean is free. With one, the table is a common curve plus, for each level, a
    multiple of a second curve, both made of the basis. That covers sensors that differ in gain, in
    offset or in both, and keeps the parameters few however many states and levels there are.
    """

    theta: Floats  # The means
    anchor: Floats  # The means to which the prior pulls
    basis: Floats | None = None  # [state, function]
    fault: Floats | None = None  # [level]: the fault state's means; by default the last working state's

    @classmethod
    def smooth(cls, means: Floats, functions: int) -> "TabulatedMeans":
        """The means smoothed by so many cubic splines, or left free if the states are no more than that."""
        states = means.shape[1]
        if states <= functions:
            return cls(means, means, np.eye(states))
        knots = np.pad(np.linspace(0, 1, functions - 2), 3, mode="edge")
        basis = scipy.interpolate.BSpline.design_matrix(np.linspace(0, 1, states), knots, 3).toarray()
        means = means @ np.linalg.pinv(basis).T @ basis.T
        return cls(means, means, basis)

    @property
    def means(self) -> Floats:
        return self.theta

    def m_step(self, precisions: Floats, sums: Floats, typical: float) -> "TabulatedMeans":
        precisions, sums = precisions + _ANCHOR * typical, sums + _ANCHOR * typical * self.anchor
        if self.basis is None:
            return replace(self, theta=sums / precisions)
        # Least squares for the two curves given the levels' multiples, then for those given the curves.
        multiples = np.linalg.svd(self.theta - self.theta.mean(axis=0), full_matrices=False)[0][:, 0]
        design = np.kron(np.stack([np.ones(len(sums)), multiples], axis=1), self.basis)
        coefficients = np.linalg.lstsq((design.T * precisions.ravel()) @ design, design.T @ sums.ravel())[0]
        common, second = coefficients.reshape(2, -1) @ self.basis.T
        if second.any():
            multiples = (sums - precisions * common) @ second / (precisions @ second**2)
        return replace(self, theta=common + np.outer(multiples, second))

    def blended(self, blend: Floats) -> "TabulatedMeans":
        """The means of new levels, each a weighted mean of the old ones. `blend` is [new, old]."""
        fault = None if self.fault is None else blend @ self.fault
        return replace(self, theta=blend @ self.theta, anchor=blend @ self.anchor, fault=fault)

    def write(self, monitor: Json, units: Standardiser) -> None:
        means = units.inverse(self.means).T
        fault = means[-1] if self.fault is None else self.fault
        monitor["response"] = {"type": "table", "means": [*means.tolist(), fault.tolist()]}


@dataclass(frozen=True, eq=False)
class ParametricMeans:
    """A `linear` or `exponential` response: a baseline, and a slope for each level."""

    theta: Floats  # The shape (0 if linear), the baseline, then the slopes
    anchor: Floats  # The means to which the prior pulls
    sizes: Floats  # [damage], the fault's included
    curved: bool
    slopes: Floats  # [level, free number]: the identity, or one column where the sensitivities are held

    @cached_property
    def means(self) -> Floats:
        return self._means(self.theta)

    def m_step(self, precisions: Floats, sums: Floats, typical: float) -> "ParametricMeans":
        precisions, sums = precisions + _ANCHOR * typical, sums + _ANCHOR * typical * self.anchor

        def best_at(shape: float) -> Floats:
            levels = self.slopes[:, None] * self._curve(shape)[:, None]
            design = np.pad(levels, ((0, 0), (0, 0), (1, 0)), constant_values=1).reshape(sums.size, -1)
            roots = np.sqrt(precisions).ravel()
            baseline, *free = np.linalg.lstsq(design * roots[:, None], sums.ravel() / roots)[0]
            return np.array([shape, baseline, *self.slopes @ free])

        def loss(theta: Floats) -> float:
            return float((precisions * (self._means(theta) - sums / precisions) ** 2).sum())

        shapes = [0.0]
        if self.curved:
            limit = _STEEPEST / max(np.abs(self.sizes).max(), 1)
            search = scipy.optimize.minimize_scalar(
                lambda shape: loss(best_at(shape)), bounds=(-limit, limit)
            )
            shapes = [float(np.clip(self.theta[0], -limit, limit)), float(search.x)]
        return replace(self, theta=min(map(best_at, shapes), key=loss))

    def blended(self, blend: Floats) -> "ParametricMeans":
        theta = np.concatenate([self.theta[:2], blend @ self.theta[2:]])
        return replace(self, theta=theta, anchor=blend @ self.anchor)

    def write(self, monitor: Json, units: Standardiser) -> None:
        """Write the response. Only gain × sensitivity counts, so the strongest level keeps its value."""
        shape, baseline, slopes = self.theta[0], self.theta[1], units.scale * self.theta[2:]
        values = (monitor.get("sensitivity") or {}).get("values", [1.0])
        strongest = np.abs(slopes).argmax()
        gain = slopes[strongest] / (max(values, key=abs) or 1.0)
        monitor["response"] |= {"baseline": units.centre + units.scale * float(baseline), "gain": float(gain)}
        if self.curved:
            monitor["response"]["shape"] = float(shape)
        if monitor.get("sensitivity") and gain and self.slopes.shape[1] > 1:
            monitor["sensitivity"]["values"] = (slopes / gain).tolist()

    def _curve(self, shape: float) -> Floats:
        sizes = self.sizes[:-1]
        shape = float(np.clip(shape, -100, 100 / max(np.abs(sizes).max(), 1)))
        curve: Floats = sizes * scipy.special.exprel(shape * sizes) / scipy.special.exprel(shape)
        return curve

    def _means(self, theta: Floats) -> Floats:
        means: Floats = theta[1] + np.outer(theta[2:], self._curve(theta[0]))
        return means
