"""The `evaluate` study, for any kind of model: what one strategy costs."""

from dataclasses import dataclass
from math import inf
from typing import Generic

from wearcast.compute.runners import Runner
from wearcast.documents import Json
from wearcast.planning.results import EvaluateResult
from wearcast.planning.simulator import AnyTotals, Seed, Simulator

_FEWEST_LIVES = 2000  # A time limit does not stop a simulation before so many.


@dataclass(frozen=True)
class Evaluation(Generic[AnyTotals]):
    simulator: Simulator[AnyTotals]
    strategy: Json
    lifetimes: int | None  # None for an exact evaluation
    seed: Seed

    @property
    def work(self) -> float:
        simulator = self.simulator
        return simulator.work_to_solve if self.lifetimes is None else self.lifetimes * simulator.work_per_life

    def run(self, runner: Runner) -> Json:
        return self.evaluate(runner)[0].as_json()

    def evaluate(self, runner: Runner, seconds: float = inf) -> tuple[EvaluateResult, AnyTotals | None]:
        """The result, and the totals of any lives. No more lives are added after the runner's `seconds`."""
        simulator, totals = self.simulator, None
        if self.lifetimes is None:
            [result] = runner.map(simulator.solve, [self.strategy])
        else:
            parts = runner.map(
                simulator.run, simulator.batches(self.strategy, range(self.lifetimes), self.seed)
            )
            totals = next(parts)
            while totals.cost.count < self.lifetimes:
                runner.report(totals.cost.count / self.lifetimes)
                totals += next(parts)
                if runner.seconds() > seconds and totals.cost.count >= _FEWEST_LIVES:
                    break
            result = simulator.result(totals)
        runner.report(1.0)
        return result, totals
