"""What a summary monitor adds to a component's checkpoint. Those of other models have none of it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from wearcast.arrays import Floats
from wearcast.histories.summed_life import SummedLife
from wearcast.inference.component.summary import Beliefs
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading
from wearcast.tuples import maker

_beliefs = maker(Beliefs)


def joined(beliefs: Beliefs, life: SummedLife | None) -> tuple[Sequence[object], Floats]:
    """Further JSON fields, and one array: the belief alone, or both beliefs and the memory, end to end."""
    if beliefs.carried is None or life is None:
        return (), beliefs.belief
    array = np.concatenate([beliefs.belief, beliefs.carried, life.memory], axis=None)
    return (life.memory.shape, life.use, life.reading, life.read_in), array


def split(model: ComponentModel, fields: Sequence[Any], array: Floats) -> tuple[Beliefs, SummedLife | None]:
    """The inverse of `joined`, given the fields as they were read back from JSON."""
    if not fields:
        return _beliefs((array, None)), None
    (shape, use, reading, read_in), end = fields, 2 * math.prod(model.shape)
    life = SummedLife(array[end:].reshape(shape), use, reading and Reading(*reading), read_in)
    return Beliefs(*array[:end].reshape(2, *model.shape)), life
