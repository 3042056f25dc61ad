"""Load readings in a study. Each has transitions of its own, so a study draws them from a fixed set."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wearcast.arrays import Floats
from wearcast.models.sensors import LoadMeter

# Evenly spaced normal scores make the trapezoid rule, which is very accurate for a smooth function.
_READING_SCORES = np.linspace(-5, 5, 41)
_LOAD_SCORES = np.linspace(-8, 8, 1601)
LOAD_CLASSES = len(_READING_SCORES)


class Readings(NamedTuple):
    values: Floats
    probabilities: Floats


def typical_readings(meter: LoadMeter) -> Readings:
    """Quantiles of a reading, load and noise together, with the probabilities that they stand for."""
    loads, weights = meter.growth.law.load.at_score(_LOAD_SCORES), _normal_weights(_LOAD_SCORES)
    low = np.full(LOAD_CLASSES, loads[0] - 8 * meter.noise_sd)
    high = np.full(LOAD_CLASSES, loads[-1] + 8 * meter.noise_sd)
    for _ in range(50):
        middle = (low + high) / 2
        too_low = ndtr((middle[:, None] - loads) / meter.noise_sd) @ weights < ndtr(_READING_SCORES)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return Readings(high, _normal_weights(_READING_SCORES))


def _normal_weights(scores: Floats) -> Floats:
    density = np.exp(-(scores**2) / 2)
    return density / float(density.sum())
