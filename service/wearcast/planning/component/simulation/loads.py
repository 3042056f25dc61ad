"""Load readings in a study. Each has transitions of its own, so a study draws them from a fixed set."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from wearcast.arrays import Floats
from wearcast.models.component.deterioration import Deterioration, Input
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.load import LOAD

# Evenly spaced normal scores make the trapezoid rule, which is very accurate for a smooth function.
_READING_SCORES = np.linspace(-5, 5, 41)
_LOAD_SCORES = np.linspace(-8, 8, 1601)
LOAD_CLASSES = len(_READING_SCORES)


class Readings(NamedTuple):
    values: Floats
    probabilities: Floats


def typical_readings(model: ComponentModel) -> Readings:
    """Quantiles of a load reading, load and noise together, with the probabilities that they stand for."""
    meter, weights = model.input_monitors[LOAD], _normal_weights(_LOAD_SCORES)
    loads = model.deterioration.inputs[LOAD].at_score(_LOAD_SCORES)
    low = np.full(LOAD_CLASSES, loads[0] - 8 * meter.noise_sd)
    high = np.full(LOAD_CLASSES, loads[-1] + 8 * meter.noise_sd)
    for _ in range(50):
        middle = (low + high) / 2
        too_low = ndtr((middle[:, None] - loads) / meter.noise_sd) @ weights < ndtr(_READING_SCORES)
        low, high = np.where(too_low, middle, low), np.where(too_low, high, middle)
    return Readings(high, _normal_weights(_READING_SCORES))


def under_typical_readings(model: ComponentModel, world: ComponentModel) -> Iterator[Deterioration]:
    """The model's deterioration given each load reading that the world can produce."""
    noise_sd = model.input_monitors[LOAD].noise_sd
    for reading in typical_readings(world).values.tolist():
        yield model.deterioration.given({LOAD: Input(reading, noise_sd)})


def _normal_weights(scores: Floats) -> Floats:
    density = np.exp(-(scores**2) / 2)
    return density / float(density.sum())
