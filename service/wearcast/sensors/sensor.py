"""The interface of a monitor or an inspection. The filter, the studies and the pages use nothing else."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from wearcast.arrays import Floats, Ints
from wearcast.errors import InvalidInput
from wearcast.sensors.forms import KernelForm, Levels

UNBOUNDED = (-math.inf, math.inf)
MAX_CURVES = 6  # That a chart of lines can tell apart


class Tallied(Protocol):
    """What is kept of one channel's usable samples. An outcome counts as its index."""

    @property
    def count(self) -> int: ...
    @property
    def mean(self) -> float: ...
    @property
    def worst(self) -> float: ...
    @property
    def zeros(self) -> int: ...
    @property
    def set_aside(self) -> int: ...


class Reading(NamedTuple):
    """What a sensor said in one segment of a step, such as its mean or the index of its worst outcome."""

    value: float  # NaN if an inspection found nothing
    samples: int = 1


class ChannelValues(NamedTuple):
    """The samples that one of a monitor's channels takes. The fields mean what a sensor's do."""

    outcomes: tuple[str, ...]
    failure_reports: frozenset[str]
    valid_range: tuple[float, float]
    plausible_range: tuple[float, float]


class Summariser(Protocol):
    """Sums up a life's samples in one reading, with a memory of fixed size that is never changed in place."""

    @property
    def channels(self) -> Mapping[str, bool]:
        """The raw channels that it reads, each with whether a constant value means that it is stuck."""

    def start(self) -> Floats:
        """The memory of a new or repaired part."""

    def aged(self, memory: Floats, use: float) -> Floats:
        """The memory after so many usual steps of use, whole or not. Two calls equal one with their sum."""

    def observe(self, memory: Floats, tallies: Mapping[str, Tallied]) -> tuple[Floats, Reading | None]:
        """The memory after one segment's samples, and the reading then. None if the channels were silent."""


class TrueState(NamedTuple):
    """The hidden state of one simulated part, and the true inputs to its wear in this step."""

    damage: int
    sensitivity: int
    inputs: Mapping[str, float] = {}


class Prediction(NamedTuple):
    """What a belief expected of a reading, set beside the reading that came. Either part may be absent."""

    probabilities: Floats | None = None  # [category], in the order of the sensor's `categories`
    category: int = 0  # The one that came
    rank: float | None = None  # P(a lower number than the one that came)


class AlarmRange(NamedTuple):
    """The numbers among which a search looks for an alarm limit."""

    low: float
    high: float
    rises_with_damage: bool


class Description(NamedTuple):
    """How a sensor's readings depend on the damage, as a chart on the model's page."""

    title: str
    note: str
    curves: Mapping[str, Floats]  # By label, each over the working damage states
    axis: str  # The title of the vertical axis
    style: Literal["numbers", "probabilities", "shares"] = "numbers"  # Shares sum to 1, and are stacked.
    scatter: float | None = None  # Of a reading around the curves, as one standard deviation


