"""An inspection that measures the size of a defect, or finds nothing."""

import math
from typing import Literal

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of the start.
from numpy.random import Generator
from pydantic import Field

from wearcast.arrays import Floats, Ints
from wearcast.documents import Document, Positive
from wearcast.fields import Cost
from wearcast.phrases import amount
from wearcast.sensors.document import SensorDocument, Site
from wearcast.sensors.forms import DetectionForm
from wearcast.sensors.normal import NormalSensor, log_density
from wearcast.sensors.sensor import Description, Prediction, Reading, Sensor, TrueState, log

# Noise explains a size this many standard deviations below zero, or past the failure size, and no further.
_BELOW_ZERO, _BEYOND_FAILURE = 10, 4


class Detection(Document):
    """P(found | size) = maximum × (1 − exp(−size / scale))."""

    type: Literal["exponential"]
    maximum: float = Field(1.0, gt=0, le=1)
    scale: Positive


class MeasurementInspection(SensorDocument):
    type: Literal["measurement"]
    cost: Cost
    noise_sd: Positive
    probability_of_detection: Detection | None = None

    def compile(self, site: Site) -> Sensor:
        detection = np.ones_like(site.points)
        if (curve := self.probability_of_detection) is not None:
            detection = curve.maximum * -np.expm1(-np.maximum(site.points, 0) / curve.scale)
        return SizeMeasurement(site, detection, self.noise_sd)


class SizeMeasurement(NormalSensor):
    is_continuous = True

    def __init__(self, site: Site, detection: Floats, noise_sd: float) -> None:
        self.name, self.unit = site.name, site.size_unit
        self.noise_sd = self.reading_sd = noise_sd
        self.points = points = site.points  # [damage, point]: equally likely sizes within each state
        self.detection = detection  # [damage, point]: P(found)
        self._span = float(points.min()), float(points.max())
        self.least = min(self._span[0], 0) - _BELOW_ZERO * noise_sd
        self.plausible_up_to = site.sizes[-1] + _BEYOND_FAILURE * noise_sd
        self._missed = (1 - detection).mean(axis=1, keepdims=True)

    def log_likelihood(self, values: Floats | float, counts: Ints | int = 1) -> Floats:
        sizes = np.asarray(values, np.float64)[..., None, None]
        missed = np.isnan(sizes)
        densities = log_density(np.where(missed, 0, sizes), self.points, self.noise_sd, self._span)
        found = np.logaddexp.reduce(log(self.detection) + densities, axis=-1, keepdims=True)
        return np.where(missed, log(self._missed), found - math.log(self.points.shape[1]))

    def mixture(self) -> tuple[Floats, Floats]:
        return self.points[:, None], self.detection[:, None] / self.points.shape[1]

    def draw(self, state: TrueState, rng: Generator, count: int) -> Floats:
        point = state.damage, rng.integers(self.points.shape[1])
        found = rng.random() <= self.detection[point]
        return np.array([rng.normal(self.points[point], self.noise_sd) if found else math.nan])

    def describe(self) -> Description:
        noise = f"{amount(self.noise_sd)} {self.unit or ''}".strip()
        return Description(
            f"What the {self.name} inspection detects",
            f"A defect that is found is measured with a standard deviation of {noise}.",
            {"Detected": 1 - self._missed[:-1, 0]},
            "Probability of detection",
            "probabilities",
        )

    @property
    def categories(self) -> tuple[str, ...]:
        return "none", "found"

    def predict(self, belief: Floats, reading: Reading) -> Prediction:
        found = belief.sum(axis=1)[:, None] * self.detection / self.points.shape[1]
        chance, rank, was_found = min(float(found.sum()), 1.0), None, not math.isnan(reading.value)
        if was_found and chance:
            below = scipy.special.ndtr((reading.value - self.points) / self.noise_sd)
            rank = float((found * below).sum()) / chance
        return Prediction(np.array([1 - chance, chance]), was_found, rank)

    def kernel_form(self) -> DetectionForm:
        return DetectionForm(self.points, self.detection, self.noise_sd)
