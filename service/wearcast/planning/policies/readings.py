"""Each sensor as a table P(outcome | working state), with the axes [outcome, state]."""

from functools import lru_cache

import numpy as np

from wearcast.arrays import Floats
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor

MAX_INTERVALS = 32
MAX_ENTRIES = 20_000_000  # Of outcomes × states


@lru_cache(maxsize=256)
def planned_outcomes(sensor: Sensor, model: ComponentModel) -> Floats:
    """The table on which a policy is planned. It tells no more than the readings do."""
    return _by_state(sensor.outcome_table(MAX_INTERVALS), model)


@lru_cache(maxsize=256)
def bounding_outcomes(sensor: Sensor, model: ComponentModel) -> Floats | None:
    """The table for the lower bound, which tells no less than the readings do. None if there is none."""
    table = sensor.bounding_table(MAX_ENTRIES)
    return None if table is None else _by_state(table, model)


def _by_state(table: Floats, model: ComponentModel) -> Floats:
    """From [outcome, working damage, sensitivity or 1], without the outcomes that no state gives."""
    rates, states, sensitivities = model.shape
    table = table[table.any(axis=(1, 2))]
    return np.broadcast_to(table[:, None], (len(table), rates, states - 1, sensitivities)).reshape(
        len(table), -1
    )
