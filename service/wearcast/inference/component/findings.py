"""Taking a run of inspections' findings into one part's beliefs, as `summary.observe` would one by one.

A log repeats a few findings many times over, so the weights of each are worked out once.
"""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component import summary
from wearcast.inference.component.filter import weights_of
from wearcast.inference.component.summary import Beliefs
from wearcast.inference.update import CONFLICT
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Sensor

Finding = tuple[Sensor, float]  # The inspection's sensor, and its reading

_MOST_BYTES = 2**18  # Of the weights that are kept for one sensor
_WEIGHTS: WeakKeyDictionary[Sensor, dict[float, Floats]] = WeakKeyDictionary()


def observe_all(beliefs: Beliefs, findings: Iterable[Finding], model: ComponentModel) -> tuple[Beliefs, bool]:
    """The beliefs after the findings in their order, and whether any of those was in conflict with them."""
    (belief, carried), conflict = beliefs, False
    last: Sensor | None = None
    for sensor, value in findings:
        if carried is None:
            if sensor is not last:
                last, known = sensor, _WEIGHTS.setdefault(sensor, {})
            if (weights := known.get(value)) is None:
                weights = _learn(known, sensor, value, model)
            joint = belief * weights
            if (total := np.add.reduce(joint, None)) >= CONFLICT:
                joint /= total
                belief = joint
                continue
        updated = summary.observe(Beliefs(belief, carried), sensor.log_likelihood(value), model)
        (belief, carried), conflict = updated.beliefs, conflict or updated.conflict
    return Beliefs(belief, carried), conflict


def _learn(known: dict[float, Floats], sensor: Sensor, value: float, model: ComponentModel) -> Floats:
    # NumPy multiplies arrays of one shape in half the time that it needs to broadcast.
    weights = np.broadcast_to(weights_of(sensor.log_likelihood(value))[0], model.shape).copy()
    if len(known) * weights.nbytes > _MOST_BYTES:
        known.clear()
    known[value] = weights
    return weights
