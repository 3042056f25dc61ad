"""What the live filter expected of each piece of an asset's evidence, just before it observed."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple, assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.tallies import Tallies, merged
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.forecast import failure_probability
from wearcast.inference.component.survival import survival_of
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


class Predictions:
    """Follows a history with the filter, as `twin.component` does, and keeps what it predicted."""

    def __init__(self, model: ComponentModel, belief: Floats) -> None:
        self._model, self.belief = model, belief
        self._inputs: Tallies = {}  # The present step's samples, for the inputs to its wear
        self._failed_in = -1
        self.categorical: dict[EvidenceSource, list[CategoricalForecast]] = defaultdict(list)
        self.ranks: dict[EvidenceSource, list[float]] = defaultdict(list)  # P(a lower reading)
        self.log_likelihoods: dict[EvidenceSource, list[float]] = defaultdict(list)
        self.conflicts = 0

    def follow(self, slices: Iterable[TimeSlice]) -> "Predictions":
        """Take the time slices in turn. The belief must be that of the first, before its evidence."""
        model = self._model
        for number, time_slice in enumerate(slices):
            if number:
                self._move(time_slice)
            if model.input_monitors:
                self._inputs = merged(self._inputs, time_slice.tallies)
            for monitor in model.damage_monitors:
                if reading := monitor.read(time_slice.tallies):
                    self._observe(EvidenceSource("monitor", monitor.name), monitor, reading)
            for event in time_slice.findings:
                name, finding = event.source, Reading(component_vocabulary(model).finding(event))
                self._observe(EvidenceSource("inspection", name), model.inspections[name].sensor, finding)
        return self

    def _move(self, to: TimeSlice) -> None:
        model = self._model
        match to.move:
            case "repair":
                self.belief = bayes.repair(self.belief, model.repairs[to.method], model)
            case "corrective":
                self.belief = bayes.repair(self.belief, model.corrective, model)
                if to.step != self._failed_in:
                    self._inputs = {}
            case "fail":
                self._take(bayes.fail(self.belief, model, self._predict_step(failed=True)))
                self._failed_in = to.step
            case "wait" | "start":
                self._take(bayes.advance(self.belief, model, self._predict_step(failed=False)))
                self._inputs = {}
                if to.waited > 1:
                    self._wait(to.waited - 1)
            case _:
                assert_never(to.move)

    def _predict_step(self, *, failed: bool) -> Deterioration | None:
        """Record the present step's hazard, and return its deterioration if inputs to it were measured."""
        given = self._model.deterioration_given(self._inputs)
        self._record_hazard(float(failure_probability(self.belief, self._model, 1, given)), failed, 1)
        return given

    def _wait(self, steps: int) -> None:
        update = whole = bayes.wait(self.belief, steps, self._model)
        if update.conflict:  # The prediction is for the whole silence, so a restart within it must not count.
            whole = survival_of(self._model.deterioration).leap(self.belief, steps)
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
