"""Refusing to take a large model through more steps than a request has time for."""

import math
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar, assert_never

from wearcast import pacing
from wearcast.errors import InvalidInput
from wearcast.inference.component.survival import MOST_PRODUCTS, most_steps, survival_of
from wearcast.inference.system.dynamics import blocks_of
from wearcast.inference.system.forecast import steps_at_once
from wearcast.inference.update import CONFLICT
from wearcast.memory import remembered
from wearcast.models.catalogue import Model
from wearcast.models.component.deterioration import LEAST_PRODUCTS, MAX_PACE
from wearcast.models.component.model import ComponentModel
from wearcast.models.system.model import SystemModel

T = TypeVar("T")
MAX_SECONDS = 20  # Of one core, for a request whose work can't be counted beforehand. The client waits 30.
_TRIAL_SECONDS, _TRIAL_STEPS = 1, 10  # After so much, the time of the remaining steps is foretold.
_LONG_FORECAST = 4  # A forecast that is asked for outright may go so many times the model's reach.
_MOST_UPDATES = 2 * 10**9  # Of supposed work × joint states
_FACTOR_PRODUCTS = 20  # What one factor of a system costs for each joint state
_REMEDY = "give the model a longer step or fewer states"


def check_year(model: Model, pointer: str) -> None:
    """Raises InvalidInput if the model is too large to look a year ahead, as every status does."""
    # A system's status goes back through the year once, for all its assets.
    if isinstance(model, ComponentModel) and (steps := model.step.steps_per_year) > (
        most := _reach(model)[0]
    ):
        detail = f"A year has {steps:,} steps, and a model this large can look {most:,} ahead; {_REMEDY}"
        raise InvalidInput.at(pointer, detail)


def check_forecast(model: Model, steps: int) -> None:
    """Raises InvalidInput if the model is too large to look so far ahead."""
    if steps > (most := max(_LONG_FORECAST * _reach(model)[0], model.step.steps_per_year)):
        raise InvalidInput.at("/steps", f"A model this large can look {most:,} steps ahead; ask for fewer")


def quick_forecast(model: Model, steps: int) -> int:
    """So many steps or, for a page that draws a large model, as many as take some seconds."""
    return int(min(steps, max(_reach(model)[0], 2)))


def check_silence(model: Model, steps: int, pointer: str) -> None:
    """Raises InvalidInput if the model is too large to go through `steps` steps without evidence."""
    if steps > (most := _reach(model)[1]):
        detail = f"Is {steps:,} steps away, and this model can be taken through {most:,} at once; {_REMEDY}"
        raise InvalidInput.at(pointer, detail)


def check_counted(model: Model, steps: int, pointer: str) -> None:
    """Raises InvalidInput if a counter's reading is too far ahead to replay at the highest pace."""
    assert isinstance(model, ComponentModel)
    if steps > (most := _most_steps(model, len(model.sensitivity_prior)) // MAX_PACE):
        detail = (
            f"Is {steps:,} steps away, and a reading of this model's counter can be at most {most:,} ahead"
        )
        raise InvalidInput.at(pointer, detail)


def check_supposed(model: Model, work: int) -> None:
    """Raises InvalidInput if the model is too large for a what-if with so many inspections and repairs."""
    if work > (most := _MOST_UPDATES // joint_states(model)):
        detail = f"A model this large can suppose {most:,} inspections, failures and repairs; give fewer"
        raise InvalidInput.at("/events", detail)


def joint_states(model: Model) -> int:
    return math.prod(model.shape) if isinstance(model, ComponentModel) else model.size


def in_time(steps: Iterable[T], count: int, pointer: str, advice: str) -> Iterator[T]:
    """The steps, of which there are about `count`, for a caller that works on each before it takes the next.

    What a step costs depends on its events, so that is measured. Raises InvalidInput as soon as the pace
    shows that all would take over MAX_SECONDS.
    """
    began = last = time.thread_time()
    longest = 0.0  # It may have paid for a model's tables or a long silence, which tells nothing of the rest.
    for done, step in enumerate(steps):
        now = time.thread_time()
        spent, longest, last = now - began, max(longest, now - last), now
        is_telling = spent - longest > _TRIAL_SECONDS and done >= _TRIAL_STEPS
        needed = spent + is_telling * (count - done) * (spent - longest) / max(done, 1)
        if needed > MAX_SECONDS:
            most = int(max(count, done) * MAX_SECONDS / needed)
            detail = f"This goes through {count:,} steps with events, and there is time for about {most:,}"
            raise InvalidInput.at(pointer, f"{detail}; {advice}")
        pacing.give_way()
        yield step


@remembered
def bytes_of_a_step(model: Model) -> int:
    """The most that a step's beliefs take, with the transitions that its measured inputs give."""
    if not isinstance(model, ComponentModel):
        return 16 * model.size
    return 16 * math.prod(model.shape) + bool(model.input_monitors) * model.deterioration.transitions.nbytes


def longest_walk(model: Model) -> int:
    """The most steps through which a question may take a model one by one, a few times over."""
    if isinstance(model, ComponentModel):
        return _most_steps(model, len(model.sensitivity_prior)) // (3 + len(model.repairs))
    return MOST_PRODUCTS // (3 * len(model.wear) * max(_FACTOR_PRODUCTS * model.size, LEAST_PRODUCTS))


def checked_pace(model: Model, use: float, steps: int) -> float:
    """The pace of a forecast of so many steps with this use in each. Raises InvalidInput."""
    if not isinstance(model, ComponentModel) or (usage := model.document.usage) is None:
        raise InvalidInput.at("/usage_per_step", "The asset's model has no `usage`; leave this out")
    most, survival = float(MAX_PACE), survival_of(model.deterioration)
    if (
        not survival.dense
    ):  # Its forecast walks through the whole life, and fills a matrix if the rate drifts.
        walks = _most_steps(model, levels=1) // max(steps, model.lifetime_steps)
        most = min(most, max(walks, 1) if model.deterioration.drift is None else 1)
    if use > most * usage.per_step:
        raise InvalidInput.at("/usage_per_step", f"Must be at most {most * usage.per_step:g} for this model")
    return use / usage.per_step


def _reach(model: Model) -> tuple[float, float]:
    """The most steps of a forecast, and of a silence. A small model leaps over any number."""
    match model:
        case ComponentModel():
            survival = survival_of(model.deterioration)
            leaps = survival.dense and survival.least_likely_step >= CONFLICT
            silence = math.inf if leaps else _most_steps(model, len(model.sensitivity_prior))
            return math.inf if survival.dense else _most_steps(model, levels=1), silence
        case SystemModel():
            factors = sum(len(block.wear) for block in blocks_of(model) if not block.dense)
            products = factors * max(_FACTOR_PRODUCTS * model.size, LEAST_PRODUCTS)
            year = model.step.steps_per_year  # Its status looks that far anyway.
            if factors:
                return MOST_PRODUCTS // products, max(MOST_PRODUCTS // products, year)
            leap = len(model.wear) * _FACTOR_PRODUCTS * model.size
            return MOST_PRODUCTS * steps_at_once(model) // max(leap, 1), math.inf
        case _:
            assert_never(model)


def _most_steps(model: ComponentModel, levels: int) -> int:
    return most_steps(model.deterioration, levels)
