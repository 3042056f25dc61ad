"""Finding a family's best strategy. Candidates race on the same lives, and clear losers drop out early."""

from wearcast.compute.runners import Runner
from wearcast.planning.racing import Entrant
from wearcast.planning.results import Candidate
from wearcast.planning.statistics import Moments
from wearcast.planning.system.batches import batches, costs_of, live
from wearcast.planning.system.families import Family
from wearcast.planning.system.lives import Setting

_SEARCH = 1  # The stream of lives, which no reported cost uses
_FIELDS = (8, 3, 1)  # The most that go on from each lap
_FEWEST_LIVES = 32


def lap_lengths(lifetimes: int) -> list[int]:
    """For winners that are to get `lifetimes` fresh lives."""
    return [max(lifetimes * sixteenths // 16, _FEWEST_LIVES) for sixteenths in (1, 3, 8)]


def usual_lives(family: Family, lifetimes: int) -> int:
    """About how many lives a search takes. A single candidate needs none."""
    fields = [min(family.start_size, most) for most in (family.start_size, *_FIELDS[:-1])]
    lives = sum(runners * length for runners, length in zip(fields, lap_lengths(lifetimes), strict=True))
    return lives if family.start_size > 1 else 0


class Race:
    def __init__(self, family: Family, setting: Setting, seed: int, lifetimes: int, runner: Runner) -> None:
        self._setting, self._seed, self._runner = setting, seed, runner
        self._lengths = lap_lengths(lifetimes)
        self._lived, self._usual = 0, usual_lives(family, lifetimes)
        self._grids = family.grids
        self._entrants = {(grid, at): Entrant(grid, at) for grid in family.grids for at in grid.start()}

    def candidates(self) -> list[Candidate]:
        ordered = sorted(self._entrants.values(), key=lambda e: (self._grids.index(e.grid), e.point))
        return [entrant.as_candidate() for entrant in ordered if entrant.laps]

    def winner(self) -> Entrant:
        """While the leader lies on an edge of what was tried, its neighbours beyond challenge it."""
        leader = self._best_of(list(self._entrants.values()))
        while True:
            near = ((leader.grid, point) for point in leader.grid.around(leader.point, halvings=0, reach=1))
            new = {key: Entrant(*key) for key in near if key not in self._entrants}
            if not new:
                return leader
            self._entrants |= new
            leader = self._best_of([leader, *new.values()])

    def _best_of(self, entrants: list[Entrant]) -> Entrant:
        """Of equals the earlier wins, so that the search does not wander on a plateau."""
        for lap, most in enumerate(_FIELDS):
            if len(entrants) > 1:
                self._run([entrant for entrant in entrants if len(entrant.laps) == lap], lap)
                ranked = sorted(entrants, key=lambda entrant: entrant.laps[lap].mean)[:most]
                close = [e for e in ranked if not e.is_beaten_by(ranked[0], lap)]
                # One that has run further is judged on those lives too.
                entrants = [e for e in entrants if e in close or len(e.laps) > lap + 1]
        return entrants[0]

    def _run(self, entrants: list[Entrant], lap: int) -> None:
        seed, lives = (self._seed, _SEARCH, lap), self._lengths[lap]
        tasks = [(e, batch) for e in entrants for batch in batches(self._setting, e.strategy, lives, seed)]
        for (entrant, batch), work in zip(tasks, self._runner.map(live, [b for _, b in tasks]), strict=True):
            so_far = entrant.laps[-1].count if entrant.laps else 0
            entrant.add(lap, Moments.of(costs_of(work, self._setting), so_far))
            self._lived += batch.lives
            self._runner.report(min(self._lived / max(self._usual, 1), 1))
