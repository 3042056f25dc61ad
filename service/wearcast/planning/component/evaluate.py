"""The request for a component's `evaluate` study."""

from typing import Literal

from pydantic import Field

from wearcast.compute.study import Sources
from wearcast.decisions.policy import Policy
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside
from wearcast.planning.component.scenario import ComponentRequest, scenario_of
from wearcast.planning.component.simulation.simulator import ComponentSimulator, ComponentTotals
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.work import check_simulable, policy_work
from wearcast.planning.evaluation import Evaluation
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.simulator import FRESH

_DEFAULT_WORK = 2e11


class EvaluateRequest(ComponentRequest):
    type: Literal["evaluate"]
    strategy: Json = Field(description="Rules or a policy, as for an asset")
    method: Literal["auto", "exact", "simulation"] = Field(
        "auto", description="`auto` is exact if no rule looks at the belief and the state is not too large"
    )


def prepare(request: Json, sources: Sources) -> Evaluation[ComponentTotals]:
    asked = parse(EvaluateRequest, request)
    scenario = scenario_of(asked, sources)
    with inside("strategy"):
        trial = Trial.of(scenario, asked.strategy, sources)
    if asked.method == "exact" and trial.why_not_exact:
        raise InvalidInput.at(
            "/method", f"Can't be exact, since {trial.why_not_exact}; use simulation or auto"
        )
    if asked.method == "exact" or (asked.method == "auto" and trial.is_best_exact):
        study = Evaluation(ComponentSimulator(trial), asked.strategy, None, (asked.seed, FRESH))
        check_work(study.work, "/method", "use simulation, or a model with fewer states or steps")
        return study
    check_simulable(scenario, with_belief=trial.needs_belief)
    policy = trial.strategy
    vectors = len(policy.table.vectors) / len(policy.table.starts) if isinstance(policy, Policy) else 0
    simulator = ComponentSimulator(trial, policy_work(scenario, vectors))
    lifetimes = asked.lifetimes or affordable_lifetimes(simulator.work_per_life, _DEFAULT_WORK)
    study = Evaluation(simulator, asked.strategy, lifetimes, (asked.seed, FRESH))
    check_work(study.work, "/lifetimes", "ask for fewer lifetimes, or use a model with fewer states or steps")
    return study
