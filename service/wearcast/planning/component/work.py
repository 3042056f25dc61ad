"""How much work a component study is, in multiply-adds or their equivalent in time, and its limits."""

import numpy as np

from wearcast.arrays import Floats
from wearcast.errors import InvalidInput, inside
from wearcast.memory import for_study
from wearcast.models.component.model import ComponentModel
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.loads import LOAD_CLASSES
from wearcast.sensors.load import LOAD

MAX_FILTERED_STATES = 200_000  # Each worker holds 32 beliefs.
MAX_LOADED_TRANSITIONS = 40_000_000  # Over all load classes
_DRAW, _DENSITY, _NUMPY_CALL = 30, 15, 5000


@for_study(8)
def life_work(scenario: Scenario, *, with_belief: bool) -> float:
    model = scenario.model
    rates, states, sensitivities = model.shape
    step = _DRAW * (2 + len(scenario.monitors))
    if with_belief:
        drift = 0 if model.deterioration.drift is None else _mean_band(model.deterioration.drift)
        step += int(np.count_nonzero(model.deterioration.transitions)) * sensitivities
        if scenario.summary_number(model) >= 0:  # The other monitors' readings go into two beliefs.
            step += rates * states * sensitivities * 2 * len(scenario.monitors)
        step += rates * states * sensitivities * (3 + drift + 2 * len(scenario.monitors))
        for name in scenario.monitors:
            monitor = model.monitors[name]
            step += monitor.densities * (_DENSITY if monitor.is_continuous else 3)
    return float(step * len(scenario.steps))


def _mean_band(drift: Floats) -> int:
    """How many rates the kernels visit for each one that they fill."""
    present = drift > 0
    lengths = len(drift) - present.argmax(axis=0) - present[::-1].argmax(axis=0)
    return int(np.ceil((lengths * present.any(axis=0)).mean()))


def policy_work(scenario: Scenario, vectors: float) -> float:
    """What a policy with so many cost vectors in a step adds to a life. Four products count as one."""
    return float(vectors * np.prod(scenario.model.shape) * len(scenario.steps) / 4)


def exact_work(scenario: Scenario, copies: int = 1) -> float:
    """The work of an exact evaluation whose clocks and waiting repairs make so many copies of the state."""
    rates, states, sensitivities = scenario.world.shape
    step = 30 * _NUMPY_CALL + copies * rates * states * sensitivities * (states + rates + 20)
    return float(step * len(scenario.steps))


def check_simulable(scenario: Scenario, *, with_belief: bool) -> None:
    """Refuse a model that the kernels can't simulate, or whose tables a worker could not hold."""
    field = "/model" if scenario.asset_belief is None else "/asset"
    with inside(field[1:]):
        for sensor in scenario.sensors_of(scenario.model):
            sensor.kernel_form()
    if with_belief and (joint := int(np.prod(scenario.model.shape))) > MAX_FILTERED_STATES:
        rates = "" if scenario.model.has_age_phases else ", rate classes"
        raise InvalidInput.at(
            field,
            f"Has {joint:,} joint states, and a simulated belief can have {MAX_FILTERED_STATES:,}; use fewer "
            f"damage states{rates} or sensitivity levels, or rules that don't look at the belief",
        )
    _check_loads(scenario.model, field)
    _check_loads(scenario.world, "/true_model")


def _check_loads(model: ComponentModel, field: str) -> None:
    entries = LOAD_CLASSES * model.deterioration.transitions.size
    if LOAD in model.input_monitors and entries > MAX_LOADED_TRANSITIONS:
        raise InvalidInput.at(
            field,
            f"Simulating its load readings takes {entries:,} transition entries, and the limit is "
            f"{MAX_LOADED_TRANSITIONS:,}; use fewer bins or rate classes",
        )
