"""The filter of `inference.component.filter`, for LANES lives at once.

A lane whose part has failed is carried along. Its belief means nothing until its corrective repair.
"""

from wearcast.arrays import Floats, Ints
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, at_least, count, first_lane, item, load, spread, store
from wearcast.compute.width import LANES
from wearcast.inference.update import CONFLICT
from wearcast.planning.component.kernels.conflicts import learn_from_failure, restart, restart_and_observe
from wearcast.planning.component.kernels.growth import drift, grow, grow_along_chain
from wearcast.planning.component.kernels.load_classes import grow_by_load
from wearcast.planning.component.kernels.tables import EVERY_LANE, Beliefs, FilterTables
from wearcast.planning.component.kernels.worse_case import keep, keep_or_restart

_SMALL = 1e-20
_PLAUSIBLE = 1000 * CONFLICT  # If survival and a reading together are so likely, neither is a conflict.


@kernel
def begin(model: FilterTables, beliefs: Beliefs, start_at: int) -> None:
    rows = model.states * model.sensitivities
    beliefs.side[0] = 0
    for rate in range(model.rates):
        for row in range(rate * rows, (rate + 1) * rows):
            store(beliefs.joint, row, spread(item(model.pool, start_at + row)))
        share = spread(item(model.pool, start_at + model.rates * rows + rate))
        store(beliefs.by_rate, rate, share)
        store(beliefs.failed_rates, rate, share)
    store(beliefs.mass, 0, spread(1.0))


@inlined
def _swap_sides(beliefs: Beliefs) -> tuple[int, int]:
    """Swap the two buffers of `beliefs.joint`. Returns the first rows of the old and the new one."""
    old = beliefs.side[0]
    beliefs.side[0] = len(beliefs.joint) // 2 - old
    return old, beliefs.side[0]


