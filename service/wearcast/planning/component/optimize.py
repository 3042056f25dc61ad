"""The `optimize` study of a component: the cheapest strategy, and what monitoring is worth."""

import json
import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pydantic import Field

from wearcast.compute.runners import Runner, stages
from wearcast.compute.study import Sources
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside
from wearcast.planning.component.exact import evaluate_exactly
from wearcast.planning.component.scenario import ComponentRequest, Scenario, scenario_of
from wearcast.planning.component.search.families import (
    NAMED,
    SIMPLE,
    Family,
    named_family,
    own_family,
    why_unusable,
)
from wearcast.planning.component.search.race import Race, usual_effort
from wearcast.planning.component.simulation.tally import simulate_lives
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.work import check_simulable, exact_work, life_work
from wearcast.planning.custom_families import FamilyName
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.results import (
    Choice,
    Cost,
    FamilyResult,
    OptimizeResult,
    SkippedFamily,
    ValueOfInformation,
)
from wearcast.planning.statistics import Moments

MAX_FAMILIES = 50
_DEFAULT_WORK = 1.5e10  # For one winner's fresh lives
_DEFAULT_LIFETIMES = 70_000  # They put the 95% interval of a typical winner within 0.5%.


class OptimizeRequest(ComponentRequest):
    type: Literal["optimize"]
    families: list[FamilyName | Json] | None = Field(
        None,
        min_length=1,
        max_length=MAX_FAMILIES,
        description="Names (0 to 12, combined), or strategies whose numbers are lists of candidates; by "
        "default all names that suit the model",
    )


class _Winner(NamedTuple):
    result: FamilyResult
    lives: Moments | None  # None when exact


@dataclass(frozen=True)
class Optimization:
    families: list[Family]
    skipped: list[SkippedFamily]
    seed: int
    lifetimes: int
    has_true_model: bool

    @property
    def work(self) -> float:
        return sum(sum(self._work(family)) for family in self.families)

    def run(self, runner: Runner) -> Json:
        turns = stages(runner, (sum(self._work(family)) for family in self.families))
        winners = [self._search(family, stage) for family, stage in zip(self.families, turns, strict=True)]
        best = _cheapest(winners).result
        simple = _value_of_monitoring([winner for winner in winners if winner.result.name in SIMPLE])
        advanced = _value_of_monitoring(winners)
        return OptimizeResult(
            best=Choice(**{field: getattr(best, field) for field in Choice.model_fields}),
            families=[winner.result for winner in winners],
            skipped=self.skipped,
            value_of_information=ValueOfInformation(
                simple=simple[0],
                simple_std_error=simple[1],
                advanced=advanced[0],
                advanced_std_error=advanced[1],
            ),
            lifetimes=self.lifetimes,
        ).as_json()

    def _work(self, family: Family) -> list[float]:
        """Of the search, and of the winner's cost by the model and, if there is one, the true model."""
        scenario, effort = family.sample.scenario, usual_effort(family, self.lifetimes)
        if family.is_exact:
            unit, winner = exact_work(scenario), 1
        else:
            unit, winner = life_work(scenario, with_belief=family.sample.needs_belief), self.lifetimes
        return [unit * effort] + [unit * winner] * (1 if scenario.model_is_true else 2)

    def _search(self, family: Family, runner: Runner) -> _Winner:
        turns, scenario = stages(runner, self._work(family)), family.sample.scenario
        race = Race(family, self.seed, self.lifetimes, next(turns))
        winner = race.winner()
        cost, lives = self._cost(winner.trial, next(turns))
        true_cost = cost if self.has_true_model else None
        if not scenario.model_is_true:
            true_cost, _ = self._cost(winner.trial.within(scenario), next(turns))
        result = FamilyResult(
            name=family.name,
            use_monitoring=scenario.use_monitoring,
            strategy=json.loads(winner.trial.strategy_text),
            method="exact" if lives is None else "simulation",
            cost=cost,
            true_cost=true_cost,
            description=family.description,
            parameters=winner.grid.parameters(winner.point),
            on_boundary=winner.grid.on_boundary(winner.point),
            candidates=race.candidates(),
        )
        return _Winner(result, lives)

    def _cost(self, trial: Trial, runner: Runner) -> tuple[Cost, Moments | None]:
        if trial.why_not_exact:
            tally = simulate_lives(trial, self.seed, self.lifetimes, runner)
            return tally.cost, tally.total
        [result] = runner.map(evaluate_exactly, [trial])
        runner.report(1.0)
        return result.cost, None


def prepare(request: Json, sources: Sources) -> Optimization:
    asked = parse(OptimizeRequest, request)
    scenario = scenario_of(asked, sources)
    families, skipped = _families(asked, scenario, sources)
    for family in families:
        if not family.is_exact:
            check_simulable(family.sample.scenario, with_belief=family.sample.needs_belief)
    affordable = affordable_lifetimes(life_work(scenario, with_belief=True), _DEFAULT_WORK)
    lifetimes = asked.lifetimes or min(affordable, _DEFAULT_LIFETIMES)
    study = Optimization(families, skipped, asked.seed, lifetimes, asked.true_model is not None)
    check_work(
        study.work,
        "/lifetimes" if asked.lifetimes else "/families",
        "ask for fewer lifetimes or families, or use a model with fewer states or steps",
    )
    return study


def _families(
    asked: OptimizeRequest, scenario: Scenario, sources: Sources
) -> tuple[list[Family], list[SkippedFamily]]:
    families: list[Family] = []
    if asked.families is None:
        reasons = {name: why_unusable(name, scenario) for name in NAMED}
        with inside("families"):
            families = [
                f for name in NAMED if not reasons[name] for f in named_family(name, scenario, sources)
            ]
        return families, [SkippedFamily(name=name, reason=why) for name, why in reasons.items() if why]
    for position, family in enumerate(asked.families):
        with inside("families", position):
            if isinstance(family, dict):
                families.append(own_family(family, f"custom {position + 1}", scenario, sources))
            elif family not in NAMED:
                raise InvalidInput.at(
                    "", f"No family is called {family!r}; use 0 to 12, combined, or a strategy"
                )
            elif why := why_unusable(family, scenario):
                raise InvalidInput.at("", f"{why}; leave family {family} out")
            elif family not in asked.families[:position]:
                families += named_family(family, scenario, sources)
    return families, []


def _cheapest(winners: list[_Winner]) -> _Winner:
    return min(winners, key=lambda winner: winner.result.cost.total)


def _value_of_monitoring(winners: list[_Winner]) -> tuple[float | None, float | None]:
    """And its standard error, which is small because both winners live the same lives."""
    sides = [[winner for winner in winners if winner.result.use_monitoring == use] for use in (False, True)]
    if not all(sides):
        return None, None
    without, with_it = map(_cheapest, sides)
    value = without.result.cost.total - with_it.result.cost.total
    if without.lives and with_it.lives:
        return value, without.lives.std_error_of_gap(with_it.lives)
    return value, math.hypot(without.result.cost.std_error, with_it.result.cost.std_error)
