"""The decisions of a policy, for LANES lives at once.

The costs are first computed in float32, which is twice as quick. Only where that leaves two choices
too close to call are they computed again in float64, as for a live asset.
"""

import math

from wearcast.arrays import Ints
from wearcast.compute.float32 import AT_ONCE, least, store_float32, store_means
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, at_least, item, larger, load, spread, where
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.tables import Beliefs, Decider, FilterTables, LaneStates

_ROUNDING = 2e-7  # A generous relative error of a float32 sum, for each square root of its length


@kernel
def choose_cheapest(
    decider: Decider,
    model: FilterTables,
    beliefs: Beliefs,
    lives: LaneStates,
    decision: int,
    step: int,
    asked: Mask,
) -> Mask:
    """The lanes in which a policy calls for the work. Repairs are chosen again after an inspection."""
    if decision == t.INSPECT or _any_method(lives, t.INSPECT):
        repairs = len(model.repairs) - 1
        choices = decider.starts.shape[1] - 1 if decision == t.INSPECT else 1 + repairs
        weigh_vectors(decider, decider.starts[step], beliefs, choices)
        for precision in range(2):
            if not _compare(decider, beliefs, lives, step, choices, repairs, asked, precision == 1):
                break
    return _any_method(lives, decision)


@inlined
def weigh_vectors(decider: Decider, starts: Ints, beliefs: Beliefs, choices: int) -> None:
    """Fill `beliefs.means` in float32, for the vectors of so many choices. `starts` are those of the step."""
    joint, side, rounded = beliefs.joint, beliefs.side[0], beliefs.float32
    for row in range(len(rounded)):
        store_float32(rounded, row, load(joint, side + row))
    means, vectors, first, end, done = beliefs.means, decider.vectors, starts[0], starts[choices], 0
    while first + done < end:
        store_means(means, done, rounded, vectors, len(rounded), first + done)
        done += AT_ONCE


@inlined
def rounded_cost(starts: Ints, beliefs: Beliefs, choice: int) -> Lanes:
    """After `weigh_vectors`, each belief's cost for a choice, times the belief's mass."""
    return least(beliefs.means, starts[choice] - starts[0], starts[choice + 1] - starts[0])


@inlined
def _compare(
    decider: Decider,
    beliefs: Beliefs,
    lives: LaneStates,
    step: int,
    choices: int,
    repairs: int,
    asked: Mask,
    precise: bool,
) -> Mask:
    """Fill `lives.chosen`, and return the lanes in which float32 may not be enough."""
    lowest, close, rounding = spread(math.inf), 0, _ROUNDING * (4 + math.sqrt(len(beliefs.float32)))
    starts = decider.starts[step]
    for choice in range(choices):
        if precise:
            costs = _float64(decider, beliefs, starts[choice], starts[choice + 1])
        else:
            costs = rounded_cost(starts, beliefs, choice)
        close |= ~at_least(larger(costs - lowest, lowest - costs), costs * rounding)
        cheaper = asked & ~at_least(costs, lowest)
        lowest = where(cheaper, costs, lowest)
        work, method = (t.REPAIR, choice - 1) if choice <= repairs else (t.INSPECT, choice - 1 - repairs)
        for earlier in range(method):
            lives.chosen[work, earlier] &= ~cheaper
        if choice:
            lives.chosen[work, method] = cheaper
    return close & asked


@inlined
def _any_method(lives: LaneStates, decision: int) -> Mask:
    lanes = 0
    for method in range(lives.chosen.shape[1]):
        lanes |= lives.chosen[decision, method]
    return lanes


@inlined
def _float64(decider: Decider, beliefs: Beliefs, first: int, end: int) -> Lanes:
    """Each belief's least cost over the vectors from `first` to `end`, times the belief's mass."""
    saving, rows, side = spread(-math.inf), len(beliefs.float32), beliefs.side[0]
    for vector in range(first, end):
        by_this = spread(0.0)
        for row in range(rows):
            by_this -= item(decider.pool, vector * rows + row) * load(beliefs.joint, side + row)
        saving = larger(saving, by_this)
    return 0.0 - saving
