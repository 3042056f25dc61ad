"""Finding a family's best strategy.

Candidates race on the same lives, a few at first, and clear losers drop out. The leaders' neighbours
then join, nearer and nearer, until none is better; that also carries the search past its first range.
"""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from wearcast.compute.runners import Runner
from wearcast.planning import racing as laps
from wearcast.planning.component.exact import evaluate_exactly
from wearcast.planning.component.search.families import Family
from wearcast.planning.component.simulation.tally import Batch, batches, simulate
from wearcast.planning.component.trial import Trial
from wearcast.planning.grid import ParameterGrid, Point
from wearcast.planning.results import Candidate
from wearcast.planning.statistics import Moments

FIRST_SEARCH_LIFE = 2**40  # The lives below are kept fresh for the winners.
_FIELDS = (12, 5, 3)  # The most that go on from each lap
_REACH = 3  # Strides along an axis. Cost is jagged in an interval, by how that divides the life.
_MAX_ROUNDS = 40
_USUAL_ROUNDS, _USUAL_NEIGHBOURS = 4, 24


@dataclass(eq=False)
class Entrant(laps.Entrant):
    trial: Trial
    exact: float | None = None

    def as_candidate(self) -> Candidate:
        if self.exact is None:
            return super().as_candidate()
        parameters = self.grid.parameters(self.point)
        return Candidate(parameters=parameters, total=self.exact, std_error=0, lifetimes=None)


def lap_ends(lifetimes: int) -> list[int]:
    """The lives run by the end of each lap, for winners that are to get `lifetimes` fresh ones."""
    last = 1 << min(max(lifetimes // 3, 2048).bit_length() - 1, 20)
    return [last // 64, last // 16, last // 4, last]


def usual_effort(family: Family, lifetimes: int) -> int:
    """About how many exact evaluations a search takes, or how many lives."""
    rounds = _USUAL_ROUNDS * family.refines
    candidates = family.start_size + rounds * _USUAL_NEIGHBOURS
    if family.is_exact:
        return candidates
    first, second, third, last = lap_ends(lifetimes)
    return (
        candidates * first
        + (1 + rounds) * (_FIELDS[0] * second + _FIELDS[1] * third) // 2
        + _FIELDS[2] * last
    )


class Race:
    def __init__(self, family: Family, seed: int, lifetimes: int, runner: Runner) -> None:
        self._family, self._seed, self._runner = family, seed, runner
        self._lap_ends = lap_ends(lifetimes)
        self._effort, self._usual_effort = 0, usual_effort(family, lifetimes)
        self._entrants: dict[tuple[ParameterGrid, Point], Entrant] = {}

    def candidates(self) -> list[Candidate]:
        grids = self._family.grids
        ordered = sorted(
            self._entrants.values(), key=lambda entrant: (grids.index(entrant.grid), entrant.point)
        )
        return [entrant.as_candidate() for entrant in ordered]

    def winner(self) -> Entrant:
        heat = len(self._lap_ends) - 1
        leaders = self._rank(
            [self._enter(grid, point) for grid in self._family.grids for point in grid.start()], heat
        )
        halvings = 0
        for _ in range(_MAX_ROUNDS * self._family.refines):
            best = leaders[0]
            near = [
                self._enter(e.grid, point)
                for e in leaders
                for point in e.grid.around(e.point, halvings, _REACH)
            ]
            leaders = self._rank([*leaders, *near], heat)
            if leaders[0] is best:
                if best.grid.is_finest(halvings):
                    break
                halvings += 1
        return self._rank(leaders, heat + 1)[0]

    def _enter(self, grid: ParameterGrid, point: Point) -> Entrant:
        if (grid, point) not in self._entrants:
            trial = replace(self._family.sample, strategy_text=json.dumps(grid.strategy(point)))
            self._entrants[grid, point] = Entrant(grid, point, trial.within(trial.scenario.as_modelled()))
        return self._entrants[grid, point]

    def _rank(self, entrants: Sequence[Entrant], lap_count: int) -> list[Entrant]:
        """The few best, best first. Of equals the earlier wins, so that a plateau ends the search."""
        entrants = list(dict.fromkeys(entrants))
        if self._family.is_exact:
            new = [entrant for entrant in entrants if entrant.exact is None]
            for entrant, total in zip(
                new, self._runner.map(_exact_total, [e.trial for e in new]), strict=True
            ):
                entrant.exact = total
                self._report(1)
            return sorted(entrants, key=lambda entrant: entrant.exact or 0.0)[: _FIELDS[-1]]
        for lap in range(lap_count):
            self._run([entrant for entrant in entrants if len(entrant.laps) == lap], lap)
            ahead = _still_in(entrants, lap)[: _FIELDS[min(lap, len(_FIELDS) - 1)]]
            # One that has run further is judged on those lives too.
            entrants = [entrant for entrant in entrants if entrant in ahead or len(entrant.laps) > lap + 1]
        return ahead

    def _run(self, entrants: list[Entrant], lap: int) -> None:
        start, end = (FIRST_SEARCH_LIFE + lives for lives in [0, *self._lap_ends][lap : lap + 2])
        tasks = [(e, batch) for e in entrants for batch in batches(e.trial, self._seed, range(start, end))]
        results = self._runner.map(_simulated_total, [batch for _, batch in tasks])
        for (entrant, batch), moments in zip(tasks, results, strict=True):
            entrant.add(lap, moments)
            self._report(batch.lives)

    def _report(self, effort: int) -> None:
        """The effort to come is unknown, so the progress slows as it nears the end."""
        self._effort += effort
        share = self._effort / self._usual_effort
        self._runner.report(share if share < 0.8 else 1 - 0.16 / share)


def _still_in(entrants: Iterable[Entrant], lap: int) -> list[Entrant]:
    """Best first, without the clear losers and those that did just what a better placed one did."""
    by_cost: dict[float, Entrant] = {}
    for entrant in entrants:
        by_cost.setdefault(entrant.laps[lap].mean, entrant)
    ranked = [by_cost[cost] for cost in sorted(by_cost)]
    return [entrant for entrant in ranked if not entrant.is_beaten_by(ranked[0], lap)]


def _exact_total(trial: Trial) -> float:
    return evaluate_exactly(trial).cost.total


def _simulated_total(batch: Batch) -> Moments:
    return simulate(batch).total
