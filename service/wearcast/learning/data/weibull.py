"""A Weibull model of life that knows only a part's age: the baseline that monitoring has to beat."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Bools, Floats, Ints

# Weak normal priors on the logs of the shape and the scale, which only count where failures are few.
_USUAL_SHAPE, _SHAPE_SD, _SCALE_SD = 2.0, 1.5, 3.0
_QUADRATURE = 400


@dataclass(frozen=True)
class WeibullLife:
    """A Weibull distribution of life in steps. A life of n steps ends between n − 1 and n.

    For a part that ages by use, the steps are usual steps of use, and need not be whole.
    """

    shape: float
    scale: float

    @classmethod
    def fit(cls, steps: Floats, ended: Bools, entry: Floats | None = None) -> "WeibullLife":
        """The most probable distribution, given lives of `steps`. Those not `ended` are right-censored.

        A life with an `entry` is left-truncated: it is known only because it reached that age.
        """
        late = np.zeros(0) if entry is None else entry[entry > 0]
        centre = np.log([_USUAL_SHAPE, max(steps.max(), 1)])
        ended = ended & (steps > 0)

        def loss(logs: Floats) -> float:
            law = cls(*np.exp(logs))
            prior = (((logs - centre) / [_SHAPE_SD, _SCALE_SD]) ** 2).sum() / 2
            failures = law.log_failure(steps[ended] - 1).sum()
            seen = law._cumulative_hazard(steps - ended).sum() - law._cumulative_hazard(late).sum()
            return float(prior + seen - failures)

        bounds = [(-2.0, 4.0), (-2.0, centre[1] + 12)]
        return cls(
            *np.exp(scipy.optimize.minimize(loss, centre, method="Nelder-Mead", bounds=bounds).x).tolist()
        )

    @property
    def mean(self) -> float:
        return self.scale * math.gamma(1 + 1 / self.shape) + 0.5

    def log_survival(self, ages: Floats, steps: Floats | Ints | int = 1) -> Floats:
        """log P(survives so many more steps | reached the age)"""
        return self._cumulative_hazard(ages) - self._cumulative_hazard(ages + steps)

    def log_failure(self, ages: Floats) -> Floats:
        """log P(fails within a step | reached the age)"""
        return np.log(np.maximum(-np.expm1(self.log_survival(ages)), 1e-300))

    def quantile(self, level: float, ages: Floats) -> Floats:
        """A quantile of the life that remains at each age, not rounded to steps."""
        return self.scale * (self._cumulative_hazard(ages) - math.log1p(-level)) ** (1 / self.shape) - ages

    def mean_remaining(self, ages: Floats) -> Floats:
        """The mean remaining life at each age in whole steps, from many evenly spaced quantiles."""
        distinct, positions = np.unique(ages, return_inverse=True)
        levels = (np.arange(_QUADRATURE) + 0.5) / _QUADRATURE
        lives = [np.maximum(np.ceil(self.quantile(level, distinct)), 1) for level in levels]
        means: Floats = np.mean(lives, axis=0)[positions]
        return means

    def _cumulative_hazard(self, ages: Floats) -> Floats:
        return np.exp(np.minimum(self.shape * np.log(np.maximum(ages / self.scale, 1e-300)), 200))
