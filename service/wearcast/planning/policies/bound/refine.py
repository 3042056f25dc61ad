"""Tightening the bound round by round: the grid grows where what it reveals is worth the most."""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.bound.grid import BeliefGrid, BlockBeliefs, state_blocks
from wearcast.planning.policies.bound.grid_mdp import GridMdp
from wearcast.planning.policies.bound.informed import informed_bound, joint_outcomes
from wearcast.planning.policies.bound.relaxation import CostOf, least_cost
from wearcast.planning.policies.pomdp import Pomdp, bounding_outcomes, pomdp_of
from wearcast.planning.policies.risk_prices import RiskPrices
from wearcast.planning.policies.sampling import normalised, observe_drawn

_MAX_STATES = 1000
_MAX_ENTRIES = 2e8  # Of branches × steps or states; it keeps a `GridMdp` within some 500 MB.
_PER_CALL = 15  # The entries that take as much memory as the cost of one awaited repair at one point
_FIRST_POINTS, _ENLARGEMENT = 64, 1.45
_LEAST_WORK = 4e8  # A short life's rounds are over so soon that the grid would hardly grow.
_PATH = 12  # The steps for which a new point is followed, to add its successors too


class Bound(NamedTuple):
    cost: float
    points: BlockBeliefs | None  # The next grid's inner points; None if there is to be no next grid
    work: float  # About how much the next grid will take


def tighten(
    scenario: Scenario,
    earlier: Bound | None,
    guide: list[Floats32],
    budget: float,
    seed: list[int],
    risk_prices: RiskPrices | None = None,
) -> Bound:
    """The informed bound if there is no `earlier` one, or else that of as many grids as the budget buys.

    With `risk_prices` it holds for the strategies that keep their limit, whatever the earlier one's prices.
    """
    return tighten_cost(pomdp_of(scenario, risk_prices), least_cost, earlier, guide, budget, seed)


def tighten_cost(
    pomdp: Pomdp,
    cost_of: CostOf,
    earlier: Bound | None,
    guide: list[Floats32],
    budget: float,
    seed: list[int],
) -> Bound:
    """`tighten` for any cost that a relaxation bounds, such as that of several assets together."""
    blocks, monitors = state_blocks(pomdp), joint_outcomes(pomdp)
    if earlier is None or blocks is None or monitors is None:
        cost = informed_bound(pomdp, cost_of)
        if blocks is None or monitors is None or pomdp.states > _MAX_STATES:
            return Bound(cost, None, 0)
        return Bound(cost, BlockBeliefs(np.zeros(0, int), np.zeros((0, blocks.shape[1]))), 0)

    inspections = [bounding_outcomes(sensor, pomdp.model) for sensor in pomdp.inspections]
    cost, points, work = earlier
    left, random = max(budget, _LEAST_WORK), np.random.default_rng(seed)
    while points is not None and work <= left:
        grid = BeliefGrid(blocks, points, guide)
        mdp = GridMdp(pomdp, grid, monitors, inspections)
        cost, left = max(cost, cost_of(pomdp, mdp)), left - mdp.work
        wanted = max(_FIRST_POINTS, int((_ENLARGEMENT - 1) * len(points.blocks)))
        more = _more_points(pomdp, grid, mdp, monitors, wanted, random)
        enlargement = 1 + len(more.blocks) / mdp.points
        entries = mdp.branches * max(pomdp.steps, 20 * pomdp.states) + _PER_CALL * mdp.calls * mdp.points
        fits = enlargement * entries <= _MAX_ENTRIES
        points = points.joined(more) if enlargement > 1 and fits else None
        work = enlargement * mdp.work
    return Bound(cost, points, work)


def _more_points(
    pomdp: Pomdp, grid: BeliefGrid, mdp: GridMdp, monitors: Floats, count: int, random: np.random.Generator
) -> BlockBeliefs:
    """New points, drawn by their slack, and successors of some: else the grid would grow a step at a time."""
    slack = mdp.slack()
    ranks = np.argsort(-slack / random.exponential(size=len(slack)))
    picked = ranks[: np.count_nonzero(slack > 1e-7 * slack.sum())][: count // 3]
    beliefs = [grid.whole(mdp.pieces.take(picked))]
    for _ in range(min(_PATH, pomdp.steps - 1) if len(picked) else 0):
        ahead, _ = pomdp.move(beliefs[-1][: max(4, 2 * count // 3 // _PATH)])
        beliefs.append(observe_drawn(normalised(ahead), monitors, random))
    return grid.split(np.concatenate(beliefs))[2].distinct()[0]
