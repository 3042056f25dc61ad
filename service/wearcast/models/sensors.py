"""What monitors and inspections see, compiled to arrays.

Each `log_likelihood` returns log P(reading | state) with axes [damage, sensitivity], where the
second axis has length 1 if the reading does not depend on it.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of the start.

from wearcast.arrays import Bools, Floats, Ints
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.paris import CrackGrowth

# A reading further than this many standard deviations from every state is taken at that distance.
# It favours the same state, and its square can't overflow.
_FURTHEST = 1e5
_NUMERAL = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_LOG_ROOT_TAU = math.log(math.tau) / 2


@dataclass(frozen=True, eq=False)
class Grades:
    """A categorical monitor or inspection."""

    outcomes: tuple[str, ...]  # From mildest to worst
    table: Floats  # [damage, outcome]

    def log_likelihood(self, outcome: int) -> Floats:
        return _log(self.table[:, outcome, None])

    @cached_property
    def reports_failure(self) -> Bools:
        """[outcome]: only the fault state gives it."""
        reports: Bools = (self.table[:-1].max(axis=0) == 0) & (self.table[-1] > 0)
        return reports


@dataclass(frozen=True, eq=False)
class DamageIndex:
    """A number whose mean follows the damage, as strongly as its sensitivity level allows."""

    means: Floats  # [damage, level]
    levels: Floats  # [level]: the sensitivity values
    level_prior: Floats  # [level]
    level_of: Ints | None  # [sensitivity] → level; None if the level is drawn anew every step
    noise_sd: float
    step_sd: float
    samples_per_step: int
    thresholds: Floats | None  # None for the exact likelihood
    valid_range: tuple[float, float]
    weights: Mapping[str, float]  # The index is `offset` + Σ weight × channel; by default one channel.
    offset: float

    def sd(self, count: int) -> float:
        """The standard deviation of the mean of `count` samples of one step."""
        return math.sqrt(self.noise_sd**2 / count + self.step_sd**2)

    def log_likelihood(self, mean: float, count: int) -> Floats:
        by_level = self.log_likelihood_by_level(mean, count)
        if self.level_of is None:
            return np.logaddexp.reduce(by_level + _log(self.level_prior), axis=1, keepdims=True)
        return by_level.take(self.level_of, axis=1)

    def log_likelihood_by_level(self, mean: float, count: int) -> Floats:
        """[damage, level]: a density if exact, the interval's probability if binned."""
        sd = self.sd(count)
        if self.thresholds is None:
            return _log_normal(mean, self.means, sd)
        interval = int(self.thresholds.searchsorted(mean, side="right"))
        low = self.thresholds[interval - 1] if interval > 0 else -math.inf
        high = self.thresholds[interval] if interval < len(self.thresholds) else math.inf
        return log_interval_probability((low - self.means) / sd, (high - self.means) / sd)


@dataclass(frozen=True, eq=False)
class Gauge:
    """An inspection that measures a size, or finds nothing."""

    points: Floats  # [damage, point]: equally likely sizes within each state
    detection: Floats  # [damage, point]: P(found)
    noise_sd: float

    def log_likelihood(self, size: float | None) -> Floats:
        if size is None:
            return _log((1 - self.detection).mean(axis=1, keepdims=True))
        by_point = _log(self.detection) + _log_normal(size, self.points, self.noise_sd)
        total: Floats = np.logaddexp.reduce(by_point, axis=1, keepdims=True)
        return total - math.log(self.points.shape[1])


@dataclass(frozen=True, eq=False)
class LoadMeter:
    """A monitor of the stress. It changes how the damage moves, and says nothing of its size."""

    growth: CrackGrowth
    noise_sd: float
    valid_range: tuple[float, float]

    def deterioration_given(self, reading: float) -> Deterioration:
        return self.growth.under_reading(reading, self.noise_sd)


Monitor = Grades | DamageIndex | LoadMeter


def outcome_index(outcomes: tuple[str, ...], value: object) -> int | None:
    """Of the outcome that a name or a number stands for, if any.

    A number is an index, unless the outcomes are themselves numbered otherwise: of the damage categories
    "1" to "5", a 2 is the category "2".
    """
    if isinstance(value, str):
        return outcomes.index(value) if value in outcomes else None
    return (
        _by_number(outcomes).get(value)
        if isinstance(value, int | float) and type(value) is not bool
        else None
    )


@lru_cache(maxsize=256)
def _by_number(outcomes: tuple[str, ...]) -> dict[object, int]:
    numbered: dict[object, int] = {
        float(name): index for index, name in enumerate(outcomes) if _NUMERAL.fullmatch(name)
    }
    if any(number != index for number, index in numbered.items()):
        return numbered
    return {index: index for index in range(len(outcomes))}


def log_interval_probability(low: Floats, high: Floats) -> Floats:
    """log P(low ≤ Z < high) for a standard normal Z, accurate far into either tail."""
    larger = scipy.special.log_ndtr(np.minimum(high, -low))
    smaller = scipy.special.log_ndtr(np.minimum(low, -high))
    return larger + _log(-np.expm1(np.minimum(smaller - larger, 0)))


def _log_normal(value: float, means: Floats, sd: float) -> Floats:
    value = min(max(value, means.min() - _FURTHEST * sd), means.max() + _FURTHEST * sd)
    return -0.5 * ((value - means) / sd) ** 2 - (math.log(sd) + _LOG_ROOT_TAU)


def _log(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(probabilities)
