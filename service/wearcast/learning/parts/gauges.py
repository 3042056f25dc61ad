"""The inspections that measure a size, under fit. They go together, as they share the states' sizes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.parts.noise import PSEUDO_SQUARE
from wearcast.learning.parts.probabilities import log
from wearcast.learning.parts.responses import Curves, Units
from wearcast.learning.parts.sensor import LOG_ROOT_TAU, Terms

# The detection curves that are tried: their maxima, and their scales as shares of the largest size.
_MAXIMA = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995])
_SCALES = np.geomspace(1e-3, 3, 50)
_FAINTEST = 1e-3  # Of the largest size. The least that a state's size can be where a curve is learned.


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    detection: tuple[float, float] | None  # The curve's maximum and scale; None if it finds everything
    learns_noise: bool = True
    learns_detection: bool = True

    def found(self, sizes: Floats) -> Floats:
        if self.detection is None:
            return np.ones_like(sizes)
        return self.detection[0] * -np.expm1(-np.maximum(sizes, 0) / self.detection[1])


@dataclass(frozen=True, eq=False)
class Gauges:
    """A kind of reading is its method's number, whether it found anything, and the size."""

    point: Floats  # [method]: the log of the noise's standard deviation
    methods: tuple[Method, ...]
    units: Units
    sizes: Curves | Floats  # Learned, in `units`; or given, as [working state, equally likely size]

    @property
    def level_prior(self) -> Floats:
        return np.ones(1)

    @property
    def _points(self) -> Floats:
        if not isinstance(self.sizes, Curves):
            return self.sizes
        sizes = self.units.outward(self.sizes.means.T)
        if any(method.detection for method in self.methods):
            sizes = np.maximum(sizes, _FAINTEST * np.abs(sizes).max())
        return sizes

    def encode(self, fleet: Fleet) -> Terms:
        parts = [fleet.inspections[method.name] for method in self.methods]
        numbers = np.concatenate([np.full(len(part.nodes), n + 0.0) for n, part in enumerate(parts)])
        sizes = np.concatenate([part.values for part in parts])
        nodes = np.concatenate([part.nodes for part in parts])
        return Terms.tabulated(nodes, numbers, np.isfinite(sizes) + 0.0, np.nan_to_num(sizes))

    def log_likelihoods(self, kinds: Floats) -> Floats:
        number, points = kinds[:, 0].astype(np.int64), self._points
        found = np.stack([method.found(points) for method in self.methods])
        log_sds = np.clip(self.point, -69, 69)[number, None, None]
        scores = np.clip((kinds[:, 2:, None] - points) / np.exp(log_sds), -1e6, 1e6)
        measured = log(found)[number] - scores**2 / 2 - log_sds - LOG_ROOT_TAU
        by_point = np.where(kinds[:, 1:2, None] > 0, measured, log(1 - found)[number])
        if points.shape[1] == 1:
            return by_point.mT
        return np.asarray(logsumexp(by_point, axis=2, b=1 / points.shape[1]))[:, None]

    def improved(self, kinds: Floats, counts: Floats, renewed: Floats) -> "Gauges":
        number, counts = kinds[:, 0].astype(np.int64), counts[:, 0]
        measured, gauges = counts * kinds[:, 1:2], self
        if isinstance(self.sizes, Curves) and len(kinds):
            precisions = (self.units.scale / np.exp(self.point[number])) ** 2
            weighted = precisions @ measured, (precisions * self.units.inward(kinds[:, 2])) @ measured
            sizes = self.sizes.improved(weighted[0][None], weighted[1][None], float(precisions.mean()))
            gauges = replace(self, sizes=sizes)
        points = gauges._points[:, 0]
        squares = (measured * (kinds[:, 2:] - points) ** 2).sum(axis=1)
        log_sds, methods = self.point.copy(), list(self.methods)
        for n, method in enumerate(self.methods):
            own = number == n
            found = measured[own].sum(axis=0)
            if method.learns_noise:
                total = squares[own].sum() + PSEUDO_SQUARE * self.units.scale**2
                log_sds[n] = np.log(total / (found.sum() + 1)) / 2
            if method.learns_detection:
                methods[n] = _best_detection(method, points, found, counts[own].sum(axis=0) - found)
        return replace(gauges, point=log_sds, methods=tuple(methods))

    def write(self, document: Json) -> None:
        if isinstance(self.sizes, Curves):
            sizes = self._points[:, 0]
            largest = sizes.max() if self.sizes.fault is None else max(sizes.max(), self.sizes.fault[0])
            document["damage"]["sizes"] = [*sizes.tolist(), float(largest)]
        for method, log_sd in zip(self.methods, self.point, strict=True):
            inspection = document["inspections"][method.name]
            if method.learns_noise:
                inspection["noise_sd"] = float(np.exp(log_sd))
            if method.learns_detection and method.detection:
                maximum, scale = method.detection
                curve = {"type": "exponential", "maximum": maximum, "scale": scale}
                inspection["probability_of_detection"] = curve


def _best_detection(method: Method, sizes: Floats, found: Floats, missed: Floats) -> Method:
    if method.detection is None:
        return method
    maxima = np.append(_MAXIMA, method.detection[0])
    scales = np.append(_SCALES * (np.abs(sizes).max() or 1), method.detection[1])
    chances = maxima[:, None, None] * -np.expm1(-np.maximum(sizes, 0) / scales[:, None])
    fits = log(chances) @ found + log(1 - chances) @ missed
    maximum, scale = np.unravel_index(fits.argmax(), fits.shape)
    return replace(method, detection=(float(maxima[maximum]), float(scales[scale])))
