"""The request for a system's `evaluate` study."""

from typing import Literal

from wearcast.compute.study import Sources
from wearcast.decisions.system.strategies import SystemStrategyDocument
from wearcast.documents import Json, parse
from wearcast.planning.evaluation import Evaluation
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.simulator import FRESH
from wearcast.planning.system.requests import SystemRequest, scenario_of
from wearcast.planning.system.simulator import SystemSimulator
from wearcast.planning.system.totals import SystemTotals

DEFAULT_WORK = 2e10


class SystemEvaluateRequest(SystemRequest):
    type: Literal["evaluate"]
    strategy: SystemStrategyDocument


def prepare(request: Json, sources: Sources) -> Evaluation[SystemTotals]:
    asked = parse(SystemEvaluateRequest, request)
    simulator = SystemSimulator(scenario_of(asked, sources))
    lifetimes = asked.lifetimes or affordable_lifetimes(simulator.work_per_life, DEFAULT_WORK)
    study = Evaluation(simulator, asked.strategy.as_json(), lifetimes, (asked.seed, FRESH))
    check_work(study.work, "/lifetimes", "simulate fewer lives")
    return study
