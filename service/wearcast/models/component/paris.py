"""Paris' law of crack growth as transitions between size bins.

In the coordinate w(a) = ∫ a^(−m/2) da a step adds C·N·Γ(1 + m/B)·(Y·√π)^m · M · load^m, whatever
the size. A crack is taken as uniform in w within its bin, and that is integrated exactly.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from wearcast.allocator import mostly_zeros
from wearcast.arrays import Floats, Ints
from wearcast.distributions import Distribution, Fixed
from wearcast.models.component.deterioration import Deterioration, Input
from wearcast.models.component.document import CrackSizes, ParisDeterioration
from wearcast.sensors.load import LOAD

POINTS_PER_BIN = 5
_ALL = slice(None)
_SCORES = np.linspace(-7, 7, 401)
_SCORE_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SEARCHED_SCORES = np.linspace(-37, 37, 1481)  # As far as float64 can tell a tail probability from 0.


def bin_edges(damage: CrackSizes) -> Floats:
    """From 0 to the failure size, one more than there are bins."""
    bins = damage.bins
    log = bins.spacing == "log"
    first = bins.first_edge or damage.failure_size / (2000 if log else bins.count)
    spaced = (np.geomspace if log else np.linspace)(first, damage.failure_size, bins.count)
    return np.concatenate([[0.0], spaced])


@dataclass(frozen=True, eq=False)
class CrackGrowth:
    law: ParisDeterioration
    edges: Floats

    @cached_property
    def rate_classes(self) -> tuple[Floats, Floats]:
        """The Gauss–Hermite nodes of the model uncertainty, and their probabilities."""
        uncertainty = self.law.model_uncertainty
        if uncertainty is None:
            return np.ones(1), np.ones(1)
        scores, weights = hermegauss(1 if isinstance(uncertainty, Fixed) else self.law.rate_classes)
        return uncertainty.at_score(scores), weights / weights.sum()

    @cached_property
    def points(self) -> Floats:
        """[damage, point]: the sizes over which a state's likelihood is averaged."""
        shares = (np.arange(POINTS_PER_BIN) + 0.5) / POINTS_PER_BIN
        inside = self.edges[:-1, None] + np.diff(self.edges)[:, None] * shares
        return np.vstack([inside, np.full(POINTS_PER_BIN, self.edges[-1])])

    def under_prior_load(self) -> "ParisTransitions":
        return ParisTransitions(
            self.under_loads(self.law.load.at_score(_SCORES), _SCORE_WEIGHTS), growth=self
        )

    def of_one_rate(self, rate: int) -> Floats:
        """[from, to]: one rate class of those transitions, for a grid that is too fine to hold them all."""
        loads = self.law.load.at_score(_SCORES)
        transitions: Floats = self.under_loads(loads, _SCORE_WEIGHTS, slice(rate, rate + 1))[0]
        return transitions

    def load_posterior(self, reading: float, noise_sd: float) -> tuple[Floats, Floats]:
        """Increasing loads and their probabilities given the reading."""
        if not noise_sd:
            return np.array([reading]), np.ones(1)
        scores = _SEARCHED_SCORES
        for _ in range(8):  # Zoom in until the grid resolves the posterior, however narrow.
            loads = self.law.load.at_score(scores)
            distance = (loads - min(reading, loads[-1] + 1e6 * noise_sd)) / noise_sd
            log_density = -(scores**2 + distance**2) / 2
            log_density -= log_density.max()
            likely = np.flatnonzero(log_density > -25)
            low, high = max(likely[0] - 1, 0), min(likely[-1] + 1, len(scores) - 1)
            if len(likely) >= 100:
                break
            scores = np.linspace(scores[low], scores[high], 161)
        weights = np.exp(log_density[low : high + 1])
        return loads[low : high + 1], weights / weights.sum()

    def under_loads(self, loads: Floats, weights: Floats, rates: slice = _ALL) -> Floats:
        """The transitions when the load takes increasing values with these probabilities."""
        distances, starts, targets = self._distances
        span = distances[-1]
        log_growth = self._log_coefficient + self.law.m * np.log(np.maximum(loads, 1e-300))
        growth = np.exp(np.minimum(log_growth, 600))
        # excess(x) = E[(growth − x)⁺] is linear between the growths, so interpolation is exact.
        beyond = np.cumsum(weights[::-1])[::-1]
        knots = np.concatenate([[0.0], growth])
        factors = self.rate_classes[0][rates]
        count = len(self.edges)
        transitions = mostly_zeros(len(factors), count, count)
        for rate, factor in enumerate(factors):
            scaled = np.minimum(knots, span / factor) * factor if factor > 0 else knots * 0
            excess = np.append(np.cumsum((np.diff(scaled) * beyond)[::-1])[::-1], 0.0)
            near = np.searchsorted(distances, scaled[-1])
            table = np.zeros((count, count))  # [edge of the start, edge to pass]
            table[starts[:near], targets[:near]] = np.interp(distances[:near], scaled, excess)
            passes = table[1:, 1:] - table[:-1, 1:]  # [bin, upper edge]
            passes /= self._widths[:, None]
            np.clip(passes, 0, 1, out=passes)
            np.copyto(passes, 1.0, where=self._already_past)
            moves = table[:-1]
            moves[:, 0], moves[:, 1:] = 1.0, passes
            moves[:, :-1] -= passes
            np.copyto(transitions[rate, :-1], moves, where=~(moves <= 0))  # The rest stays untouched.
        transitions[:, -1, -1] = 1
        return transitions

    @cached_property
    def _log_coefficient(self) -> float:
        """log(growth of w in a step at unit load), with sizes in units of the failure size."""
        law = self.law
        spectrum = math.lgamma(1 + law.m / law.weibull_shape) if law.weibull_shape else 0.0
        intensity = law.m * math.log(law.geometry_factor * math.sqrt(math.pi))
        unit = (law.m / 2 - 1) * math.log(self.edges[-1])
        return math.log(law.C) + math.log(law.cycles_per_step) + spectrum + intensity + unit

    @cached_property
    def _coordinates(self) -> Floats:
        """w at each edge, 0 at the failure size."""
        power = 1 - self.law.m / 2
        log_sizes = np.log(self.edges[1:] / self.edges[-1])
        w = np.expm1(power * log_sizes) / power if power else log_sizes
        # w(0) is −∞ for m ≥ 2, so the first bin is cut where a^(1−m/2) is three times its value at the
        # edge; as m nears 2 that lies ever further off, and the bin is cut at e⁻³ of the edge instead.
        depth = min(math.log(3) / -power, 3.0) if power < 0 else 3.0
        lowest = log_sizes[0] - depth
        return np.concatenate([[math.expm1(power * lowest) / power if power else lowest], w])

    @cached_property
    def _widths(self) -> Floats:
        return np.diff(self._coordinates)

    @cached_property
    def _already_past(self) -> np.typing.NDArray[np.bool_]:
        return np.tri(len(self.edges) - 1, k=-1, dtype=bool)

    @cached_property
    def _distances(self) -> tuple[Floats, Ints, Ints]:
        """In increasing order: the distance in w between two edges, the lower one, the upper one."""
        starts, targets = np.triu_indices(len(self.edges))
        distances = self._coordinates[targets] - self._coordinates[starts]
        order = np.argsort(distances, kind="stable")
        return distances[order], starts[order], targets[order]


@dataclass(frozen=True, eq=False, kw_only=True)
class ParisTransitions(Deterioration):
    """A crack's transitions in a step whose load is not known."""

    growth: CrackGrowth

    @property
    def inputs(self) -> Mapping[str, Distribution]:
        return {LOAD: self.growth.law.load}

    def given(self, inputs: Mapping[str, Input]) -> Deterioration:
        if LOAD not in inputs:
            return self
        return Deterioration(self.growth.under_loads(*self.growth.load_posterior(*inputs[LOAD])))
