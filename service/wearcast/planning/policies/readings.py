"""Each sensor as a table P(outcome | working state), with the axes [outcome, state].

A continuous reading has no such table, so it gets two that lie on either side of it. A policy is
planned on intervals of the reading, which tell a little less. The lower bound needs outcomes that
tell at least as much, and gets them from a lattice.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wearcast.arrays import Floats
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import DamageIndex, Gauge, Grades, Monitor

Sensor = Grades | DamageIndex | Gauge

MAX_INTERVALS = 32
MAX_ENTRIES = 20_000_000  # Of outcomes × states
_MAX_LATTICE = 400

# A normal reading is, to a relative _ALIASING, a lattice point drawn with a smaller spread plus noise
# that tells nothing (by Poisson's summation formula). The lengths are in standard deviations of the reading.
_NOISE = 0.45
_SPREAD = math.sqrt(1 - _NOISE**2)
_SPACING = 1.1 * _NOISE * _SPREAD
_ALIASING = 2.1 * math.exp(-2 * (math.pi * _NOISE * _SPREAD / _SPACING) ** 2)
_REACH = 5.5 * _SPREAD


class _Mixture(NamedTuple):
    """A reading as a mixture of normals. What the weights leave of 1 is the chance of finding nothing."""

    means: Floats  # [working damage, sensitivity or 1, part], in standard deviations
    weights: Floats  # Broadcasts to the means
    sd: float


@lru_cache(maxsize=256)
def planned_outcomes(sensor: Sensor, model: ComponentModel) -> Floats:
    if isinstance(sensor, Grades):
        return _by_state(sensor.table[:-1].T[..., None], model)
    mixture = _mixture(sensor)
    if isinstance(sensor, DamageIndex) and sensor.thresholds is not None:
        edges = sensor.thresholds / mixture.sd
    else:
        edges = _near(mixture.means, spacing=0.5, reach=2.5)
        edges = edges[np.unique(np.linspace(0, len(edges) - 1, MAX_INTERVALS - 1).round().astype(int))]
    below = ndtr(np.concatenate([[-np.inf], edges, [np.inf]])[:, None, None, None] - mixture.means)
    return _mixed(np.diff(below, axis=0), mixture, model)


@lru_cache(maxsize=256)
def bounding_outcomes(sensor: Sensor, model: ComponentModel) -> Floats | None:
    """None if it would take too many. They sum to a hair less than 1, which can only lower a cost."""
    if isinstance(sensor, Grades):
        return planned_outcomes(sensor, model)
    mixture = _mixture(sensor)
    lattice = _near(mixture.means, _SPACING, _REACH)
    if len(lattice) > min(_MAX_LATTICE, MAX_ENTRIES / mixture.means.size):
        return None
    if np.abs(lattice).max() > 1e6:  # So far out, rounding bends the lattice.
        return None
    distances = np.abs(lattice[:, None, None, None] - mixture.means)
    densities = np.exp(-((distances / _SPREAD) ** 2) / 2) / (_SPREAD * math.sqrt(math.tau))
    return _mixed(np.where(distances < _REACH, densities, 0) * _SPACING / (1 + _ALIASING), mixture, model)


def is_continuous(sensor: Monitor | Gauge) -> bool:
    """As the filter takes it."""
    return isinstance(sensor, Gauge) or (isinstance(sensor, DamageIndex) and sensor.thresholds is None)


def count_outcomes(sensor: Sensor) -> int:
    """No fewer than are planned on, and found without building their table."""
    if isinstance(sensor, Grades):
        return len(sensor.outcomes)
    if isinstance(sensor, DamageIndex) and sensor.thresholds is not None:
        return len(sensor.thresholds) + 1
    return MAX_INTERVALS + 1


def _mixture(sensor: DamageIndex | Gauge) -> _Mixture:
    if isinstance(sensor, Gauge):
        weights = sensor.detection[:-1, None] / sensor.points.shape[1]
        return _Mixture(sensor.points[:-1, None] / sensor.noise_sd, weights, sensor.noise_sd)
    sd = sensor.sd(sensor.samples_per_step)
    if sensor.level_of is None:
        return _Mixture(sensor.means[:-1, None] / sd, sensor.level_prior[None, None], sd)
    return _Mixture(sensor.means[:-1, sensor.level_of, None] / sd, np.ones((1, 1, 1)), sd)


def _near(means: Floats, spacing: float, reach: float) -> Floats:
    """The multiples of `spacing` that lie within reach of a mean, in order."""
    each_side = math.ceil(reach / spacing)
    multiples = np.unique(np.round(means / spacing))[:, None] + np.arange(-each_side, each_side + 1)
    return np.unique(multiples) * spacing


def _mixed(by_part: Floats, mixture: _Mixture, model: ComponentModel) -> Floats:
    found = (by_part * mixture.weights).sum(axis=3)
    missed = np.broadcast_to(1 - mixture.weights.sum(axis=2), found.shape[1:])
    return _by_state(np.concatenate([found, np.where(missed > 1e-12, missed, 0)[None]]), model)


def _by_state(table: Floats, model: ComponentModel) -> Floats:
    """From [outcome, working damage, sensitivity or 1], without the outcomes that no state gives."""
    rates, states, sensitivities = model.shape
    table = table[table.any(axis=(1, 2))]
    return np.broadcast_to(table[:, None], (len(table), rates, states - 1, sensitivities)).reshape(
        len(table), -1
    )
