"""Racing: candidates are simulated on the same lives in rounds, and clear losers drop out after each."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from wearcast.compute.runners import Runner
from wearcast.documents import Json
from wearcast.planning.families import Family
from wearcast.planning.grid import ParameterGrid, Point
from wearcast.planning.results import Candidate
from wearcast.planning.simulator import SEARCH
from wearcast.planning.statistics import Moments

_CLEAR_LOSS = 2.5  # Standard errors behind the leader


@dataclass(eq=False)
class Entrant:
    """A strategy in a race, and what is known of its cost."""

    grid: ParameterGrid
    point: Point
    strategy: Json
    rounds: list[Moments] = field(default_factory=list)  # The cost over all lives up to each round's end
    exact: float | None = None

    def is_beaten_by(self, leader: "Entrant", round_: int) -> bool:
        cost, best = self.rounds[round_], leader.rounds[round_]
        return cost.mean - best.mean > _CLEAR_LOSS * cost.std_error_of_gap(best)

    def as_candidate(self) -> Candidate:
        named = self.grid.parameters(self.point)
        if self.exact is not None:
            return Candidate(parameters=named, total=self.exact, std_error=0, lifetimes=None)
        last = self.rounds[-1]
        return Candidate(parameters=named, total=last.mean, std_error=last.std_error, lifetimes=last.count)


class Search(NamedTuple):
    """How a kind of model looks for a family's best strategy. Each `int` is the winner's fresh lives."""

    round_ends: Callable[[int], list[int]]  # The lives simulated by the end of each round
    usual_effort: Callable[[Family, int], int]  # About how many lives it takes, or exact evaluations
    winner: Callable[["Race"], Entrant]


class Race:
    """The entrants of one family so far. They are priced in a world that follows the deciding model."""

    def __init__(self, family: Family, search: Search, seed: int, lifetimes: int, runner: Runner) -> None:
        self.family, self._seed, self._runner = family, seed, runner
        self.entrants: dict[tuple[ParameterGrid, Point], Entrant] = {}
        self._simulator = family.simulator.as_modelled()
        self._bounds = [0, *search.round_ends(lifetimes)]
        self.lifetimes, self.rounds = lifetimes, len(self._bounds) - 1
        self._effort, self._usual_effort = 0, max(search.usual_effort(family, lifetimes), 1)

    def enter(self, grid: ParameterGrid, points: Iterable[Point]) -> list[Entrant]:
        """The entrant at each distinct point, which is added if it is new."""
        distinct = dict.fromkeys(points)
        for point in distinct:
            if (grid, point) not in self.entrants:
                self.entrants[grid, point] = Entrant(grid, point, self.family.rewrite(grid.strategy(point)))
        return [self.entrants[grid, point] for point in distinct]

    def start(self) -> list[Entrant]:
        return [entrant for grid in self.family.grids for entrant in self.enter(grid, grid.start())]

    def run_round(self, entrants: Sequence[Entrant], round_: int) -> None:
        """Simulate a round's lives for each of the entrants that has run exactly the rounds before it."""
        simulator, lives = self._simulator, range(*self._bounds[round_ : round_ + 2])
        due, seed = [e for e in entrants if len(e.rounds) == round_], (self._seed, SEARCH, round_)
        tasks = [(e, batch) for e in due for batch in simulator.batches(e.strategy, lives, seed)]
        results = self._runner.map(simulator.run, [batch for _, batch in tasks])
        for (entrant, _), totals in zip(tasks, results, strict=True):
            entrant.rounds[round_:] = [entrant.rounds[-1] + totals.cost if entrant.rounds else totals.cost]
            self._report(totals.cost.count)

    def solve(self, entrants: Sequence[Entrant]) -> None:
        """Give each of the entrants its exact cost."""
        new = [entrant for entrant in entrants if entrant.exact is None]
        results = self._runner.map(self._simulator.solve, [entrant.strategy for entrant in new])
        for entrant, result in zip(new, results, strict=True):
            entrant.exact = result.cost.total
            self._report(1)

    def candidates(self) -> list[Candidate]:
        ordered = sorted(self.entrants.values(), key=lambda e: (self.family.grids.index(e.grid), e.point))
        return [entrant.as_candidate() for entrant in ordered if entrant.rounds or entrant.exact is not None]

    def _report(self, effort: int) -> None:
        """Report the progress, which slows as it nears the end, since the effort to come is unknown."""
        self._effort += effort
        share = self._effort / self._usual_effort
        self._runner.report(share if share < 0.8 else 1 - 0.16 / share)
