"""A new kind of sensor: it counts acoustic bursts, which come at a Poisson rate that follows the damage."""

import math
from typing import Literal

import numpy as np
from scipy.stats import poisson

from wearcast.documents import Positive
from wearcast.sensors.document import MonitorFields
from wearcast.sensors.forms import TableForm
from wearcast.sensors.sensor import Description, Reading, Sensor

MOST = 30  # The counter stops here.


class PlainBurstsMonitor(MonitorFields):
    type: Literal["plain_bursts"]
    rates: list[Positive]

    def compile(self, site):
        return PlainBursts(site, self.rates)


class PlainBursts(Sensor):
    """The least that a sensor needs."""

    least = 0
    unit = "bursts"

    def __init__(self, site, rates):
        self.name = site.name
        self.rates = site.checks.array((*site.path, "rates"), rates, (len(site.sizes), "damage state"))[
            :, None
        ]

    def read(self, tallies):
        tally = tallies.get(self.name)
        return Reading(min(round(tally.mean * tally.count), MOST)) if tally and tally.count else None

    def log_likelihood(self, values, counts=1):
        bursts = np.asarray(values)[..., None, None]
        return np.where(
            bursts < MOST, poisson.logpmf(bursts, self.rates), poisson.logsf(MOST - 1, self.rates)
        )

    def chance_of_at_least(self, limit):
        return poisson.sf(math.ceil(limit) - 1, self.rates) * (limit <= MOST)

    def outcome_table(self, at_most):
        return np.exp(self.log_likelihood(np.arange(MOST + 1)))[:, :-1]

    def draw(self, state, rng, count):
        return np.minimum(rng.poisson(self.rates[state.damage]), MOST).astype(float)

    def describe(self):
        return Description(
            f"How often {self.name} fires", "In a step.", {"Mean": self.rates[:-1, 0]}, "Bursts"
        )


class BurstsMonitor(PlainBurstsMonitor):
    type: Literal["bursts"]

    def compile(self, site):
        return Bursts(site, self.rates)


class Bursts(PlainBursts):
    """With what simulation and a policy's lower bound need too."""

    def kernel_form(self):
        return TableForm(np.exp(self.log_likelihood(np.arange(MOST + 1)))[..., 0].T)

    def bounding_table(self, max_entries):
        return self.outcome_table(max_entries)
