"""What the live filter expected of each piece of an asset's evidence, just before it came."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.records import Tallies, merged
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.forecast import failure_probability
from wearcast.inference.component.survival import survival_of
from wearcast.inference.update import CONFLICT, Update
from wearcast.learning.data.time_slices import TimeSlice
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading, Sensor


class EvidenceSource(NamedTuple):
    type: Literal["failures", "monitor", "inspection"]
    name: str


FAILURES = EvidenceSource("failures", "failures")
_LEAST_LOG_LIKELIHOOD = -1e6  # Of a reading under its likeliest state. The floor keeps sums finite.


class Choice(NamedTuple):
    """One of several outcomes, which came so many times over."""

    probabilities: Floats
    outcome: int
    times: int = 1


class Predictions:
    """Follows a history with the filter, as `twin.component` does, and keeps its forecasts."""

    def __init__(self, model: ComponentModel, belief: Floats) -> None:
        self._model, self.belief = model, belief
        self._loads: Tallies = {}  # Of the present step
        self._failed_in = -1
        self.choices: dict[EvidenceSource, list[Choice]] = defaultdict(list)
        self.ranks: dict[EvidenceSource, list[float]] = defaultdict(
            list
        )  # P(a lower number than the one that came)
        self.log_likelihoods: dict[EvidenceSource, list[float]] = defaultdict(list)
        self.conflicts = 0

    def follow(self, segments: Iterable[TimeSlice]) -> "Predictions":
        """The belief is the one in the first segment, before its evidence."""
        model = self._model
        for number, segment in enumerate(segments):
            if number:
                self._move(segment)
            if model.input_monitors:
                self._loads = merged(self._loads, segment.tallies)
            for monitor in model.damage_monitors:
                if reading := monitor.read(segment.tallies):
                    self._observe(EvidenceSource("monitor", monitor.name), monitor, reading)
            for inspection in segment.findings:
                name, finding = inspection.source, component_vocabulary(model).finding(inspection)
                self._observe(
                    EvidenceSource("inspection", name), model.inspections[name].sensor, Reading(finding)
                )
        return self

    def _move(self, segment: TimeSlice) -> None:
        model = self._model
        if segment.move in ("repair", "corrective"):
            method = model.corrective if segment.move == "corrective" else model.repairs[segment.method]
            self.belief = bayes.repair(self.belief, method, model)
            if segment.move == "repair" or segment.step == self._failed_in:
                return
        else:
            deterioration = model.deterioration_given(self._loads)
            hazard = float(failure_probability(self.belief, model, 1, deterioration))
            self._survival(hazard, failed=segment.move == "fail")
            if segment.move == "fail":
                self._failed_in = segment.step
                self._take(bayes.fail(self.belief, model, deterioration))
                return
            self._take(bayes.advance(self.belief, model, deterioration))
        self._loads = {}
        if (silent := segment.waited - 1) > 0:
            update = bayes.wait(self.belief, silent, model)
            # The prediction is for the whole silence, so a restart within it must not count.
            whole = survival_of(model.deterioration).leap(self.belief, silent) if update.conflict else update
            self._survival(
                -math.expm1(min(float(whole.log_normaliser), 0) / silent), failed=False, times=silent
            )
            self._take(update)

    def _survival(self, hazard: float, *, failed: bool, times: int = 1) -> None:
        self.choices[FAILURES].append(Choice(np.array([1 - hazard, hazard]), failed, times))
        self.log_likelihoods[FAILURES].append(
            times * math.log(max(hazard if failed else 1 - hazard, CONFLICT))
        )

    def _observe(self, source: EvidenceSource, sensor: Sensor, reading: Reading) -> None:
        probabilities, category, rank = sensor.predict(self.belief.sum(axis=0), reading)
        if probabilities is not None:
            self.choices[source].append(Choice(probabilities, category))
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
