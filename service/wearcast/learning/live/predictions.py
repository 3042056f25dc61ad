"""What the live filter expected of each piece of an asset's evidence, just before it came."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtr

from wearcast.arrays import Floats
from wearcast.histories import evidence
from wearcast.histories.events import Event
from wearcast.histories.records import Tallies, merged
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.survival import survival_of
from wearcast.learning.data.segments import Segment
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import DamageIndex, Grades


class Source(NamedTuple):
    type: Literal["failures", "monitor", "inspection"]
    name: str


FAILURES = Source("failures", "failures")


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
        self.choices: dict[Source, list[Choice]] = defaultdict(list)
        self.ranks: dict[Source, list[float]] = defaultdict(list)  # P(a lower number than the one that came)
        self.log_likelihoods: dict[Source, list[float]] = defaultdict(list)
        self.conflicts = 0

    def follow(self, segments: Iterable[Segment]) -> "Predictions":
        """The belief is the one in the first segment, before its evidence."""
        model = self._model
        for number, segment in enumerate(segments):
            if number:
                self._move(segment)
            if model.load_meter:
                self._loads = merged(self._loads, segment.tallies)
            for name, monitor in model.monitors.items():
                reading, source = evidence.read(name, monitor, segment.tallies), Source("monitor", name)
                if reading and isinstance(monitor, Grades):
                    self._grade(source, monitor, int(reading.value))
                elif reading and isinstance(monitor, DamageIndex):
                    self._index(source, monitor, reading)
            for finding in segment.findings:
                self._finding(finding)
        return self

    def _move(self, segment: Segment) -> None:
        model = self._model
        if segment.move in ("repair", "corrective"):
            method = model.corrective if segment.move == "corrective" else model.repairs[segment.method]
            self.belief = bayes.repair(self.belief, method, model)
            if segment.move == "repair" or segment.step == self._failed_in:
                return
        else:
            deterioration = self._deterioration()
            hazard = min(float((self.belief.sum(axis=2) * self._hazards(deterioration)).sum()), 1.0)
            self._survival(hazard, failed=segment.move == "fail")
            if segment.move == "fail":
                self._failed_in = segment.step
                self._take(bayes.fail(self.belief, model, deterioration))
                return
            self._take(bayes.advance(self.belief, model, deterioration))
        self._loads = {}
        if (silent := segment.waited - 1) > 0:
            _, log_survived = survival_of(model.deterioration).leap(self.belief, silent)
            self._survival(-math.expm1(min(log_survived, 0) / silent), failed=False, times=silent)
            self._take(bayes.wait(self.belief, silent, model))

    def _deterioration(self) -> Deterioration:
        if self._model.load_meter and (load := evidence.read(*self._model.load_meter, self._loads)):
            return self._model.load_meter[1].deterioration_given(load.value)
        return self._model.deterioration

    @staticmethod
    def _hazards(deterioration: Deterioration) -> Floats:
        hazards = deterioration.transitions[:, :, -1]
        return hazards if deterioration.drift is None else deterioration.drift @ hazards

    def _survival(self, hazard: float, *, failed: bool, times: int = 1) -> None:
        self.choices[FAILURES].append(Choice(np.array([1 - hazard, hazard]), failed, times))
        self.log_likelihoods[FAILURES].append(times * _log(hazard if failed else 1 - hazard))

    def _grade(self, source: Source, grades: Grades, outcome: int) -> None:
        self.choices[source].append(Choice(self.belief.sum(axis=(0, 2)) @ grades.table, outcome))
        self._observe(source, grades.log_likelihood(outcome))

    def _index(self, source: Source, index: DamageIndex, reading: evidence.Reading) -> None:
        joint = self.belief.sum(axis=0)
        if index.level_of is None:
            joint, means = np.outer(joint.sum(axis=1), index.level_prior), index.means
        else:
            means = index.means[:, index.level_of]
        edges = np.array([reading.value]) if index.thresholds is None else index.thresholds
        below = ndtr((edges[:, None] - means.ravel()) / index.sd(reading.samples)) @ joint.ravel()
        if index.thresholds is None:
            self.ranks[source].append(below[0])
        else:
            intervals = np.maximum(np.diff(np.concatenate([[0], below, [1]])), 0)
            self.choices[source].append(
                Choice(intervals, int(edges.searchsorted(reading.value, side="right")))
            )
        self._observe(source, index.log_likelihood(*reading))

    def _finding(self, finding: Event) -> None:
        source, sensor = Source("inspection", finding.source), self._model.inspections[finding.source].sensor
        if isinstance(sensor, Grades):
            self._grade(source, sensor, sensor.outcomes.index(finding.outcome))
            return
        found = self.belief.sum(axis=(0, 2))[:, None] * sensor.detection / sensor.points.shape[1]
        chance = min(float(found.sum()), 1.0)
        self.choices[source].append(Choice(np.array([1 - chance, chance]), finding.number is not None))
        if finding.number is not None and chance:
            below = ndtr((finding.number - sensor.points) / sensor.noise_sd)
            self.ranks[source].append(float((found * below).sum()) / chance)
        self._observe(source, sensor.log_likelihood(finding.number))

    def _observe(self, source: Source, log_likelihood: Floats) -> None:
        best = float(log_likelihood[:-1].max())
        scaled = np.exp(np.minimum(log_likelihood - best, 0)) if best > -math.inf else 0
        self.log_likelihoods[source].append(max(best, -1e6) + _log(float((self.belief * scaled).sum())))
        self._take(bayes.observe(self.belief, log_likelihood, self._model))

    def _take(self, update: bayes.Update) -> None:
        self.belief = update.belief
        self.conflicts += update.conflict


def _log(probability: float) -> float:
    """What the filter takes as a conflict counts as just so unlikely, which keeps sums finite."""
    return math.log(max(probability, bayes.CONFLICT))
