"""A monitor of the load. Its reading changes how the damage grows, and says nothing of the damage's size."""

import math
from typing import Literal

import numpy as np
from numpy.random import Generator

from wearcast.arrays import Floats, Ints
from wearcast.documents import Name, Positive
from wearcast.sensors.document import MonitorFields, Range, Site
from wearcast.sensors.forms import LoadForm
from wearcast.sensors.sensor import Sensor, TrueState

LOAD = "load"


class LoadMonitor(MonitorFields):
    type: Literal["load"]
    noise_sd: Positive
    valid_range: Range | None = None
    unit: Name | None = None

    def compile(self, site: Site) -> Sensor:
        if LOAD not in site.inputs:
            site.refuse("type", "A load monitor needs paris deterioration")
        is_refused = LOAD not in site.inputs or LOAD in site.measured
        return LoadMeter(site, self, site.valid_range(None if is_refused else self.valid_range))


class LoadMeter(Sensor):
    input = LOAD

    def __init__(self, site: Site, document: LoadMonitor, valid_range: tuple[float, float]) -> None:
        self.name, self.unit, self.noise_sd = site.name, document.unit, document.noise_sd
        self.valid_range = valid_range
        # Where a range is given, a negative number outside it is a logger's code for "no value".
        self.least = -math.inf if document.valid_range else 0
        self._states = len(site.points)

    def log_likelihood(self, values: Floats | float, counts: Ints | int = 1) -> Floats:
        return np.zeros((*np.shape(values), self._states, 1))

    def chance_of_at_least(self, limit: float) -> Floats:
        raise self.refusal("exact evaluation")

    def outcome_table(self, at_most: int) -> Floats:
        return np.ones((1, self._states - 1, 1))

    def draw(self, state: TrueState, rng: Generator, count: int) -> Floats:
        return rng.normal(state.inputs[LOAD], self.noise_sd, 1)

    def describe(self) -> None:
        return None

    def kernel_form(self) -> LoadForm:
        return LoadForm()
