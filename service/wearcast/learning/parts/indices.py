"""A damage index under fit: its response, its sensitivity levels and its noise."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.parts.noise import Noise
from wearcast.learning.parts.probabilities import Probabilities, log
from wearcast.learning.parts.responses import Curves, Formula, Units
from wearcast.learning.parts.sensor import LOG_ROOT_TAU, Terms
from wearcast.sensors.normal import log_interval_probability

_FURTHEST = 1e5  # In the readings' standard deviations: squares stay finite and accurate.


@dataclass(frozen=True, eq=False)
class Index:
    """Its numbers are in `units`. A kind of reading is its count, then its value if it is tabulated."""

    name: str
    weights: Mapping[str, float]
    offset: float
    units: Units
    response: Curves | Formula
    noise: Noise
    levels: Probabilities
    persistent: bool = True
    thresholds: Floats | None = None  # As in the document, for a binned likelihood
    learns_response: bool = True
    learns_noise: bool = True

    @property
    def level_prior(self) -> Floats:
        return self.levels.rows if self.persistent else np.ones(1)

    @property
    def _tabulated(self) -> bool:
        """Otherwise the log-likelihood is a parabola, whose terms are 1, the reading and its square."""
        return self.thresholds is not None or not self.persistent

    def encode(self, fleet: Fleet) -> Terms:
        nodes, values, counts, _ = fleet.index(self.weights, self.offset)
        if self.thresholds is not None:
            intervals = self.thresholds.searchsorted(values, side="right")
            return Terms.tabulated(nodes, counts, intervals.astype(np.float64))
        values = np.clip(self.units.inward(values), -_FURTHEST, _FURTHEST)
        if self._tabulated:
            return Terms.tabulated(nodes, counts, values)
        kinds, _, kind, _ = Terms.tabulated(nodes, counts)
        powers = np.arange(3)
        terms = 3 * kind[:, None] + powers
        return Terms(kinds, nodes.repeat(3), terms.ravel(), (values[:, None] ** powers).ravel())

    def log_likelihoods(self, kinds: Floats) -> Floats:
        if not self.persistent:
            by_level = self._by_level(kinds) + log(self.levels.rows)[:, None]
            return np.asarray(logsumexp(by_level, axis=1, keepdims=True))
        if self._tabulated:
            return self._by_level(kinds)
        means, variances = self.response.means, self.noise.variances(kinds[:, :1, None])
        constant = -(means**2) / (2 * variances) - np.log(variances) / 2 - self._log_density_scale
        parabola = np.broadcast_arrays(constant, means / variances, -1 / (2 * variances))
        return np.stack(parabola, axis=1).reshape(-1, *means.shape)

    def improved(self, kinds: Floats, counts: Floats, renewed: Floats) -> "Index":
        if not len(kinds):
            return self
        if not self.persistent:
            counts = counts * softmax(self._by_level(kinds) + log(self.levels.rows)[:, None], axis=1)
            renewed = counts.sum(axis=(0, 2))
        readings, sums, squares = self._moments(kinds, counts)
        response, noise = self.response, self.noise
        if self.learns_response:
            precisions = 1 / noise.variances(kinds[:, 0])
            weighted = np.tensordot(precisions, readings, 1), np.tensordot(precisions, sums, 1)
            response = response.improved(*weighted, float(precisions.mean()))
        if self.learns_noise:
            errors = (squares - response.means * (2 * sums - response.means * readings)).sum(axis=(1, 2))
            noise = noise.improved(kinds[:, 0], readings.sum(axis=(1, 2)), np.maximum(errors, 0))
        return replace(self, response=response, noise=noise, levels=self.levels.improved(renewed))

    def write(self, document: Json) -> None:
        monitor = document["monitors"][self.name]
        if self.learns_response:
            self.response.write(monitor, self.units)
        if self.learns_noise:
            self.noise.write(monitor, self.units)
        if self.levels.pseudo_counts is not None and monitor.get("sensitivity"):
            monitor["sensitivity"]["prior"] = self.levels.rows.tolist()

    @property
    def _log_density_scale(self) -> float:
        return LOG_ROOT_TAU + float(np.log(self.units.scale))

    def _by_level(self, kinds: Floats) -> Floats:
        sds = np.sqrt(self.noise.variances(kinds[:, :1, None]))
        if self.thresholds is not None:
            return np.maximum(log_interval_probability(*self._interval_scores(kinds, sds)), -1e12)
        scores = (kinds[:, 1:, None] - self.response.means) / sds
        return -(scores**2) / 2 - np.log(sds) - self._log_density_scale

    def _interval_scores(self, kinds: Floats, sds: Floats) -> tuple[Floats, Floats]:
        assert self.thresholds is not None
        edges = np.concatenate([[-1e3 * _FURTHEST], self.units.inward(self.thresholds), [1e3 * _FURTHEST]])
        interval = kinds[:, 1:, None].astype(np.int64)
        return (edges[interval] - self.response.means) / sds, (
            edges[interval + 1] - self.response.means
        ) / sds

    def _moments(self, kinds: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """[kind, level, state]: the expected number of readings, their sum, and that of their squares."""
        if not self._tabulated:
            return counts[0::3], counts[1::3], counts[2::3]
        if self.thresholds is None:
            values = kinds[:, 1:, None]
            return counts, counts * values, counts * values**2
        # Those of a normal distribution that is cut to the reading's interval.
        sds = np.sqrt(self.noise.variances(kinds[:, :1, None]))
        low, high = self._interval_scores(kinds, sds)
        mass = self._by_level(kinds) + LOG_ROOT_TAU
        at_low, at_high = (np.exp(np.minimum(-(edge**2) / 2 - mass, 20)) for edge in (low, high))
        shift = np.clip(at_low - at_high, low, high)
        spread = np.clip(1 + low * at_low - high * at_high - shift**2, 0, 1)
        values = self.response.means + sds * shift
        return counts, counts * values, counts * (values**2 + spread * sds**2)
