"""When a sound part gets its first defect, so that its whole life is the Weibull's.

The compiled model's phases of age say nearly the same. But their number changes with the figures, and a
search needs a law that is smooth in them.
"""

import math

import numpy as np
import scipy  # It loads its parts on first use, which keeps them out of preparing a study.

from wearcast.arrays import Floats
from wearcast.models.component.age_phases import WeibullLife

_LEAST_SHARE = 1e-3  # Of the hazard, at ages whose failures the flawed parts already account for


def cumulative_hazard(life: WeibullLife, ages: Floats) -> Floats:
    """−log P(a part that began sound has had no defect by each age).

    The defect comes one mean warning before the end of a Weibull life, which has the whole life's mean and
    the variance that the warning leaves. One that is due before the part was new comes in its first step.
    """
    shape = _onset_shape(life)
    ends = (ages + sum(life.warning) * np.minimum(ages, 1)) * math.gamma(1 + 1 / shape) / life.mean
    hazard = np.exp(np.minimum(shape * np.log(np.maximum(ends, 1e-300)), 300)) * (ages > 0)
    sound: Floats = np.maximum(hazard + math.log(max(1 - sum(life.flawed), 1e-300)), _LEAST_SHARE * hazard)
    return sound


def _onset_shape(life: WeibullLife) -> float:
    wanted = math.log1p(life.onset_variance / life.mean**2)

    def surplus(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - wanted

    if not life.warning:
        return life.shape
    return float(scipy.optimize.brentq(surplus, life.shape / 2, life.shape * 3, xtol=1e-14))
