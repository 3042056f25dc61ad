"""The median remaining lives of many parts that are all but sure to fail within a horizon."""

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.forecast import life_quantile
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel

_MOST_ENTRIES = 2**19  # Of the table: 4 MB
_DOUBT = 1e-9  # Well above what rounding can make of a probability


def median_lives(beliefs: Floats, model: ComponentModel, horizon: int) -> list[int | None]:
    """`life_quantile` at one half, for beliefs [belief, …] of working parts. A close call is left to it."""
    found: list[int | None] = [None] * len(beliefs)
    if horizon * model.shape[0] * model.shape[1] <= _MOST_ENTRIES:
        table, marginals = (
            _failed_by(model.deterioration, horizon),
            beliefs.sum(axis=3).reshape(len(beliefs), -1),
        )
        found, at_once = [], max(1, _MOST_ENTRIES // horizon)
        for first in range(0, len(beliefs), at_once):
            failed = marginals[first : first + at_once] @ table.T
            places = (failed >= 0.5 - _DOUBT).argmax(axis=1)
            is_sure = failed[np.arange(len(failed)), places] >= 0.5 + _DOUBT
            found += np.where(is_sure, places + 1, 0).tolist()
    return [steps or life_quantile(belief, model, 0.5) for steps, belief in zip(found, beliefs, strict=True)]


@remembered
def _failed_by(deterioration: Deterioration, horizon: int) -> Floats:
    """[step, rate × damage]: P(fault within 1 step, within 2, … | state)."""
    weights = np.zeros((*deterioration.transitions.shape[:2], 1))
    weights[:, -1] = 1
    table = np.empty((horizon, weights.size))
    for row in table:
        weights = deterioration.expect(weights)
        row[:] = weights.ravel()
    return table
