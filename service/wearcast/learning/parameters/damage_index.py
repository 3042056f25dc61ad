"""The emission of a damage index: its response, its sensitivity levels and its noise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import FleetData
from wearcast.learning.parameters.emission import LOG_ROOT_TAU, Emission, LikelihoodTerms
from wearcast.learning.parameters.noise import IndexNoise
from wearcast.learning.parameters.probabilities import Probabilities, log
from wearcast.learning.parameters.responses import ParametricMeans, Standardiser, TabulatedMeans
from wearcast.sensors.normal import log_interval_probability

_FURTHEST = 1e5  # Readings are clipped at so many standard deviations, so that squares stay accurate.
_SPLITS = 2  # So many of the most common levels are tried for a split.


@dataclass(frozen=True, eq=False)
class IndexEmission(Emission):
    """Parameters are in `units`. A term's features are a count of samples and, if tabulated, a value."""

    name: str
    weights: Mapping[str, float]
    offset: float
    units: Standardiser
    response: TabulatedMeans | ParametricMeans
    noise: IndexNoise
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
        """Whether each distinct reading is a term. If not, a count has the three terms of a parabola."""
        return self.thresholds is not None or not self.persistent

    def encode(self, fleet: FleetData) -> LikelihoodTerms:
        nodes, values, counts, _ = fleet.index(self.weights, self.offset)
        if self.thresholds is not None:
            intervals = self.thresholds.searchsorted(values, side="right")
            return LikelihoodTerms.tabulated(nodes, counts, intervals.astype(np.float64))
        values = np.clip(self.units.transform(values), -_FURTHEST, _FURTHEST)
        if self._tabulated:
            return LikelihoodTerms.tabulated(nodes, counts, values)
        features, _, row, _ = LikelihoodTerms.tabulated(nodes, counts)
        terms, weights = 3 * row[:, None] + np.arange(3), values[:, None] ** np.arange(3)
        return LikelihoodTerms(features.repeat(3, axis=0), nodes.repeat(3), terms.ravel(), weights.ravel())

    def log_likelihoods(self, features: Floats) -> Floats:
        if not self.persistent:
            by_level = self._by_level(features) + log(self.levels.rows)[:, None]
            return np.asarray(scipy.special.logsumexp(by_level, axis=1, keepdims=True))
        if self._tabulated:
            return self._by_level(features)
        means, variances = self.response.means, self.noise.variances(features[::3, :1, None])
        constant = -(means**2) / (2 * variances) - np.log(variances) / 2 - self._log_density_scale
        parabola = np.broadcast_arrays(constant, means / variances, -1 / (2 * variances))
        return np.stack(parabola, axis=1).reshape(-1, *means.shape)

    def m_step(self, features: Floats, counts: Floats, renewed: Floats) -> "IndexEmission":
        if not len(features):
            return self
        if not self.persistent:
            by_level = self._by_level(features) + log(self.levels.rows)[:, None]
            counts = counts * scipy.special.softmax(by_level, axis=1)
            renewed = counts.sum(axis=(0, 2))
        readings, sums, squares = self._moments(features, counts)
        response, noise, samples = self.response, self.noise, features[:: 1 if self._tabulated else 3, 0]
        if self.learns_response:
            precisions = 1 / noise.variances(samples)
            weighted = np.tensordot(precisions, readings, 1), np.tensordot(precisions, sums, 1)
            response = response.m_step(*weighted, float(precisions.mean()))
        if self.learns_noise:
            errors = (squares - response.means * (2 * sums - response.means * readings)).sum(axis=(1, 2))
            noise = noise.m_step(samples, readings.sum(axis=(1, 2)), np.maximum(errors, 0))
        return replace(self, response=response, noise=noise, levels=self.levels.m_step(renewed))

    def write(self, document: Json) -> None:
        monitor = document["monitors"][self.name]
        if self.learns_response:
            self.response.write(monitor, self.units)
        if self.learns_noise:
            self.noise.write(monitor, self.units)
        if self.levels.is_learned and monitor.get("sensitivity"):
            monitor["sensitivity"]["prior"] = self.levels.rows.tolist()

    def split_merge(self) -> Iterator["IndexEmission"]:
        """Variants in which the two most alike levels are merged, and a common one is split."""
        fixed_values = isinstance(self.response, ParametricMeans) and self.response.slopes.shape[1] == 1
        if fixed_values or not self.learns_response or not self.levels.is_learned:
            return
        means, shares = self.response.means, self.levels.rows
        levels = np.eye(len(shares))
        distances = ((means[:, None] - means) ** 2).mean(axis=2) + np.where(levels, np.inf, 0)
        # Ward's criterion: how much the scatter within the levels would grow.
        losses = distances / np.add.outer(1 / (shares + 1e-12), 1 / (shares + 1e-12))
        pair = list(np.unravel_index(losses.argmin(), losses.shape))
        others = [level for level in np.argsort(-shares, kind="stable") if level not in pair]
        for split in others[:_SPLITS]:
            blend, new_shares = levels.copy(), shares.copy()
            apart = (levels[split] - levels[distances[split].argmin()]) / 4
            blend[pair[0]] = (shares[pair] + 1e-12) @ levels[pair] / (shares[pair] + 1e-12).sum()
            blend[pair[1]], blend[split] = levels[split] - apart, levels[split] + apart
            new_shares[pair[0]], new_shares[[pair[1], split]] = shares[pair].sum(), shares[split] / 2
            order = (blend @ np.arange(len(shares))).argsort(kind="stable")
            new_levels = replace(self.levels, theta=log(new_shares[order]))
            yield replace(self, response=self.response.blended(blend[order]), levels=new_levels)

    @property
    def _log_density_scale(self) -> float:
        return LOG_ROOT_TAU + float(np.log(self.units.scale))

    def _by_level(self, features: Floats) -> Floats:
        sds = np.sqrt(self.noise.variances(features[:, :1, None]))
        if self.thresholds is not None:
            return np.maximum(log_interval_probability(*self._interval_scores(features, sds)), -1e12)
        scores = (features[:, 1:, None] - self.response.means) / sds
        return -(scores**2) / 2 - np.log(sds) - self._log_density_scale

    def _interval_scores(self, features: Floats, sds: Floats) -> tuple[Floats, Floats]:
        assert self.thresholds is not None
        edges = np.concatenate([[-1e3 * _FURTHEST], self.units.transform(self.thresholds), [1e3 * _FURTHEST]])
        interval = features[:, 1:, None].astype(np.int64)
        low, high = (edges[interval + side] - self.response.means for side in (0, 1))
        return low / sds, high / sds

    def _moments(self, features: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        """The expected number of readings, their sum and their sum of squares, each [row, level, state]."""
        if not self._tabulated:
            return counts[0::3], counts[1::3], counts[2::3]
        if self.thresholds is None:
            values = features[:, 1:, None]
            return counts, counts * values, counts * values**2
        # A binned reading has the moments of a normal distribution that is truncated to its interval.
        sds = np.sqrt(self.noise.variances(features[:, :1, None]))
        low, high = self._interval_scores(features, sds)
        mass = self._by_level(features) + LOG_ROOT_TAU
        at_low, at_high = (np.exp(np.minimum(-(edge**2) / 2 - mass, 20)) for edge in (low, high))
        shift = np.clip(at_low - at_high, low, high)
        spread = np.clip(1 + low * at_low - high * at_high - shift**2, 0, 1)
        values = self.response.means + sds * shift
        return counts, counts * values, counts * (values**2 + spread * sds**2)
