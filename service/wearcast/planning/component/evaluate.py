"""The `evaluate` study of a component: what one strategy costs."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from wearcast.compute.runners import Runner
from wearcast.compute.study import Sources
from wearcast.decisions.policy import Policy
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside
from wearcast.planning.component.exact import evaluate_exactly
from wearcast.planning.component.scenario import ComponentRequest, scenario_of
from wearcast.planning.component.simulation.tally import simulate_lives
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.work import check_simulable, exact_work, life_work, policy_work
from wearcast.planning.requests import affordable_lifetimes, check_work

_DEFAULT_WORK = 2e11


class EvaluateRequest(ComponentRequest):
    type: Literal["evaluate"]
    strategy: Json = Field(description="Rules or a policy, as for an asset")
    method: Literal["auto", "exact", "simulation"] = Field(
        "auto", description="`auto` is exact whenever no rule looks at the belief"
    )


@dataclass(frozen=True)
class Evaluation:
    trial: Trial
    seed: int
    lifetimes: int | None  # None when exact
    work: float

    def run(self, runner: Runner) -> Json:
        if self.lifetimes is not None:
            return simulate_lives(self.trial, self.seed, self.lifetimes, runner).result(self.trial).as_json()
        [result] = runner.map(evaluate_exactly, [self.trial])
        runner.report(1.0)
        return result.as_json()


def prepare(request: Json, sources: Sources) -> Evaluation:
    asked = parse(EvaluateRequest, request)
    scenario = scenario_of(asked, sources)
    with inside("strategy"):
        trial = Trial.of(scenario, asked.strategy, sources)
    if asked.method == "exact" and trial.why_not_exact:
        raise InvalidInput.at(
            "/method", f"Can't be exact, since {trial.why_not_exact}; use simulation or auto"
        )
    if asked.method != "simulation" and not trial.why_not_exact:
        work = exact_work(scenario)
        check_work(work, "/method", "use simulation, or a model with fewer states or steps")
        return Evaluation(trial, asked.seed, None, work)
    check_simulable(scenario, with_belief=trial.needs_belief)
    per_life = life_work(scenario, with_belief=trial.needs_belief)
    if isinstance(policy := trial.strategy, Policy):
        per_life += policy_work(scenario, len(policy.table.vectors) / len(policy.table.starts))
    lifetimes = asked.lifetimes or affordable_lifetimes(per_life, _DEFAULT_WORK)
    check_work(
        lifetimes * per_life,
        "/lifetimes",
        "ask for fewer lifetimes, or use a model with fewer states or steps",
    )
    return Evaluation(trial, asked.seed, lifetimes, lifetimes * per_life)
