"""The runner: where a study's tasks are done, and how the study reports its progress."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Runner:
    """All that a running study may use of the world outside it.

    Example:
        for done, cost in enumerate(runner.map(cost_of, strategies), start=1):
            runner.report(done / len(strategies))
    """

    executor: Executor  # Threads, or a Dask cluster
    workers: int  # How many tasks run at once. A study's result must not depend on it.
    report: Callable[[float], None]  # Takes the study's progress, from 0 to 1
    seconds: Callable[[], float]  # Gives the time since the study began to run
    keep_policy: Callable[[bytes], str]  # Stores a policy, and gives the id by which a strategy names it

    def map(self, function: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """The function's results in the tasks' order, with only a few tasks in flight at a time.

        A task may run in a thread or on another machine, and more than once. So the function is pure,
        it and the tasks can be pickled, and its heavy part releases the GIL.
        """
        in_flight: deque[Future[Outcome]] = deque()
        try:
            for task in tasks:
                in_flight.append(self.executor.submit(function, task))
                if len(in_flight) >= 4 * self.workers:
                    yield in_flight.popleft().result()
            while in_flight:
                yield in_flight.popleft().result()
        finally:
            for future in in_flight:
                future.cancel()


def stages(runner: Runner, weights: Iterable[float]) -> Iterator[Runner]:
    """A runner for each stage of a study, with its share of the progress and a clock that starts with it."""
    shares = list(weights)
    done, whole = 0.0, sum(shares)
    for share in shares:
        yield _stage(runner, done / whole, min((done + share) / whole, 1.0))
        done += share


def _stage(runner: Runner, start: float, end: float) -> Runner:
    began = runner.seconds()
    return replace(
        runner,
        report=lambda progress: runner.report(min(start + progress * (end - start), end)),
        seconds=lambda: runner.seconds() - began,
    )
