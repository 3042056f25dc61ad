"""The emission of the inspections that measure a size. They are one, as they share the states' sizes."""

from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.parameters.emission import LOG_ROOT_TAU, Emission, LikelihoodTerms
from wearcast.learning.parameters.noise import PSEUDO_SQUARE
from wearcast.learning.parameters.probabilities import log
from wearcast.learning.parameters.responses import Standardiser, TabulatedMeans

# The detection curves that are tried: their maxima, and their scales as shares of the largest size.
_MAXIMA = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995])
_SCALES = np.geomspace(1e-3, 3, 50)
_FAINTEST = 1e-3  # With a detection curve, a state's size is at least this share of the largest.
_Curve = tuple[float, float]  # The maximum and the scale of the probability of detection


@dataclass(frozen=True, eq=False)
class MeasurementMethod:
    name: str
    detection: _Curve | None  # None if the method finds everything
    learns_noise: bool = True
    learns_detection: bool = True

    def found(self, sizes: Floats) -> Floats:
        if self.detection is None:
            return np.ones_like(sizes)
        return self.detection[0] * -np.expm1(-np.maximum(sizes, 0) / self.detection[1])


@dataclass(frozen=True, eq=False)
class MeasurementEmission(Emission):
    """The features of a term are its method's number, whether it found anything, and the size."""

    theta: Floats  # [method]: the log of the noise's standard deviation
    methods: tuple[MeasurementMethod, ...]
    units: Standardiser
    sizes: TabulatedMeans | Floats  # Learned, in `units`; or given, as [working state, equally likely size]

    @property
    def _points(self) -> Floats:
        if not isinstance(self.sizes, TabulatedMeans):
            return self.sizes
        sizes = self.units.inverse(self.sizes.means.T)
        if any(method.detection for method in self.methods):
            sizes = np.maximum(sizes, _FAINTEST * np.abs(sizes).max())
        return sizes

    def encode(self, fleet: FleetData) -> LikelihoodTerms:
        parts = [fleet.inspections[method.name] for method in self.methods]
        numbers = np.concatenate([np.full(len(part.nodes), n + 0.0) for n, part in enumerate(parts)])
        sizes = np.concatenate([part.values for part in parts])
        nodes = np.concatenate([part.nodes for part in parts])
        return LikelihoodTerms.tabulated(nodes, numbers, np.isfinite(sizes) + 0.0, np.nan_to_num(sizes))

    def log_likelihoods(self, features: Floats) -> Floats:
        number, points = features[:, 0].astype(np.int64), self._points
        found = np.stack([method.found(points) for method in self.methods])
        log_sds = np.clip(self.theta, -69, 69)[number, None, None]
        scores = np.clip((features[:, 2:, None] - points) / np.exp(log_sds), -1e6, 1e6)
        measured = log(found)[number] - scores**2 / 2 - log_sds - LOG_ROOT_TAU
        by_point = np.where(features[:, 1:2, None] > 0, measured, log(1 - found)[number])
        if points.shape[1] == 1:
            return by_point.mT
        return np.asarray(scipy.special.logsumexp(by_point, axis=2, b=1 / points.shape[1]))[:, None]

    def m_step(self, features: Floats, counts: Floats, renewed: Floats) -> "MeasurementEmission":
        number, counts = features[:, 0].astype(np.int64), counts[:, 0]
        measured, emission = counts * features[:, 1:2], self
        if isinstance(self.sizes, TabulatedMeans) and len(features):
            precisions = (self.units.scale / np.exp(self.theta[number])) ** 2
            weighted = precisions @ measured, (precisions * self.units.transform(features[:, 2])) @ measured
            sizes = self.sizes.m_step(weighted[0][None], weighted[1][None], float(precisions.mean()))
            emission = replace(self, sizes=sizes)
        points = emission._points[:, 0]
        squares = (measured * (features[:, 2:] - points) ** 2).sum(axis=1)
        log_sds, methods = self.theta.copy(), list(self.methods)
        for n, method in enumerate(self.methods):
            own = number == n
            found = measured[own].sum(axis=0)
            if method.learns_noise:
                total = squares[own].sum() + PSEUDO_SQUARE * self.units.scale**2
                log_sds[n] = np.log(total / (found.sum() + 1)) / 2
            if method.learns_detection and method.detection:
                missed = counts[own].sum(axis=0) - found
                methods[n] = replace(method, detection=_best_curve(method.detection, points, found, missed))
        return replace(emission, theta=log_sds, methods=tuple(methods))

    def write(self, document: Json) -> None:
        if isinstance(self.sizes, TabulatedMeans):
            sizes = self._points[:, 0]
            largest = sizes.max() if self.sizes.fault is None else max(sizes.max(), self.sizes.fault[0])
            document["damage"]["sizes"] = [*sizes.tolist(), float(largest)]
        for method, log_sd in zip(self.methods, self.theta, strict=True):
            inspection = document["inspections"][method.name]
            if method.learns_noise:
                inspection["noise_sd"] = float(np.exp(log_sd))
            if method.learns_detection and method.detection:
                maximum, scale = method.detection
                curve = {"type": "exponential", "maximum": maximum, "scale": scale}
                inspection["probability_of_detection"] = curve


def _best_curve(curve: _Curve, sizes: Floats, found: Floats, missed: Floats) -> _Curve:
    maxima, scales = np.append(_MAXIMA, curve[0]), np.append(_SCALES * (np.abs(sizes).max() or 1), curve[1])
    chances = maxima[:, None, None] * -np.expm1(-np.maximum(sizes, 0) / scales[:, None])
    fits = log(chances) @ found + log(1 - chances) @ missed
    maximum, scale = np.unravel_index(fits.argmax(), fits.shape)
    return float(maxima[maximum]), float(scales[scale])
