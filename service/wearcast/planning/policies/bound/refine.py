"""Tightening the bound round by round: the grid grows where its hints are worth the most."""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.bound.chain import Chain
from wearcast.planning.policies.bound.grid import Grid, Pieces, blocks_of
from wearcast.planning.policies.bound.informed import heard_outcomes, informed_bound
from wearcast.planning.policies.bound.recursion import least_cost
from wearcast.planning.policies.problem import Problem, problem_of
from wearcast.planning.policies.readings import bounding_outcomes
from wearcast.planning.policies.sampling import normalised, observed

_MAX_STATES = 1000
_MAX_ENTRIES = 2e8  # Of branches × steps or states; it keeps a chain within some 500 MB.
_FIRST_POINTS, _GROWTH = 64, 1.45
_LEAST_WORK = 4e8  # A short life's rounds are over so soon that the grid would hardly grow.
_PATH = 12  # Steps


class Bound(NamedTuple):
    cost: float
    points: Pieces | None  # For the next grid; None if there is to be none
    work: float  # That the next grid will take, about


class BoundTask(NamedTuple):
    scenario: Scenario
    earlier: Bound | None
    guide: list[Floats32]
    work: float
    seed: list[int]


def tighten(task: BoundTask) -> Bound:
    """At first the informed bound. From then on, as many grids as the work pays for."""
    problem = problem_of(task.scenario)
    blocks, heard = blocks_of(problem), heard_outcomes(problem)
    if task.earlier is None or blocks is None or heard is None:
        cost = informed_bound(problem)
        if blocks is None or heard is None or problem.states > _MAX_STATES:
            return Bound(cost, None, 0)
        return Bound(cost, Pieces(np.zeros(0, int), np.zeros((0, blocks.shape[1]))), 0)

    inspections = [bounding_outcomes(sensor, problem.model) for sensor in problem.inspections]
    (cost, points, work), left, random = (
        task.earlier,
        max(task.work, _LEAST_WORK),
        np.random.default_rng(task.seed),
    )
    while points is not None and work <= left:
        grid = Grid(blocks, points, task.guide)
        chain = Chain(problem, grid, heard, inspections)
        cost, left = max(cost, least_cost(problem, chain)), left - chain.work
        wanted = max(_FIRST_POINTS, int((_GROWTH - 1) * len(points.blocks)))
        more = _more_points(problem, grid, chain, heard, wanted, random)
        growth = 1 + len(more.blocks) / chain.points
        fits = growth * chain.branches * max(problem.steps, 20 * problem.states) <= _MAX_ENTRIES
        points = points.joined(more) if growth > 1 and fits else None
        work = growth * chain.work
    return Bound(cost, points, work)


def _more_points(
    problem: Problem, grid: Grid, chain: Chain, heard: Floats, count: int, random: np.random.Generator
) -> Pieces:
    """Pieces drawn by their slack. A path leads on from some, or the grid would grow a step at a time."""
    slack = chain.slack()
    ranks = np.argsort(-slack / random.exponential(size=len(slack)))
    picked = ranks[: np.count_nonzero(slack > 1e-7 * slack.sum())][: count // 3]
    beliefs = [grid.whole(chain.pieces.take(picked))]
    for _ in range(min(_PATH, problem.steps - 1) if len(picked) else 0):
        ahead, _ = problem.move(beliefs[-1][: max(4, 2 * count // 3 // _PATH)])
        beliefs.append(observed(normalised(ahead), heard, random))
    return grid.split(np.concatenate(beliefs))[2].distinct()[0]
