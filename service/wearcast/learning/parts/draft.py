"""A component model under fit."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.documents import Json
from wearcast.learning.data.fleet import START
from wearcast.learning.parts.probabilities import Probabilities
from wearcast.learning.parts.sensor import Sensor
from wearcast.learning.parts.wear import FreeTable, Wear


class Renewal(NamedTuple):
    table: Floats | None  # [from, to] over the working states; None for back to `initial`
    renews_rate: bool


class Counts(NamedTuple):
    """What the histories say under a draft. The counts are expected ones."""

    log_likelihood: float
    transitions: Floats  # [rate, working state, state]
    drifts: Floats  # [from rate, to rate]
    renewed: Floats  # [renewal, rate, sensitivity, working state]
    terms: Floats  # [term, sensitivity, working state], one sensor's terms after another's


@dataclass(frozen=True, eq=False)
class Draft:
    """Each part that learns keeps its free numbers in a field called `point`."""

    document: Json  # Into a copy of which the parts write themselves
    initial: Probabilities
    rate_prior: Probabilities
    drift: Probabilities | None
    wear: Wear | FreeTable
    learns_wear: bool
    renewals: tuple[Renewal, ...]  # Numbered as a fleet's moves
    sensors: tuple[Sensor, ...]

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """[sensor]: the axes of the sensitivity, the last varying fastest."""
        return tuple(len(sensor.level_prior) for sensor in self.sensors)

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of rates, sensitivities and working states."""
        return len(self.rate_prior.point), math.prod(self.levels), len(self.initial.point)

    @property
    def sensitivity_prior(self) -> Floats:
        priors = [sensor.level_prior for sensor in self.sensors]
        return reduce(lambda slow, fast: np.outer(slow, fast).ravel(), priors, np.ones(1))

    def log_likelihoods(self, kinds: Sequence[Floats]) -> list[Floats]:
        """For each sensor, [term, sensitivity, working state]."""
        tables = []
        for axis, (sensor, own) in enumerate(zip(self.sensors, kinds, strict=True)):
            level_of = np.arange(self.shape[1]) // math.prod(self.levels[axis + 1 :]) % self.levels[axis]
            tables.append(sensor.log_likelihoods(own)[:, level_of])
        return tables

    def improved(self, counts: Counts, kinds: Sequence[Floats], widths: Sequence[int]) -> "Draft":
        """EM's maximising step. `widths` is the number of each sensor's terms."""
        renewed = counts.renewed
        from_new = [renewal.table is None for renewal in self.renewals]
        new_rate = [n == START or renewal.renews_rate for n, renewal in enumerate(self.renewals)]
        drawn = renewed.sum(axis=(0, 1, 3)).reshape(1, -1, 1)
        by_sensor = np.split(counts.terms, np.cumsum(widths, dtype=np.int64))
        return replace(
            self,
            initial=self.initial.improved(renewed[from_new].sum(axis=(0, 1, 2))),
            rate_prior=self.rate_prior.improved(renewed[new_rate].sum(axis=(0, 2, 3))),
            drift=self.drift.improved(counts.drifts) if self.drift else None,
            wear=self.wear.improved(counts.transitions) if self.learns_wear else self.wear,
            sensors=tuple(
                sensor.improved(
                    kinds[n], self._own_levels(by_sensor[n], n), self._own_levels(drawn, n).ravel()
                )
                for n, sensor in enumerate(self.sensors)
            ),
        )

    def as_json(self) -> Json:
        """The model document."""
        document = copy.deepcopy(self.document)
        law = document["deterioration"]
        if self.initial.pseudo_counts is not None:
            document["damage"]["initial"] = [*self.initial.rows.tolist(), 0.0]
        if self.learns_wear:
            law |= self.wear.as_json()
        if self.rate_prior.pseudo_counts is not None:
            law["prior"] = self.rate_prior.rows.tolist()
        if self.drift and self.drift.pseudo_counts is not None:
            law["rate_transitions"] = self.drift.rows.tolist()
        for sensor in self.sensors:
            sensor.write(document)
        return document

    def _own_levels(self, counts: Floats, axis: int) -> Floats:
        """[term, sensitivity, state] summed to [term, one sensor's level, state]."""
        before, after = math.prod(self.levels[:axis]), math.prod(self.levels[axis + 1 :])
        shape = len(counts), before, self.levels[axis], after, counts.shape[2]
        summed: Floats = counts.reshape(shape).sum(axis=(1, 3))
        return summed
