"""The decisions of `decisions.policy`, for LANES lives at once.

The costs are first taken in single precision, which is twice as quick. Only where that leaves two
choices too close to call are they taken again as a live asset takes them.
"""

import math

from wearcast.compute.float32 import AT_ONCE, least_mean, store_singles
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, at_least, item, larger, load, spread, where
from wearcast.planning.component.kernels.tables import INSPECT, REPAIR, Beliefs, Decider, Filter, Lives

_FLOOR = 1e-30  # A smaller probability counts as 0, since a subnormal number would be slow.
_ROUNDING = 2e-7  # Of a sum in single precision, for each square root of its length: several times the usual


@kernel
def choose_cheapest(
    decider: Decider, model: Filter, beliefs: Beliefs, lives: Lives, decision: int, step: int, asked: Mask
) -> Mask:
    """As `choose`. The inspect decision settles the repairs too, unless an inspection is then made."""
    if decision == INSPECT or _any_method(lives, INSPECT):
        scale, repairs = 1.0 / load(beliefs.mass, 0), len(model.repairs) - 1
        for row in range(len(beliefs.singles)):
            share = load(beliefs.joint, beliefs.side[0] + row) * scale
            store_singles(beliefs.singles, row, where(at_least(share, _FLOOR), share, 0.0))
        choices = decider.starts.shape[1] - 1 if decision == INSPECT else 1 + repairs
        for precision in range(2):
            if not _compare(decider, beliefs, lives, step, choices, repairs, asked, precision == 1):
                break
    return _any_method(lives, decision)


@inlined
def _compare(
    decider: Decider,
    beliefs: Beliefs,
    lives: Lives,
    step: int,
    choices: int,
    repairs: int,
    asked: Mask,
    precisely: bool,
) -> Mask:
    """Fill `lives.chosen`, and return the lanes in which single precision may not be enough."""
    least, close, rounding = spread(math.inf), 0, _ROUNDING * (4 + math.sqrt(len(beliefs.singles)))
    for choice in range(choices):
        first, end = decider.starts[step, choice], decider.starts[step, choice + 1]
        costs = _precise(decider, beliefs, first, end) if precisely else _quick(decider, beliefs, first, end)
        close |= ~at_least(larger(costs - least, least - costs), costs * rounding)
        cheaper = asked & ~at_least(costs, least)
        least = where(cheaper, costs, least)
        work, method = (REPAIR, choice - 1) if choice <= repairs else (INSPECT, choice - 1 - repairs)
        for earlier in range(method):
            lives.chosen[work, earlier] &= ~cheaper
        if choice:
            lives.chosen[work, method] = cheaper
    return close & asked


@inlined
def _any_method(lives: Lives, decision: int) -> Mask:
    lanes = 0
    for method in range(lives.chosen.shape[1]):
        lanes |= lives.chosen[decision, method]
    return lanes


@inlined
def _quick(decider: Decider, beliefs: Beliefs, first: int, end: int) -> Lanes:
    """The least cost by these vectors."""
    saving, rows = spread(-math.inf), len(beliefs.singles)
    for vector in range(first, end, AT_ONCE):
        saving = larger(saving, 0.0 - least_mean(beliefs.singles, decider.vectors, rows, vector, end - 1))
    return 0.0 - saving


@inlined
def _precise(decider: Decider, beliefs: Beliefs, first: int, end: int) -> Lanes:
    """The same, times each belief's mass."""
    saving, rows, side = spread(-math.inf), len(beliefs.singles), beliefs.side[0]
    for vector in range(first, end):
        by_this = spread(0.0)
        for row in range(rows):
            by_this -= item(decider.pool, vector * rows + row) * load(beliefs.joint, side + row)
        saving = larger(saving, by_this)
    return 0.0 - saving
