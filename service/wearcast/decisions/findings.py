"""The findings that an inspection can give, in few enough classes to ask what each would lead to."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.models.component.model import ComponentModel

_CUTS = 31  # Into which measured sizes are divided, besides those at the strategy's own limits
_MARGIN = 3  # Standard deviations of a measurement's noise


class FindingClasses(NamedTuple):
    """From the mildest to the worst."""

    values: Floats  # [class]: its mildest finding. NaN stands for nothing found, or a size below all cuts.
    likelihoods: Floats  # [class, damage, sensitivity or 1]


def finding_classes(model: ComponentModel, method: str, limits: Iterable[float]) -> FindingClasses:
    """One class for each outcome, or for each interval of measured sizes. No class straddles a limit."""
    sensor = model.inspections[method].sensor
    if sensor.outcomes:
        values = np.arange(float(len(sensor.outcomes)))
        return FindingClasses(values, np.exp(sensor.log_likelihood(values)))
    margin = _MARGIN * sensor.noise_sd
    cuts = np.union1d(np.linspace(model.sizes.min() - margin, model.sizes.max() + margin, _CUTS), [*limits])
    tails = [sensor.chance_of_at_least(cut) for cut in cuts.tolist()]
    chances = -np.diff([np.ones_like(tails[0]), *tails, np.zeros_like(tails[0])], axis=0)
    return FindingClasses(np.append(math.nan, cuts), np.maximum(chances, 0))
