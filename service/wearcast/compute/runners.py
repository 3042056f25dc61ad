"""Runners: where a study's tasks are done, and how it reports its progress."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


class Runner(Protocol):
    """Where a study's work is done. `map` and `report` raise if the study has been cancelled."""

    @property
    def workers(self) -> int:
        """How many tasks run at once. A study's result must not depend on it."""

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """The results in the tasks' order, with only a few tasks in flight at a time.

        They may run in threads or on other machines, and more than once. So the function is a pure
        one at module level, the tasks can be pickled, and the heavy part releases the GIL.
        """

    def report(self, progress: float) -> None:
        """Tell how far the study has come, from 0 to 1."""

    def seconds(self) -> float:
        """The time since the study began to run."""

    def keep_policy(self, policy: bytes) -> str:
        """Store a policy, and return the id by which a strategy names it."""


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
