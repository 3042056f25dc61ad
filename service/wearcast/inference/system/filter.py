"""The exact Bayes filter of a system.

A belief has the axes [..., joint state]. Leading axes hold many beliefs of one model, and each is updated on
its own. No function changes the belief that it is given. For example:

    beliefs = wait(np.stack([initial_belief(model)] * 3), 1, model)
    beliefs, conflicts, log_normalisers = observe(beliefs, np.array([0, 0, 1]), model)
"""

import math
from functools import lru_cache

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.inference.system.dynamics import advance, change
from wearcast.inference.update import CONFLICT, SMALLEST, Update, normalise, rescale
from wearcast.memory import remembered
from wearcast.models.system.model import Part, SystemModel

# Up to this many entries, one cached table gives every variable's marginal in one product.
_CACHED_ENTRIES = 1_000_000
_identity = lru_cache(maxsize=32)(np.eye)


def initial_belief(model: SystemModel) -> Floats:
    """P(state of a new system)."""
    return change(np.full(model.size, 1 / model.size), model.installation, model)


def wait(belief: Floats, steps: int, model: SystemModel) -> Floats:
    """P(state at k+steps | evidence up to k)."""
    return rescale(advance(belief, model, steps))


def observe(belief: Floats, outcome: Ints | int, model: SystemModel) -> Update:
    """P(state | earlier evidence, this reading). `outcome` is an index: one for each belief, or one for all.

    A reading that the belief rules out could come from any component, so all of them start again as unknown.
    """
    likelihood = model.likelihood[outcome]

    def restart(conflict: Bools) -> Floats:
        unknown = change(np.ones(model.size), model.redraw, model)
        joint = unknown * np.broadcast_to(likelihood, belief.shape)[conflict]
        return normalise(joint, 1, lambda impossible: belief[conflict][impossible], SMALLEST).belief

    return normalise(belief * likelihood, 1, restart, _least_evidence(model)[outcome])


def inspect(belief: Floats, part: Part, state: Ints | int, model: SystemModel) -> Update:
    """P(state | earlier evidence, the component was seen in `state`): one for each belief, or one for all.

    A finding that the belief rules out replaces what it held of this component, and keeps the rest.
    """
    seen = _identity(len(part.states))[state][..., None, :, None]
    tensor = belief.reshape(*belief.shape[:-1], math.prod(model.shape[: part.axis]), len(part.states), -1)

    def restart(conflict: Bools) -> Floats:
        replaced = (tensor.sum(axis=-2, keepdims=True) * seen).reshape(belief.shape)
        return change(replaced[conflict], model.redraw, model)

    return normalise((tensor * seen).reshape(belief.shape), 1, restart)


@remembered
def _least_evidence(model: SystemModel) -> Floats:
    """[outcome]: a reading that a belief gives a lower probability than this is a conflict."""
    least: Floats = np.maximum(CONFLICT * model.likelihood.max(axis=1), SMALLEST)
    return least


def repair(belief: Floats, part: Part, model: SystemModel) -> Floats:
    """P(state after the repair). Every node is drawn afresh."""
    return change(belief, part.repair, model)


def marginals(belief: Floats, model: SystemModel, reading: int | None = None) -> dict[str, Floats]:
    """P(variable | evidence) for each component and node, from one belief.

    `reading` is the outcome that the belief has observed since the nodes were last drawn, if any.
    """
    if reading is not None and belief @ model.likelihood[reading] == 0:  # No state can give it.
        reading = None
    names = list(model.network.states)
    lengths = [len(states) for states in model.network.states.values()]
    if sum(lengths) * model.size <= _CACHED_ENTRIES:
        rows = np.split(_marginal_table(model, reading) @ belief, np.cumsum(lengths[:-1]))
    else:
        rows = [_marginal(belief, model, name, reading) for name in names]
    return {name: row / row.sum() for name, row in zip(names, rows, strict=True)}


def _marginal(belief: Floats, model: SystemModel, variable: str, reading: int | None) -> Floats:
    if variable not in model.axes:
        return _given_reading(model, variable, reading) @ belief
    axis = model.axes.index(variable)
    around = belief.reshape(math.prod(model.shape[:axis]), model.shape[axis], -1)
    marginal: Floats = around.sum(axis=0).sum(axis=1)
    return marginal


@remembered
def _marginal_table(model: SystemModel, reading: int | None) -> Floats:
    return np.concatenate([_given_reading(model, name, reading) for name in model.network.states])


def _given_reading(model: SystemModel, variable: str, reading: int | None) -> Floats:
    """[state of the variable, joint state]: P(variable | state, reading)."""
    if reading is None or variable in model.axes:
        return model.distribution(variable)
    joint, likelihood = model.distribution(variable, reading), model.likelihood[reading]
    return joint / np.where(likelihood > 0, likelihood, 1)
