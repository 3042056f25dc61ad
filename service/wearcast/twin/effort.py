"""Refusing to take a large model through more steps than a request has time for.

A write holds its lock meanwhile, and on SQLite that stops every other.
"""

import math

from wearcast.errors import InvalidInput
from wearcast.inference.component.survival import survival_of
from wearcast.inference.system.dynamics import blocks_of
from wearcast.inference.update import CONFLICT
from wearcast.models.catalogue import Model
from wearcast.models.component.model import ComponentModel

_MOST_PRODUCTS = 2 * 10**10  # Some seconds of one core
_LEAST_PRODUCTS = 40_000  # What the smallest step costs
_FACTOR_PRODUCTS = 20  # What one factor of a system costs for each joint state
_LEVELS_AT_ONCE = 8  # Several sensitivity levels share each pass over the transitions.
_REMEDY = "give the model a longer step or fewer states"


def check_year(model: Model, pointer: str) -> None:
    """A status looks a year ahead. Raises InvalidInput."""
    if isinstance(model, ComponentModel) and not survival_of(model.deterioration).dense:
        steps, most = model.step.steps_per_year, _most_steps(model, levels=1)
        if steps > most:
            detail = f"A year has {steps:,} steps, and a model this large can look {most:,} ahead; {_REMEDY}"
            raise InvalidInput.at(pointer, detail)


def check_silence(model: Model, steps: int, pointer: str) -> None:
    """For `steps` without evidence, which a small model leaps over. Raises InvalidInput."""
    if steps > (most := _longest_silence(model)):
        detail = f"Is {steps:,} steps away, and this model can be taken through {most:,} at once; {_REMEDY}"
        raise InvalidInput.at(pointer, detail)


def _longest_silence(model: Model) -> float:
    if isinstance(model, ComponentModel):
        survival = survival_of(model.deterioration)
        leaps = survival.dense and survival.least_likely_step >= CONFLICT
        return math.inf if leaps else _most_steps(model, len(model.sensitivity_prior))
    factors = sum(len(block.wear) for block in blocks_of(model) if not block.dense)
    if not factors:
        return math.inf
    products = factors * max(_FACTOR_PRODUCTS * model.size, _LEAST_PRODUCTS)
    return max(_MOST_PRODUCTS // products, model.step.steps_per_year)  # Its status looks that far anyway.


def _most_steps(model: ComponentModel, levels: int) -> int:
    products = model.deterioration.transitions.size * math.ceil(levels / _LEVELS_AT_ONCE)
    return _MOST_PRODUCTS // max(products, _LEAST_PRODUCTS)
