"""How the beliefs of LANES lives move in a step, through the bands of the transitions."""

import numpy as np

from wearcast.arrays import Floats
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, item, load, spread, store
from wearcast.planning.component.kernels.tables import Beliefs, FilterTables


@kernel
def drift(model: FilterTables, beliefs: Beliefs, old: int, new: int) -> None:
    """Move the rates one step. The pass goes from the last down, so where none falls `new` may be `old`."""
    rows, joint, pool = model.states * model.sensitivities, beliefs.joint, model.pool
    for rate in range(model.rates - 1, -1, -1):
        band, mass = model.drifts[np.uint64(rate)], spread(0.0)
        weights_at, length = band["weights_at"], band["length"]
        source, target = old + band["first"] * rows, new + rate * rows
        if length == 2:  # The usual band of phases of age
            moves, stays = item(pool, weights_at), item(pool, weights_at + 1)
            for row in range(rows):
                arrived = moves * load(joint, source + row) + stays * load(joint, source + rows + row)
                store(joint, target + row, arrived)
                mass += arrived
        else:
            for row in range(rows):
                arrived = _arriving(joint, source + row, rows, pool, weights_at, length)
                store(joint, target + row, arrived)
                mass += arrived
        store(beliefs.by_rate, rate, mass)


@kernel
def grow(model: FilterTables, beliefs: Beliefs, old: int, new: int, levels: int) -> None:
    """Move the damage one step and, unless `levels` is 0, apply the first monitor's `beliefs.likelihood`.

    The pass goes from the worst state down, so where damage never heals `new` may be `old`.
    """
    states, stride, joint, pool = model.states, model.sensitivities, beliefs.joint, model.pool
    likelihood, level_of = beliefs.likelihood, model.level_of[0 if levels else -1]
    if not levels:
        store(likelihood, 0, spread(1.0))
    for rate in range(model.rates):
        arrivals, first = model.arrivals[rate], rate * states
        band, failing, mass = arrivals[states], spread(0.0), spread(0.0)
        for column in range(stride):
            row = old + (first + band["first"]) * stride + column
            failing += _arriving(joint, row, stride, pool, band["weights_at"], band["length"])
        store(beliefs.failing, rate, failing)
        for state in range(states - 1, -1, -1):
            band = arrivals[np.uint64(state)]
            weights_at, length = band["weights_at"], band["length"]
            row, target = old + (first + band["first"]) * stride, new + (first + state) * stride
            if length == 2:  # The usual band, with a loop of its own: the damage stays, or moves one state.
                moves, stays = item(pool, weights_at), item(pool, weights_at + 1)
                for column in range(stride):
                    arrived = moves * load(joint, row + column) + stays * load(joint, row + column + stride)
                    arrived *= load(likelihood, state * levels + level_of[np.uint64(column)])
                    store(joint, target + column, arrived)
                    mass += arrived
            else:
                for column in range(stride):
                    arrived = _arriving(joint, row + column, stride, pool, weights_at, length)
                    arrived *= load(likelihood, state * levels + level_of[np.uint64(column)])
                    store(joint, target + column, arrived)
                    mass += arrived
        store(beliefs.by_rate, rate, mass)


@inlined
def grow_along_chain(model: FilterTables, beliefs: Beliefs, old: int, new: int, levels: int) -> None:
    """`grow` where the damage moves one state at most. What leaves a state waits in a register."""
    if not levels:
        store(beliefs.likelihood, 0, spread(1.0))
    if model.sensitivities == 1:  # The usual case gets a copy without the loop over them.
        _along_chain(model, beliefs, old, new, levels, 1)
    else:
        _along_chain(model, beliefs, old, new, levels, model.sensitivities)


@inlined
def _along_chain(model: FilterTables, beliefs: Beliefs, old: int, new: int, levels: int, stride: int) -> None:
    states, joint, pool, likelihood = model.states, beliefs.joint, model.pool, beliefs.likelihood
    for rate in range(model.rates):
        chances_at, failing, mass = model.chain_at + 2 * rate * states, spread(0.0), spread(0.0)
        for column in range(stride):
            row, moving = rate * states * stride + column, spread(0.0)
            level = model.level_of[0, column] if stride > 1 and levels else 0
            for state in range(states):
                share = load(joint, old + row)
                arrived = (moving + item(pool, chances_at + 2 * state) * share) * load(likelihood, level)
                moving = item(pool, chances_at + 2 * state + 1) * share
                store(joint, new + row, arrived)
                mass += arrived
                row += stride
                level += levels
            failing += moving
        store(beliefs.failing, rate, failing)
        store(beliefs.by_rate, rate, mass)


@inlined
def _arriving(joint: Floats, row: int, stride: int, pool: Floats, weights_at: int, length: int) -> Lanes:
    arrived = spread(0.0)
    for offset in range(length):
        arrived += item(pool, weights_at + offset) * load(joint, row + offset * stride)
    return arrived