class Sensor(ABC):
    """A monitor or an inspection method, compiled for one model.

    Arrays that are given the hidden state have the axes [damage, sensitivity]. The last damage state is the
    fault, and the sensitivity axis has length 1 if the reading does not depend on it. For example:

        sensor = load_model("blade-shm").monitors["shm"]
        value, samples = sensor.read(tallies)
        posterior = belief * np.exp(sensor.log_likelihood(value, samples))
    """

    name: str
    unit: str | None = None
    outcomes: tuple[str, ...] = ()  # From mildest to worst; empty if the readings are numbers
    failure_reports: frozenset[str] = frozenset()  # The outcomes that only the fault state gives
    least: float = -math.inf  # A lower number is refused.
    valid_range: tuple[float, float] = UNBOUNDED  # A sample outside is stored, and not used.
    implausible_outcomes: frozenset[str] = frozenset()  # Too mild to be bad news, and of no working state
    plausible_up_to: float = math.inf  # A larger finding is used, and warned of.
    samples_per_step: int = 1  # What studies assume, and what an alarm on a mean waits for
    levels: Levels | None = None  # Of its sensitivity, if it has one
    thresholds: Floats | None = None  # If set, the filter knows only between which of these a reading lies.
    is_continuous: bool = False  # The filter takes the exact value, so `outcome_table` loses a little.
    input: str | None = None  # Set if it measures this input to wear, such as "load", and not the damage
    latest_only: bool = False  # Its reading sums up the life so far, and takes the place of the earlier ones.
    error_correlation: float = 0.0  # From step to step, of the standardised error of such a reading
    summariser: Summariser | None = None  # If set, it gives the readings, and `read` does not.
    noise_sd: float = 0.0  # Of one sample
    densities: int = 0  # How many one likelihood evaluates, by which a study estimates its work

    @property
    def channels(self) -> Mapping[str, bool]:
        """The channels that a monitor reads, each with whether a constant value means that it is stuck."""
        return {self.name: False}

    def values_of(self, channel: str) -> ChannelValues:
        return ChannelValues(self.outcomes, self.failure_reports, self.valid_range, self.plausible_samples())

    def doubts(self, memory: Floats) -> Iterable[tuple[str, str]]:
        """The code and the detail of each warning that its summariser's memory gives cause for."""
        return ()

    def doubts_of_each(self, memories: Sequence[Floats]) -> list[list[tuple[str, str]]]:
        return [list(self.doubts(memory)) for memory in memories]

    def summarise_each(
        self, memories: Sequence[Floats], uses: Sequence[float], tallies: Sequence[Mapping[str, Tallied]]
    ) -> list[tuple[Floats, Reading | None]]:
        """For a monitor with a summariser: what that observes of each part, after so many steps of use."""
        assert self.summariser is not None
        aged = map(self.summariser.aged, memories, uses)
        return list(map(self.summariser.observe, aged, tallies))

    def read(self, tallies: Mapping[str, Tallied]) -> Reading | None:
        """A monitor's reading, from one segment's samples by channel. None if it was silent."""
        tally = tallies.get(self.name)
        if tally is None or not tally.count:
            return None
        return Reading(tally.worst if self.outcomes else tally.mean, tally.count)

    def plausible_readings(self, count: int) -> tuple[float, float]:
        """The range outside which a monitor's mean of `count` samples is set aside.

        A reading out there is explained by no working state, and would pass for good news. The range is
        open at the damaged end.
        """
        return UNBOUNDED

    def plausible_samples(self) -> tuple[float, float]:
        """The range outside which a single sample is set aside, before it can spoil a mean."""
        return UNBOUNDED

    def zeros_set_aside(self, tally: Tallied) -> int:
        """How many samples of exactly 0 `read` leaves out of the mean, as those of a machine that stood."""
        return 0

    def credited(self, reading: Reading) -> Reading:
        """The reading as the filter takes it, for a monitor of which only the latest counts."""
        return reading

    def stated(self, value: float) -> float | str:
        """A reading as users write it: its outcome's name, or the number."""
        return self.outcomes[int(value)] if self.outcomes else value

    @abstractmethod
    def log_likelihood(self, values: Floats | float, counts: Ints | int = 1) -> Floats:
        """log P(reading | state), with the axes [*values, damage, sensitivity].

        `values` is one reading or an array of them, and `counts` gives the number of samples behind each.
        """

    def log_likelihood_of_each(self, readings: Sequence[Reading]) -> Floats:
        """[reading, damage, sensitivity], each to the last bit as it would be alone."""
        values, counts = zip(*readings, strict=True)
        return self.log_likelihood(np.array(values, np.float64), np.array(counts))

    @abstractmethod
    def chance_of_at_least(self, limit: float) -> Floats:
        """[damage, sensitivity]: P(a step's reading ≥ limit | state). Exact evaluation rests on it."""

    @abstractmethod
    def outcome_table(self, at_most: int) -> Floats:
        """[outcome, working damage, sensitivity]: P(outcome | state), on which a policy is planned.

        A continuous reading is cut into `at_most` intervals, with one more outcome for finding nothing.
        """

    @abstractmethod
    def draw(self, state: TrueState, rng: Generator, count: int) -> Floats:
        """Up to `count` random samples of one step, or one finding."""

    @abstractmethod
    def describe(self) -> Description | None:
        """None if the sensor has no chart."""

    def bounding_table(self, max_entries: int) -> Floats | None:
        """As `outcome_table`, with outcomes that tell at least as much as any reading: for a lower bound.

        With None the bound assumes that the sensor shows the true state, which is safe and looser.
        """
        return None

    def count_outcomes(self, at_most: int) -> int:
        """No fewer than `outcome_table` has. A sensor whose table may be huge answers without building it."""
        return len(self.outcome_table(at_most))

    def alarm_range(self) -> AlarmRange | None:
        """None if the named families of a search are to set no limit on this monitor's numbers."""
        return None

    @property
    def categories(self) -> tuple[str, ...]:
        """The names of the entries of a prediction's `probabilities`."""
        return self.outcomes

    def predict(self, belief: Floats, reading: Reading) -> Prediction:
        """What a belief [damage, sensitivity] expected, for the check of a model against live assets."""
        raise self.refusal("a check of its predictions")

    def kernel_form(self) -> KernelForm:
        """The distribution of a step's reading in a form that the simulation kernels know."""
        raise self.refusal("simulation")

    def refusal(self, use: str) -> InvalidInput:
        return InvalidInput.at("", f"The sensor {self.name!r} is of a type that does not support {use}")


def log(probabilities: Floats) -> Floats:
    """The logarithm, with −∞ for 0 and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(probabilities)


def draw_index(probabilities: Floats, rng: Generator) -> int:
    """A random index with these probabilities."""
    sums = probabilities.cumsum()
    return int(sums.searchsorted(rng.random() * sums[-1], side="right"))
