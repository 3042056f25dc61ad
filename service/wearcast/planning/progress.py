"""A part of a study, which reports its progress as if it were the whole."""

from collections.abc import Callable, Iterable, Iterator

from wearcast.planning.study import Outcome, Runner, Task


class Stage:
    """A runner whose progress from 0 to 1 is its parent's from `start` to `end`, with a clock of its own."""

    def __init__(self, parent: Runner, start: float, end: float) -> None:
        self._parent, self._start, self._end = parent, start, end
        self._began = parent.seconds()

    @property
    def workers(self) -> int:
        return self._parent.workers

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        return self._parent.map(function, tasks)

    def report(self, progress: float) -> None:
        self._parent.report(min(self._start + progress * (self._end - self._start), self._end))

    def seconds(self) -> float:
        return self._parent.seconds() - self._began

    def keep_policy(self, policy: bytes) -> str:
        return self._parent.keep_policy(policy)


def stages(runner: Runner, weights: Iterable[float]) -> Iterator[Stage]:
    """One after another, each with its share of the progress. Each is made as its turn comes."""
    shares = list(weights)
    done, whole = 0.0, sum(shares)
    for share in shares:
        yield Stage(runner, done / whole, min((done + share) / whole, 1.0))
        done += share
