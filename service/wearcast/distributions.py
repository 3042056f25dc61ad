"""Distributions of physical quantities, given by their mean and coefficient of variation."""

import math
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of the start.
from pydantic import Field

from wearcast.arrays import Floats
from wearcast.documents import Document, Positive

Variation = Annotated[float, Field(ge=1e-6, le=10, description="Standard deviation ÷ mean")]


class Normal(Document):
    """Negative values count as zero."""

    distribution: Literal["normal"]
    mean: Positive
    cov: Variation

    def cdf(self, x: Floats) -> Floats:
        return scipy.special.ndtr((x / self.mean - 1) / self.cov)

    def at_score(self, score: Floats) -> Floats:
        """The quantile that a standard normal variable has at `score`."""
        return np.maximum(self.mean * (1 + self.cov * score), 0)


class Lognormal(Document):
    distribution: Literal["lognormal"]
    mean: Positive
    cov: Variation

    @property
    def _sigma(self) -> float:
        return math.sqrt(math.log1p(self.cov**2))

    def cdf(self, x: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return scipy.special.ndtr(np.log(np.maximum(x, 0) / self.mean) / self._sigma + self._sigma / 2)

    def at_score(self, score: Floats) -> Floats:
        return self.mean * np.exp(self._sigma * score - self._sigma**2 / 2)


class Exponential(Document):
    distribution: Literal["exponential"]
    mean: Positive

    def cdf(self, x: Floats) -> Floats:
        return -np.expm1(-np.maximum(x, 0) / self.mean)

    def at_score(self, score: Floats) -> Floats:
        return -self.mean * scipy.special.log_ndtr(-score)


class Weibull(Document):
    distribution: Literal["weibull"]
    mean: Positive
    cov: Variation

    @cached_property
    def _shape_and_scale(self) -> tuple[float, float]:
        def excess(shape: float) -> float:
            return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(self.cov**2)

        shape = scipy.optimize.brentq(excess, 0.1, 1e7)
        return shape, self.mean / math.gamma(1 + 1 / shape)

    def cdf(self, x: Floats) -> Floats:
        shape, scale = self._shape_and_scale
        with np.errstate(over="ignore"):
            return -np.expm1(-((np.maximum(x, 0) / scale) ** shape))

    def at_score(self, score: Floats) -> Floats:
        shape, scale = self._shape_and_scale
        return scale * (-scipy.special.log_ndtr(-score)) ** (1 / shape)


class Fixed(Document):
    distribution: Literal["fixed"]
    value: Positive

    def cdf(self, x: Floats) -> Floats:
        return (x >= self.value).astype(np.float64)

    def at_score(self, score: Floats) -> Floats:
        return np.full_like(score, self.value)


Distribution = Annotated[
    Normal | Lognormal | Exponential | Weibull | Fixed, Field(discriminator="distribution")
]
