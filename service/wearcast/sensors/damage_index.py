"""A monitor that gives a number whose mean follows the damage, as strongly as its sensitivity allows."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of the start.
from numpy.random import Generator

from wearcast.arrays import Floats, Ints
from wearcast.phrases import amount
from wearcast.sensors.document import Site
from wearcast.sensors.forms import Levels, NormalForm
from wearcast.sensors.normal import NormalSensor, log_density, log_interval_probability
from wearcast.sensors.sensor import (
    MAX_CURVES,
    UNBOUNDED,
    AlarmRange,
    ChannelValues,
    Description,
    Prediction,
    Reading,
    Summariser,
    Tallied,
    TrueState,
    draw_index,
    log,
)
from wearcast.sensors.summary import LearnedSummary
from wearcast.tuples import maker

if TYPE_CHECKING:
    from wearcast.sensors.index_document import IndexMonitor

# A mean is set aside so many standard deviations beyond the healthy end: 3 in 100,000 of the model's own.
IMPLAUSIBLE = 4
_REMEMBERED_ENTRIES = 10_000
_REMEMBERED_COUNTS = 64
_USUAL_CORRELATION = 0.9
_reading = maker(Reading)


class DamageIndex(NormalSensor):
    """With a `summariser`, the monitor reads that one's channels, and none of its readings is set aside."""

    levels: Levels

    def __init__(
        self, site: Site, document: "IndexMonitor", levels: Levels, summariser: Summariser | None = None
    ) -> None:
        self.name, self.unit, self.levels, self.summariser = site.name, document.unit, levels, summariser
        self.means = document.response.means_at(site, levels.values)  # [damage, level]
        self.densities = self.means.size
        self.step_sds = np.resize(document.step_sd_by_state or document.step_sd, len(self.means))  # [damage]
        self.noise_sd, self.step_sd = document.noise_sd, float(self.step_sds[:-1].max())
        self.samples_per_step = document.samples_per_step
        self.reading_sd = self.sd(self.samples_per_step)
        if document.step_sd_by_state:
            self.sd_by_state = np.sqrt(self.noise_sd**2 / self.samples_per_step + self.step_sds**2)
        self.valid_range = site.valid_range(document.valid_range)
        self.is_continuous = document.likelihood == "exact"
        self.thresholds = None if self.is_continuous else np.array(document.thresholds)
        self._edges = np.array([-math.inf, *(document.thresholds or []), math.inf])
        self.weights = document.mix.weights if document.mix else {site.name: 1.0}  # By channel
        self.offset = document.mix.offset if document.mix else 0.0
        self.latest_only = document.latest_only
        if self.latest_only:
            given = document.error_correlation
            self.error_correlation = _USUAL_CORRELATION if given is None else given
        self._is_derived = document.mix is not None or summariser is not None  # No sample is a reading.
        self._span = float(self.means.min()), float(self.means.max())

    def sd(self, count: int) -> float:
        """The standard deviation of the mean of `count` samples of one step; the greatest, if several."""
        return math.sqrt(self.noise_sd**2 / count + self.step_sd**2)

    @property
    def channels(self) -> Mapping[str, bool]:
        if self.summariser:
            return self.summariser.channels
        return {channel: weight != 0 for channel, weight in self.weights.items()}

    def read(self, tallies: Mapping[str, Tallied]) -> Reading | None:
        """A mixed index is silent if any of its channels is."""
        if self.summariser:
            return None
        mean, least = self.offset, 0
        for channel, weight in self.weights.items():
            if not weight:
                continue
            tally = tallies.get(channel)
            if tally is None or not (count := tally.count):
                return None
            part = tally.mean
            if tally.zeros:
                count -= self.zeros_set_aside(tally)
                part *= tally.count / count
            # So that no term is infinite
            mean += weight * (part if abs(part) < 1e200 else math.copysign(1e200, part))
            least = least if 0 < least < count else count
        return _reading((mean, least)) if least else None

    def plausible_readings(self, count: int) -> tuple[float, float]:
        return UNBOUNDED if self.summariser else self._plausible_readings(count)

    def credited(self, reading: Reading) -> Reading:
        """A reading far beyond the damaged end is taken at that end.

        As it came, it would favour the state with the widest spread, which may be a healthy one.
        """
        if self.sd_by_state is None:
            return reading
        (low, high), working = self._healthy_ends, self.means[:-1]
        if (abs(reading.value - working) <= IMPLAUSIBLE * self._sds(reading.samples)[:-1]).any():
            return reading
        least = working.min() if math.isinf(low) else -math.inf
        greatest = working.max() if math.isinf(high) else math.inf
        return reading._replace(value=float(min(max(reading.value, least), greatest)))

    def plausible_samples(self) -> tuple[float, float]:
        """A step's own samples hold one that is set aside as rarely as their mean is."""
        if self._is_derived:
            return UNBOUNDED
        normal = NormalDist()
        score = -normal.inv_cdf(normal.cdf(-IMPLAUSIBLE) / self.samples_per_step)
        return self._beyond_healthy_ends(score, 1)

    def zeros_set_aside(self, tally: Tallied) -> int:
        """All of them, if the other samples stand beside more zeros than the healthiest state explains."""
        if self._is_derived or not 0 < tally.zeros < tally.count:
            return 0
        low, high = self._healthy_ends
        if low <= 0 <= high:
            return 0
        normal = NormalDist()
        score = float((abs(self.means) / self._sds(1))[:-1].min())
        chance = 2 * normal.cdf(-score)  # Doubled, since a logger also rounds to 0
        of_so_many = scipy.special.bdtrc(tally.zeros - 1, tally.count, chance)
        return tally.zeros if of_so_many < normal.cdf(-IMPLAUSIBLE) else 0

    def log_likelihood(self, values: Floats | float, counts: Ints | int = 1) -> Floats:
        means = values if isinstance(values, float) else np.asarray(values, np.float64)[..., None, None]
        sd = self.sd(counts) if isinstance(counts, int) and self.sd_by_state is None else self._sds(counts)
        if self.thresholds is None:
            by_level = log_density(means, self.means, sd, self._span)
        else:
            interval = self.thresholds.searchsorted(means, side="right")
            is_one = isinstance(means, float) and isinstance(sd, float)
            by_level = (self._remembered_interval if is_one else self._log_interval)(interval, sd)
        if self.levels.level_of is None:
            return np.logaddexp.reduce(by_level + log(self.levels.prior), axis=-1, keepdims=True)
        return by_level.take(self.levels.level_of, axis=-1)

    def log_likelihood_of_each(self, readings: Sequence[Reading]) -> Floats:
        """Between thresholds, readings of as many samples have the same."""
        if self.thresholds is None:
            return super().log_likelihood_of_each(readings)
        edges, kinds = self.thresholds.tolist(), dict[tuple[int, int], tuple[int, Reading]]()
        places = [
            kinds.setdefault((bisect_right(edges, one[0]), one[1]), (len(kinds), one))[0] for one in readings
        ]
        distinct = [reading for _, reading in kinds.values()]
        if len(distinct) == 1:
            return self.log_likelihood(*distinct[0])[None].repeat(len(places), axis=0)
        return super().log_likelihood_of_each(distinct).take(places, axis=0)

    def mixture(self) -> tuple[Floats, Floats]:
        _, prior, level_of = self.levels
        if level_of is None:
            return self.means[:, None], prior[None, None]
        return self.means[:, level_of, None], np.ones((1, 1, 1))

    def draw(self, state: TrueState, rng: Generator, count: int) -> Floats:
        _, prior, level_of = self.levels
        level = draw_index(prior, rng) if level_of is None else level_of[state.sensitivity]
        mean = rng.normal(self.means[state.damage, level], self.step_sds[state.damage])
        return rng.normal(mean, self.noise_sd, count)

    def describe(self) -> Description:
        values = self.levels.values
        shown = np.unique(np.linspace(0, len(values) - 1, min(len(values), MAX_CURVES)).round().astype(int))
        sds = [self.reading_sd] if self.sd_by_state is None else self.sd_by_state[:-1].tolist()
        scatter = " to ".join(dict.fromkeys(amount(sd, 2) for sd in (min(sds), max(sds))))
        note = f"A step's mean scatters around this by {scatter} (one sd)."
        if self.latest_only:
            note = (
                f"A reading scatters around this by {scatter} (one sd). "
                "It sums up the life since the last repair, so only the latest reading counts."
            )
        labels = [f"Sensitivity {amount(value)}" for value in values]
        if values.tolist() == [0, 1]:
            labels = ["If the defect does not show", "If it shows"]
        return Description(
            f"How {self.name} responds",
            note,
            {labels[level]: self.means[:-1, level] for level in shown[::-1]},
            f"Mean index ({self.unit})" if self.unit else "Mean index",
            scatter=sds[0] if len(sds) == 1 else None,
        )

    def alarm_range(self) -> AlarmRange:
        means, margin = self.means[:-1], 3 * self._sds(self.samples_per_step)[:-1]
        trend = (self.means[-1] - self.means[0]) @ self.levels.prior
        return AlarmRange((means - margin).min(), (means + margin).max(), bool(trend >= 0))

    @property
    def categories(self) -> tuple[str, ...]:
        edges = [] if self.thresholds is None else self.thresholds.tolist()
        between = (f"{low} to {high}" for low, high in pairwise(edges))
        return (f"below {edges[0]}", *between, f"from {edges[-1]}") if edges else ()

    def predict(self, belief: Floats, reading: Reading) -> Prediction:
        (means, weights), sd = self.mixture(), self._sds(reading.samples)[..., None]
        joint = (belief if means.shape[1] > 1 else belief.sum(axis=1, keepdims=True))[..., None] * weights
        edges = np.array([reading.value]) if self.thresholds is None else self.thresholds
        scores = (edges[:, None, None, None] - means) / sd
        below = scipy.special.ndtr(scores.reshape(len(edges), -1)) @ joint.ravel()
        if self.thresholds is None:
            return Prediction(rank=below[0])
        intervals = np.maximum(np.diff(np.concatenate([[0], below, [1]])), 0)
        return Prediction(intervals, int(edges.searchsorted(reading.value, side="right")))

    def kernel_form(self) -> NormalForm:
        sd = self.reading_sd if self.sd_by_state is None else self.sd_by_state
        return NormalForm(self.means, sd, self.levels, self.thresholds)

    def _log_interval(self, interval: Any, sd: Any) -> Floats:
        """[..., damage, level]: log P(the mean lies in the interval of this number)."""
        low, high = self._edges[interval], self._edges[interval + 1]
        return log_interval_probability((low - self.means) / sd, (high - self.means) / sd)

    @cached_property
    def _remembered_interval(self) -> Callable[[Any, Any], Floats]:
        """A replay meets the same few intervals and numbers of samples again and again.

        Only a few are kept, as each model in use has its own, and they are too cheap to be weighed.
        """
        return lru_cache(min(32, _REMEMBERED_ENTRIES // self.means.size))(self._log_interval)

    @cached_property
    def _plausible_readings(self) -> Callable[[int], tuple[float, float]]:
        return lru_cache(_REMEMBERED_COUNTS)(partial(self._beyond_healthy_ends, IMPLAUSIBLE))

    def _beyond_healthy_ends(self, score: float, count: int) -> tuple[float, float]:
        """The range within `score` standard deviations of some working state, open at a damaged end."""
        low, high = self._healthy_ends
        if self.sd_by_state is None:
            margin = score * self.sd(count)
            return low - margin, high + margin
        working, margins = self.means[:-1], score * self._sds(count)[:-1]
        return min(low, float((working - margins).min())), max(high, float((working + margins).max()))

    @cached_property
    def _healthy_ends(self) -> tuple[float, float]:
        """The least and the greatest mean of a working part. An end that stands for damage is infinite.

        An end stands for damage unless damage moves the means less than half as far that way as the other,
        as it does by chance for a deaf level in a fit.
        """
        working, moves = self.means[:-1], self.means - self.means[0]
        moves = moves[:-1] if moves[:-1].any() else moves  # The fault counts only if nothing else moves them.
        down, up = -moves.min(), moves.max()
        low, high = float(working.min()), float(working.max())
        return -math.inf if 2 * down > up else low, math.inf if 2 * up > down else high

    def _sds(self, counts: Ints | int) -> Floats:
        """[*counts, damage, 1]: the standard deviation of the mean of so many samples."""
        of_samples = self.noise_sd**2 / np.asarray(counts)[..., None, None]
        sds: Floats = np.sqrt(of_samples + self.step_sds[:, None] ** 2)
        return sds


class SummedIndex(DamageIndex):
    summariser: LearnedSummary

    def values_of(self, channel: str) -> ChannelValues:
        return self.summariser.values[channel]

    def doubts(self, memory: Floats) -> Iterable[tuple[str, str]]:
        return self.summariser.doubts(memory)

    def doubts_of_each(self, memories: Sequence[Floats]) -> list[list[tuple[str, str]]]:
        return self.summariser.doubts_of_each(np.array(memories))

    def summarise_each(
        self, memories: Sequence[Floats], uses: Sequence[float], tallies: Sequence[Mapping[str, Tallied]]
    ) -> list[tuple[Floats, Reading | None]]:
        return self.summariser.observe_each(np.array(memories), np.array(uses), tallies)
