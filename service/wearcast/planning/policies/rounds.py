"""Solving round after round, with the bound tightened alongside."""

from collections.abc import Callable
from functools import partial
from operator import call
from typing import NamedTuple

from wearcast.compute.runners import Runner
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.bound.refine import Bound, tighten
from wearcast.planning.policies.documents import Round
from wearcast.planning.policies.effort import RoundSize, round_work
from wearcast.planning.policies.pomdp import pomdp_of
from wearcast.planning.policies.solver import Solution, solve

_FEWEST_ROUNDS = 3  # Earlier rounds sample too few beliefs for a policy that has to cope with surprises.
_SOLVED, _CLOSE = 1e-5, 0.015  # Gaps to the bound at which solving ends: with a time budget, and without
_SETTLED = 1e-3  # A round that gains less than this share was hardly needed.


class Solved(NamedTuple):
    best: Solution
    rounds: list[Round]
    out_of_time: bool


def solve_in_rounds(
    scenario: Scenario, sizes: list[RoundSize], seed: int, seconds: float | None, runner: Runner
) -> Solved:
    """Improve a policy. With `seconds`, a round after the first is begun only if it should end in time."""
    works = [round_work(pomdp_of(scenario), size) for size in sizes]
    best: Solution | None = None
    bound: Bound | None = None
    rounds: list[Round] = []
    pace = 0.0  # Seconds for a unit of work
    for number, (size, work) in enumerate(zip(sizes, works, strict=True)):
        began = runner.seconds()
        if best and seconds is not None and began + pace * work > seconds:
            return Solved(best, rounds, out_of_time=len(rounds) < 2 or _gain(rounds) > _SETTLED)
        tasks: list[Callable[[], Solution | Bound]]
        tasks = [partial(solve, scenario, best and best.table, size, [seed, number])]
        if bound is None or bound.points is not None:
            tasks.append(partial(tighten, scenario, bound, best.guide if best else [], work, [seed, number]))
        for done in runner.map(call, tasks):
            if isinstance(done, Bound):
                bound = done
            elif best is None or done.cost <= best.cost:
                best = done
        assert best
        assert bound
        rounds.append(Round(round=number + 1, beliefs=best.beliefs, cost=best.cost, lower_bound=bound.cost))
        pace = (runner.seconds() - began) / work
        by_work = sum(works[: number + 1]) / sum(works)
        runner.report(by_work if seconds is None else min(max(by_work, runner.seconds() / seconds), 1.0))
        if _is_enough(rounds, timed=seconds is not None):
            break
    assert best
    return Solved(best, rounds, out_of_time=False)


def _is_enough(rounds: list[Round], *, timed: bool) -> bool:
    if len(rounds) < _FEWEST_ROUNDS:
        return False
    cost, bound = rounds[-1].cost, rounds[-1].lower_bound
    if timed:
        return cost <= bound * (1 + _SOLVED)
    return cost <= bound * (1 + _CLOSE) or _gain(rounds) < _SETTLED


def _gain(rounds: list[Round]) -> float:
    return 1 - rounds[-1].cost / (rounds[-2].cost or 1)
