"""The `evaluate` study of a system: what one strategy costs, and the spare parts that it needs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from wearcast.arrays import Floats
from wearcast.compute.runners import Runner
from wearcast.compute.study import Sources
from wearcast.decisions.system.strategies import SystemStrategyDocument
from wearcast.documents import Json, parse
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.system.batches import batches, costs_of, live, work_per_life
from wearcast.planning.system.lives import Setting
from wearcast.planning.system.requests import SystemRequest, setting_of
from wearcast.planning.system.summary import Summary

DEFAULT_WORK = 2e10
FRESH = 0  # The stream of lives behind a reported cost. A search has others.


class SystemEvaluateRequest(SystemRequest):
    type: Literal["evaluate"]
    strategy: SystemStrategyDocument


@dataclass(frozen=True)
class Evaluation:
    setting: Setting
    strategy: Json
    lifetimes: int
    seed: tuple[int, ...]

    @property
    def work(self) -> float:
        return self.lifetimes * work_per_life(self.setting)

    def run(self, runner: Runner) -> Json:
        return self.summarise(runner).result().as_json()

    def summarise(self, runner: Runner, keep: Callable[[Floats], object] = lambda costs: None) -> Summary:
        """`keep` is given the cost of each life, a batch at a time."""
        summary = None
        for work in runner.map(live, batches(self.setting, self.strategy, self.lifetimes, self.seed)):
            keep(costs_of(work, self.setting))
            more = Summary.of(work, self.setting)
            summary = more if summary is None else summary + more
            runner.report(summary.cost.count / self.lifetimes)
        assert summary is not None
        return summary


def prepare(request: Json, sources: Sources) -> Evaluation:
    asked = parse(SystemEvaluateRequest, request)
    setting = setting_of(asked, sources)
    lifetimes = asked.lifetimes or affordable_lifetimes(work_per_life(setting), DEFAULT_WORK)
    study = Evaluation(setting, asked.strategy.as_json(), lifetimes, (asked.seed, FRESH))
    check_work(study.work, "/lifetimes", "simulate fewer lives")
    return study