@inlined
def expectation(model: FilterTables, beliefs: Beliefs, weights: Floats, start: int) -> Lanes:
    """Each belief's mean of the weights [rate, padded damage] that begin at `start`."""
    states, sensitivities, joint = model.states, model.sensitivities, beliefs.joint
    mean, row = spread(0.0), beliefs.side[0]
    for rate in range(model.rates):
        weights_at = start + rate * -(-states // LANES) * LANES
        for state in range(states):
            weight = item(weights, weights_at + state)
            if weight != 0:
                mean += weight * load(joint, row)
                for sensitivity in range(1, sensitivities):
                    mean += weight * load(joint, row + sensitivity)
            row += sensitivities
    return mean / load(beliefs.mass, 0)


@inlined
def _open_pass(model: FilterTables, beliefs: Beliefs) -> Lanes:
    """Save the rates' probabilities before a pass over the beliefs. Returns 1 / mass."""
    scale, earlier, by_rate = 1.0 / load(beliefs.mass, 0), beliefs.earlier, beliefs.by_rate
    for rate in range(model.rates):
        store(earlier, rate, load(by_rate, rate) * scale)
    return scale


@inlined
def _close_pass(model: FilterTables, beliefs: Beliefs) -> Lanes:
    """Sum each belief's mass after a pass, and return it."""
    mass = spread(0.0)
    for rate in range(model.rates):
        mass += load(beliefs.by_rate, rate)
    store(beliefs.mass, 0, mass)
    return mass


@inlined
def keep_in_range(model: FilterTables, beliefs: Beliefs) -> None:
    """Normalise the beliefs, but only once a mass has grown small, since that costs a pass."""
    mass = load(beliefs.mass, 0)
    if at_least(spread(_SMALL), mass):
        scale = 1.0 / mass
        for row in range(beliefs.side[0], beliefs.side[0] + model.rates * model.states * model.sensitivities):
            store(beliefs.joint, row, load(beliefs.joint, row) * scale)
        for rate in range(model.rates):
            store(beliefs.by_rate, rate, load(beliefs.by_rate, rate) * scale)
        store(beliefs.mass, 0, spread(1.0))


@kernel
def observe(model: FilterTables, beliefs: Beliefs, number: int) -> int:
    """Take a sensor's `beliefs.likelihood`. Returns the number of conflicts."""
    left = weigh(model, beliefs, number)
    conflicts = count(left)
    while left:
        if model.outlooks_at >= 0:
            keep_or_restart(model, beliefs, number, first_lane(left))
        else:
            restart_and_observe(model, beliefs, number, first_lane(left))
        left &= left - 1
    keep_in_range(model, beliefs)
    return conflicts


@kernel
def weigh(model: FilterTables, beliefs: Beliefs, number: int) -> Mask:
    """Multiply the beliefs by a sensor's `beliefs.likelihood`. Returns the lanes that are in conflict."""
    levels, level_of, joint = model.sensors[number]["levels"], model.level_of[number], beliefs.joint
    states, sensitivities, likelihood = model.states, model.sensitivities, beliefs.likelihood
    scale = _open_pass(model, beliefs)
    for rate in range(model.rates):
        mass = spread(0.0)
        for sensitivity in range(sensitivities):
            row, level = beliefs.side[0] + rate * states * sensitivities + sensitivity, level_of[sensitivity]
            for _ in range(states):
                posterior = load(joint, row) * load(likelihood, level)
                store(joint, row, posterior)
                mass += posterior
                row += sensitivities
                level += levels
        store(beliefs.by_rate, rate, mass)
    return EVERY_LANE & ~at_least(_close_pass(model, beliefs) * scale, CONFLICT)


@kernel
def repair(model: FilterTables, beliefs: Beliefs, number: int, lanes: Mask) -> None:
    method, pool, joint, side = model.repairs[number], model.pool, beliefs.joint, beliefs.side[0]
    rates, states, sensitivities = model.rates, model.states, model.sensitivities
    repaired = beliefs.scratch  # [rate, damage]
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        for pair in range(rates * states):
            repaired[pair] = 0.0
        for rate in range(rates):
            start, share = 0 if method["renews_rate"] else rate * states, 0.0
            for state in range(states):
                for sensitivity in range(sensitivities):
                    share += joint[side + (rate * states + state) * sensitivities + sensitivity, lane]
                if method["stride"] or state == states - 1:  # Where all rows are alike, one serves for all.
                    corrective = number == len(model.repairs) - 1
                    share = beliefs.failed_rates[rate, lane] if corrective else share / beliefs.mass[lane]
                    row = method["table_at"] + state * method["stride"]
                    for target in range(states):
                        repaired[start + target] += share * item(pool, row + target)
                    share = 0.0
        for rate in range(rates):
            mass = 0.0
            for state in range(states):
                share = repaired[rate * states + state]
                if method["renews_rate"]:
                    share = repaired[state] * item(pool, model.rate_prior_at + rate)
                mass += share
                for sensitivity in range(sensitivities):
                    row = side + (rate * states + state) * sensitivities + sensitivity
                    joint[row, lane] = share * item(pool, model.sensitivity_prior_at + sensitivity)
            beliefs.by_rate[rate, lane] = mass
        beliefs.mass[lane] = 1.0


@kernel
def advance(
    model: FilterTables, beliefs: Beliefs, loads: Ints, working: Mask, failed: Mask, observes: bool
) -> int:
    """Move the beliefs one step, given survival or, in the `failed` lanes, failure. Returns the conflicts.

    With `observes`, the same pass applies `beliefs.likelihood` of the next step's first monitor.
    """
    if len(model.drifts):
        old, new = (beliefs.side[0], beliefs.side[0]) if model.in_place else _swap_sides(beliefs)
        drift(model, beliefs, old, new)
    scale = _open_pass(model, beliefs)
    old, new = (beliefs.side[0], beliefs.side[0]) if model.in_place else _swap_sides(beliefs)
    levels = model.sensors[0]["levels"] if observes else 0
    if len(model.diagonals):
        grow_by_load(model, beliefs, loads, old, new)
    elif model.chain_at >= 0:
        grow_along_chain(model, beliefs, old, new, levels)
    else:
        grow(model, beliefs, old, new, levels)
    for rate in range(model.rates):
        store(beliefs.failing, rate, load(beliefs.failing, rate) * scale)
    evidence, conflicts = _close_pass(model, beliefs) * scale, 0
    if failed or at_least(evidence, _PLAUSIBLE) != EVERY_LANE:
        conflicts = _take_surprises(model, beliefs, loads, working, failed, observes, evidence, old)
    keep_in_range(model, beliefs)
    return conflicts


@inlined
def _take_surprises(
    model: FilterTables,
    beliefs: Beliefs,
    loads: Ints,
    working: Mask,
    failed: Mask,
    observes: bool,
    evidence: Lanes,
    old: int,
) -> int:
    """Follow the failures and the conflicts of a move from the `old` side, and count the latter."""
    survival = spread(0.0)
    for rate in range(model.rates):
        survival += load(beliefs.earlier, rate) - load(beliefs.failing, rate)
    ruled_out = EVERY_LANE & ~at_least(survival, CONFLICT)  # The lanes whose survival is a conflict
    left = ruled_out | (EVERY_LANE & ~at_least(evidence, survival * CONFLICT))
    conflicts = count(left & working & ~failed)
    while failed:
        lane = first_lane(failed)
        failed &= failed - 1
        conflicts += learn_from_failure(model, beliefs, lane, loads[lane])
    while left:
        lane = first_lane(left)
        left &= left - 1
        if not ruled_out >> lane & 1:  # The reading conflicts with the belief that survived.
            for rate in range(model.rates):
                beliefs.earlier[rate, lane] = max(
                    beliefs.earlier[rate, lane] - beliefs.failing[rate, lane], 0.0
                )
        if observes:
            conflicts += (restart_and_observe(model, beliefs, 0, lane) < CONFLICT) & (ruled_out >> lane)
        elif model.outlooks_at >= 0:  # A part that can't have survived stays where it was, about to fail.
            keep(model, beliefs, lane, beliefs, old)
        else:
            restart(model, beliefs, lane)
    return conflicts


@inlined
def hazard(model: FilterTables, beliefs: Beliefs) -> Lanes:
    """The probability that each belief gave to a failure in the last move."""
    probability = spread(0.0)
    for rate in range(model.rates):
        probability += load(beliefs.failing, rate)
    return probability
