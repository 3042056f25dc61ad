"""Which findings are bad. The model decides that, so that no strategy can vouch for its own calls."""

import math

import numpy as np

from wearcast.inference.component.forecast import mean_life
from wearcast.memory import remembered
from wearcast.models.component.model import ComponentModel


def is_bad(model: ComponentModel, method: str, finding: float) -> bool:
    """Whether the damage that best explains a finding leaves at most half of a new part's mean life."""
    if math.isnan(finding):
        return False
    likelihood = model.inspections[method].sensor.log_likelihood(finding)
    working = np.broadcast_to(likelihood, model.shape)[:, :-1].max(axis=(0, 2))
    return _is_worn(model, int(working.argmax()))


@remembered
def _is_worn(model: ComponentModel, state: int) -> bool:
    new, worn = (
        mean_life(np.outer(model.rate_prior, damage)[..., None], model)
        for damage in (model.initial, np.arange(len(model.states)) == state)
    )
    if new is None or worn is None:  # A part may last for ever, so the states are counted instead.
        return 2 * state >= len(model.states) - 1
    return worn <= new / 2 * (1 + 1e-9)
