"""An index's mean under fit, as [level, working state].

`improved` takes, on the same axes, the summed precisions of the readings and their weighted sums.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from wearcast.arrays import Floats
from wearcast.documents import Json

# The prior pulls each mean to where it started, with this share of an average reading's weight.
_ANCHOR = 0.01
_STEEPEST = 30.0


@dataclass(frozen=True)
class Units:
    """Fitting works on (reading − centre) / scale, which keeps sums of squares accurate."""

    centre: float
    scale: float

    @classmethod
    def of(cls, values: Floats) -> "Units":
        if not len(values):
            return cls(0.0, 1.0)
        return cls(float(values.mean()), float(values.std()) or 1.0)

    def inward(self, values: Floats) -> Floats:
        return (values - self.centre) / self.scale

    def outward(self, values: Floats) -> Floats:
        return self.centre + self.scale * values


@dataclass(frozen=True, eq=False)
class Curves:
    """A `table` response.

    Without a `basis`, each mean is free. With one, the table is a common curve plus, for each level, a
    multiple of a second curve, both made of the basis. That covers sensors that differ in gain, in
    offset or in both, and keeps the parameters few however many states and levels there are.
    """

    point: Floats  # The means
    anchor: Floats
    basis: Floats | None = None  # [state, function]
    fault: Floats | None = None  # [level]: the fault state's means; by default the last working state's

    @classmethod
    def smooth(cls, means: Floats, functions: int) -> "Curves":
        """With so many cubic splines, or one function a state where the states are fewer."""
        states = means.shape[1]
        if states <= functions:
            return cls(means, means, np.eye(states))
        knots = np.pad(np.linspace(0, 1, functions - 2), 3, mode="edge")
        basis = BSpline.design_matrix(np.linspace(0, 1, states), knots, 3).toarray()
        means = means @ np.linalg.pinv(basis).T @ basis.T
        return cls(means, means, basis)

    @property
    def means(self) -> Floats:
        return self.point

    def improved(self, precisions: Floats, sums: Floats, typical: float) -> "Curves":
        precisions, sums = precisions + _ANCHOR * typical, sums + _ANCHOR * typical * self.anchor
        if self.basis is None:
            return replace(self, point=sums / precisions)
        # Least squares for the two curves given the levels' multiples, then for those given the curves.
        multiples = np.linalg.svd(self.point - self.point.mean(axis=0), full_matrices=False)[0][:, 0]
        design = np.kron(np.stack([np.ones(len(sums)), multiples], axis=1), self.basis)
        coefficients = np.linalg.lstsq((design.T * precisions.ravel()) @ design, design.T @ sums.ravel())[0]
        common, second = coefficients.reshape(2, -1) @ self.basis.T
        if second.any():
            multiples = (sums - precisions * common) @ second / (precisions @ second**2)
        return replace(self, point=common + np.outer(multiples, second))

    def blended(self, blend: Floats) -> "Curves":
        """With new levels, each a weighted mean of the old: `blend` is [new, old]."""
        fault = None if self.fault is None else blend @ self.fault
        return replace(self, point=blend @ self.point, anchor=blend @ self.anchor, fault=fault)

    def write(self, monitor: Json, units: Units) -> None:
        means = units.outward(self.means).T
        fault = means[-1] if self.fault is None else self.fault
        monitor["response"] = {"type": "table", "means": [*means.tolist(), fault.tolist()]}


@dataclass(frozen=True, eq=False)
class Formula:
    """A `linear` or `exponential` response: a baseline, and a slope for each level."""

    point: Floats  # The shape (0 if linear), the baseline, then the slopes
    anchor: Floats  # Means
    sizes: Floats  # [damage], the fault's included
    curved: bool
    slopes: Floats  # [level, free number]: the identity, or one column where the sensitivities are held

    @cached_property
    def means(self) -> Floats:
        return self._means(self.point)

    def improved(self, precisions: Floats, sums: Floats, typical: float) -> "Formula":
        precisions, sums = precisions + _ANCHOR * typical, sums + _ANCHOR * typical * self.anchor

        def best_at(shape: float) -> Floats:
            levels = self.slopes[:, None] * self._curve(shape)[:, None]
            design = np.pad(levels, ((0, 0), (0, 0), (1, 0)), constant_values=1).reshape(sums.size, -1)
            roots = np.sqrt(precisions).ravel()
            baseline, *free = np.linalg.lstsq(design * roots[:, None], sums.ravel() / roots)[0]
            return np.array([shape, baseline, *self.slopes @ free])

        def misfit(point: Floats) -> float:
            return float((precisions * (self._means(point) - sums / precisions) ** 2).sum())

        shapes = [0.0]
        if self.curved:
            limit = _STEEPEST / max(np.abs(self.sizes).max(), 1)
            search = minimize_scalar(lambda shape: misfit(best_at(shape)), bounds=(-limit, limit))
            shapes = [float(np.clip(self.point[0], -limit, limit)), float(search.x)]
        return replace(self, point=min(map(best_at, shapes), key=misfit))

    def blended(self, blend: Floats) -> "Formula":
        point = np.concatenate([self.point[:2], blend @ self.point[2:]])
        return replace(self, point=point, anchor=blend @ self.anchor)

    def write(self, monitor: Json, units: Units) -> None:
        """Gain and sensitivity only count as a product, so the strongest level keeps its value."""
        shape, baseline, slopes = self.point[0], self.point[1], units.scale * self.point[2:]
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
        curve: Floats = sizes * exprel(shape * sizes) / exprel(shape)
        return curve

    def _means(self, point: Floats) -> Floats:
        means: Floats = point[1] + np.outer(point[2:], self._curve(point[0]))
        return means
