"""The exact Bayes filter of a system. A belief is flat, over the joint state.

The functions are pure: they never change the belief that they are given.
"""

import math
from functools import lru_cache

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.filter import CONFLICT, Update
from wearcast.inference.system.dynamics import advance, change
from wearcast.models.system.model import Factor, Part, SystemModel

# Up to this many entries, one cached table gives every variable's marginal in one product.
_CACHED_ENTRIES = 1_000_000


def initial_belief(model: SystemModel) -> Floats:
    """P(state of a new system)."""
    return _changed(np.full(model.size, 1 / model.size), model.installation, model)


def wait(belief: Floats, steps: int, model: SystemModel) -> Floats:
    """P(state at k+steps | evidence up to k)."""
    ahead: Floats = advance(belief[None], model, steps)[0]
    ahead /= ahead.sum()
    return ahead


def observe(belief: Floats, outcome: int, model: SystemModel) -> Update:
    """P(state | earlier evidence, this reading).

    A reading that the belief rules out could come from any component, so all of them start again as unknown.
    """
    likelihood = model.likelihood[outcome]
    posterior = belief * likelihood
    evidence = posterior.sum()
    if evidence > 0 and evidence >= CONFLICT * likelihood.max():
        return Update(posterior / evidence, conflict=False)
    posterior = _changed(np.ones(model.size), model.redraw, model) * likelihood
    evidence = posterior.sum()
    return Update(posterior / evidence if evidence > 0 else belief, conflict=True)


def inspect(belief: Floats, part: Part, state: int, model: SystemModel) -> Update:
    """P(state | earlier evidence, the component was seen in this state).

    A finding that the belief rules out replaces what it held of this component, and keeps the rest.
    """
    seen = np.eye(len(part.states))[state]
    tensor = belief.reshape(*model.shape[: part.axis + 1], -1)
    posterior = tensor * seen[:, None]
    evidence = posterior.sum()
    if evidence >= CONFLICT:
        return Update(posterior.ravel() / evidence, conflict=False)
    replaced = tensor.sum(axis=-2, keepdims=True) * seen[:, None]
    return Update(_changed(replaced.ravel(), model.redraw, model), conflict=True)


def repair(belief: Floats, part: Part, model: SystemModel) -> Floats:
    """P(state after the repair). Every node is drawn afresh."""
    return _changed(belief, part.repair, model)


def marginals(belief: Floats, model: SystemModel, reading: int | None = None) -> dict[str, Floats]:
    """P(variable | evidence) for each component and node.

    `reading` is the one that the belief has taken since the nodes were last drawn, if any.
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


@lru_cache(maxsize=16)
def _marginal_table(model: SystemModel, reading: int | None) -> Floats:
    return np.concatenate([_given_reading(model, name, reading) for name in model.network.states])


def _given_reading(model: SystemModel, variable: str, reading: int | None) -> Floats:
    """[its state, joint state]: P(variable | state, reading)."""
    if reading is None or variable in model.axes:
        return model.distribution(variable)
    joint, likelihood = model.distribution(variable, reading), model.likelihood[reading]
    return joint / np.where(likelihood > 0, likelihood, 1)


def _changed(belief: Floats, factors: tuple[Factor, ...], model: SystemModel) -> Floats:
    changed: Floats = change(belief[None], factors, model)[0]
    return changed
