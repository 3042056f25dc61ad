"""What the races of components and of systems share: candidates run laps of the same lives."""

from dataclasses import dataclass, field

from wearcast.documents import Json
from wearcast.planning.grid import ParameterGrid, Point
from wearcast.planning.results import Candidate
from wearcast.planning.statistics import Moments

_CLEAR_LOSS = 2.5  # Standard errors behind the leader


@dataclass(eq=False)
class Entrant:
    grid: ParameterGrid
    point: Point
    # Over all its lives up to the end of each lap
    laps: list[Moments] = field(default_factory=list, kw_only=True)

    @property
    def strategy(self) -> Json:
        return self.grid.strategy(self.point)

    def add(self, lap: int, lives: Moments) -> None:
        self.laps[lap:] = [self.laps[-1] + lives if self.laps else lives]

    def is_beaten_by(self, leader: "Entrant", lap: int) -> bool:
        own, best = self.laps[lap], leader.laps[lap]
        return own.mean - best.mean > _CLEAR_LOSS * own.std_error_of_gap(best)

    def as_candidate(self) -> Candidate:
        last, parameters = self.laps[-1], self.grid.parameters(self.point)
        return Candidate(
            parameters=parameters, total=last.mean, std_error=last.std_error, lifetimes=last.count
        )
