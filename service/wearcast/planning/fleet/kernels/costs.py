"""What the plan's choices cost an asset, in those of its lives in which any work may gain."""

import math

import numpy as np

from wearcast.arrays import Ints
from wearcast.compute.float32 import ACROSS, store_means_of_two
from wearcast.compute.jit import inlined
from wearcast.compute.lanes import Lanes, Mask, count, first_lane, item, larger, load, spread, store
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels.policy import rounded_cost, weigh_vectors
from wearcast.planning.component.kernels.tables import Beliefs, Decider
from wearcast.planning.fleet.kernels.tables import FleetState, Screening

_FEW = 6  # Up to so many lanes are quicker in pairs than all at once.


@inlined
def gain_bound(screening: Screening, beliefs: Beliefs, own: int) -> Lanes:
    """Each belief's mean of the step's screen, or 0 if that is more."""
    screens, joint, side = screening.screens, beliefs.joint, beliefs.side[0]
    rows, even, odd = screens.shape[1], spread(0.0), spread(0.0)  # Two sums run side by side.
    screen_at, scale = screening.numbers[np.uint64(own)] * rows, 1.0 / load(beliefs.mass, 0)
    for row in range(0, rows - 1, 2):
        even += item(screens, screen_at + row) * load(joint, side + row)
        odd += item(screens, screen_at + row + 1) * load(joint, side + row + 1)
    if rows % 2:
        even += item(screens, screen_at + rows - 1) * load(joint, side + rows - 1)
    return larger((even + odd) * scale, spread(0.0))


@inlined
def fill_costs(
    state: FleetState,
    decider: Decider,
    screening: Screening,
    beliefs: Beliefs,
    starts: Ints,
    choices: int,
    lanes: Mask,
) -> None:
    """Fill `state.costs` for so many choices, at least in these lanes. Both ways add in the same order."""
    if count(lanes) > _FEW:
        weigh_vectors(decider, starts, beliefs, choices)
        for choice in range(choices):
            store(state.costs, choice, rounded_cost(starts, beliefs, choice))
        return
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        _fill_two(state, screening, beliefs, starts, choices, lane, first_lane(lanes) if lanes else lane)
        lanes &= lanes - 1


@inlined
def _fill_two(
    state: FleetState,
    screening: Screening,
    beliefs: Beliefs,
    starts: Ints,
    choices: int,
    one: int,
    other: int,
) -> None:
    means, by_row, first, side = state.means, screening.by_row, starts[0], beliefs.side[0] * LANES
    done = 0
    while first + done < starts[choices]:
        to, at = (done, means.shape[1] + done), (side + one, side + other)
        store_means_of_two(means, to, beliefs.joint, at, by_row, by_row.shape, first + done)
        done += ACROSS
    for choice in range(choices):
        left = right = np.float32(math.inf)
        for vector in range(starts[choice] - first, starts[choice + 1] - first):
            left, right = (
                _lesser(means[0, np.uint64(vector)], left),
                _lesser(means[1, np.uint64(vector)], right),
            )
        state.costs[choice, one], state.costs[choice, other] = left, right


@inlined
def _lesser(one: np.float32, other: np.float32) -> np.float32:
    return one if one < other else other
