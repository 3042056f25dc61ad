"""What the live filter expected of each piece of an asset's evidence, just before it observed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import groupby
from typing import Literal, NamedTuple, assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.tallies import Tallies, merged, plausible_reading
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.forecast import failure_probability
from wearcast.inference.component.survival import Survival, survival_of
from wearcast.inference.update import CONFLICT, Update
from wearcast.learning.data.time_slices import TimeSlice
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading, Sensor


class EvidenceSource(NamedTuple):
    type: Literal["failures", "monitor", "inspection"]
    name: str


FAILURES = EvidenceSource("failures", "failures")
_LEAST_LOG_LIKELIHOOD = -1e6  # A floor for a reading in its likeliest state, which keeps sums finite


class CategoricalForecast(NamedTuple):
    """The predicted probabilities of some outcomes, and the outcome that was observed so many times."""

    probabilities: Floats
    outcome: int
    times: int = 1


class Screening(NamedTuple):
    """Whether a monitor's reading, or a notable share of the samples behind it, was set aside."""

    set_aside: bool
    used: bool  # Whether the filter still had a reading
    load: float  # The number of samples, over the number that the model assumes in a step


class Predictions:
    """Follows a history with the filter, as `twin.component` does, and keeps what it predicted."""

    def __init__(self, model: ComponentModel, belief: Floats) -> None:
        self._model, self.belief = model, belief
        self._inputs: Tallies = {}  # The present step's samples, for the inputs to its wear
        self._failed_in = -1
        self.categorical: dict[EvidenceSource, list[CategoricalForecast]] = defaultdict(list)
        self.ranks: dict[EvidenceSource, list[float]] = defaultdict(list)  # P(a lower reading)
        self.log_likelihoods: dict[EvidenceSource, list[float]] = defaultdict(list)
        self.screenings: dict[EvidenceSource, list[Screening]] = defaultdict(list)
        self.conflicts = 0

    @property
    def sources(self) -> list[EvidenceSource]:
        """All that has told something, even if it was set aside."""
        return list(dict.fromkeys([*self.log_likelihoods, *self.screenings]))

    def follow(self, slices: Iterable[TimeSlice]) -> "Predictions":
        """Take the time slices in turn. The belief must be that of the first, before its evidence."""
        model = self._model
        for number, time_slice in enumerate(slices):
            if number:
                self._move(time_slice)
            if model.input_monitors:
                self._inputs = merged(self._inputs, time_slice.tallies)
            for monitor in model.damage_monitors:
                self._read(monitor, time_slice.tallies)
            for event in time_slice.findings:
                name, finding = event.source, Reading(component_vocabulary(model).finding(event))
                self._observe(EvidenceSource("inspection", name), model.inspections[name].sensor, finding)
        return self

    def categories(self, source: EvidenceSource) -> tuple[str, ...]:
        """The names of the outcomes in a source's categorical forecasts."""
        if source == FAILURES:
            return "survived", "failed"
        if source.type == "monitor":
            return self._model.monitors[source.name].categories
        return self._model.inspections[source.name].sensor.categories

    def _read(self, monitor: Sensor, tallies: Tallies) -> None:
        source = EvidenceSource("monitor", monitor.name)
        reading, set_aside = plausible_reading(monitor, tallies)
        if reading:
            self._observe(source, monitor, reading)
        if reading or set_aside is not None:
            own = tallies.get(monitor.name)
            load = (own.count + own.set_aside) / monitor.samples_per_step if own else 0
            self.screenings[source].append(Screening(set_aside is not None, reading is not None, load))

    def _move(self, to: TimeSlice) -> None:
        model = self._model
        match to.move:
            case "repair":
                self.belief = bayes.repair(self.belief, model.repairs[to.method], model)
            case "corrective":
                self.belief = bayes.repair(self.belief, model.correctives[to.method], model)
                if to.step != self._failed_in:
                    self._inputs = {}
            case "fail":
                self._fail(1.0 if to.paces is None else float(to.paces[0]))
                self._failed_in = to.step
            case "wait" | "start":
                first, *later = [1.0] * to.waited if to.paces is None else to.paces.tolist()
                self._survive(first)
                self._inputs = {}
                for pace, run in groupby(later):
                    self._wait(len(list(run)), pace)
            case _:
                assert_never(to.move)

    def _deterioration(self) -> Deterioration:
        """The transitions out of the present step at the usual use, given any inputs that were measured."""
        return self._model.deterioration_given(self._inputs) or self._model.deterioration

    def _hazard(self, step: Deterioration) -> float:
        given = None if step is self._model.deterioration else step
        return float(failure_probability(self.belief, self._model, 1, given))

    def _survive(self, pace: float) -> None:
        step = self._deterioration().at_pace(pace)
        self._record_hazard(self._hazard(step), False, 1)
        self._take(bayes.advance(self.belief, self._model, step))

    def _fail(self, pace: float) -> None:
        """The filter takes a failure as one usual step, and so does the likelihood.

        The model is judged by the risk of all the step's use if that is more, since a hard-run machine may
        fail from a state that is several usual steps from the fault.
        """
        step = self._deterioration()
        self._record_hazard(self._hazard(step), True, 1)
        if pace > 1:
            hazard = self._hazard(step.at_pace(pace))
            self.categorical[FAILURES][-1] = CategoricalForecast(np.array([1 - hazard, hazard]), True)
        self._take(bayes.fail(self.belief, self._model, step))

    def _wait(self, steps: int, pace: float) -> None:
        update = whole = bayes.wait(self.belief, steps, self._model, pace)
        if update.conflict:  # The prediction is for the whole silence, so a restart within it must not count.
            step = self._model.deterioration.at_pace(pace)
            whole = (survival_of(step) if pace == 1 else Survival(step)).leap(self.belief, steps)
        self._record_hazard(-math.expm1(min(float(whole.log_normaliser), 0) / steps), False, steps)
        self._take(update)

    def _record_hazard(self, hazard: float, failed: bool, times: int) -> None:
        probabilities = np.array([1 - hazard, hazard])
        self.categorical[FAILURES].append(CategoricalForecast(probabilities, failed, times))
        self.log_likelihoods[FAILURES].append(times * math.log(max(probabilities[int(failed)], CONFLICT)))

    def _observe(self, source: EvidenceSource, sensor: Sensor, reading: Reading) -> None:
        probabilities, category, rank = sensor.predict(self.belief.sum(axis=0), reading)
        if probabilities is not None:
            self.categorical[source].append(CategoricalForecast(probabilities, category))
        if rank is not None:
            self.ranks[source].append(rank)
        log_likelihood = sensor.log_likelihood(*reading)
        best = float(log_likelihood[:-1].max())
        update = bayes.observe(self.belief, log_likelihood, self._model)
        relative = math.log(CONFLICT) if update.conflict else float(update.log_normaliser) - best
        self.log_likelihoods[source].append(max(best, _LEAST_LOG_LIKELIHOOD) + relative)
        self._take(update)

    def _take(self, update: Update) -> None:
        self.belief = update.belief
        self.conflicts += bool(update.conflict)
