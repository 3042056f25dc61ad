"""A component's `optimize` study: its request, its families, and what monitoring is worth."""

import math
from functools import partial
from typing import Literal

from pydantic import Field

from wearcast.compute.study import Sources
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside
from wearcast.planning.component.scenario import ComponentRequest, Scenario, scenario_of
from wearcast.planning.component.search.families import (
    NAMED,
    SIMPLE,
    custom_family,
    named_family,
    why_unusable,
)
from wearcast.planning.component.search.refinement import REFINEMENT
from wearcast.planning.component.simulation.simulator import ComponentSimulator
from wearcast.planning.component.work import check_simulable, life_work
from wearcast.planning.families import Family, FamilyName
from wearcast.planning.optimization import Optimization, Winner
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.results import Choice, OptimizeResult, SkippedFamily, ValueOfInformation

MAX_FAMILIES = 50
_DEFAULT_WORK = 1.5e10  # The work of one winner's fresh lives
_DEFAULT_LIFETIMES = 70_000  # So many put the 95% interval of a typical winner within 0.5%.


class OptimizeRequest(ComponentRequest):
    type: Literal["optimize"]
    families: list[FamilyName | Json] | None = Field(
        None,
        min_length=1,
        max_length=MAX_FAMILIES,
        description="Names (0 to 12, combined, age, since_inspection), or strategies whose numbers are lists "
        "of candidates; by default all names that suit the model",
    )


def prepare(request: Json, sources: Sources) -> Optimization:
    asked = parse(OptimizeRequest, request)
    scenario = scenario_of(asked, sources)
    families, skipped = _families(asked, scenario, sources)
    for family in families:
        if not family.is_exact:
            assert isinstance(family.simulator, ComponentSimulator)
            trial = family.simulator.trial
            check_simulable(trial.scenario, with_belief=trial.needs_belief)
    affordable = affordable_lifetimes(life_work(scenario, with_belief=True), _DEFAULT_WORK)
    lifetimes = asked.lifetimes or min(affordable, _DEFAULT_LIFETIMES)
    conclude = partial(_result, skipped=skipped, lifetimes=lifetimes)
    study = Optimization(families, REFINEMENT, conclude, lifetimes, asked.seed, asked.true_model is not None)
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
                families.append(custom_family(family, f"custom {position + 1}", scenario, sources))
            elif family not in NAMED:
                names = "0 to 12, combined, age, since_inspection"
                raise InvalidInput.at("", f"No family is called {family!r}; use {names}, or a strategy")
            elif why := why_unusable(family, scenario):
                raise InvalidInput.at("", f"{why}; leave family {family} out")
            elif family not in asked.families[:position]:
                families += named_family(family, scenario, sources)
    return families, []


def _result(winners: list[Winner], skipped: list[SkippedFamily], lifetimes: int) -> OptimizeResult:
    best = _cheapest(winners).family
    simple, simple_error = _value_of_monitoring([one for one in winners if one.family.name in SIMPLE])
    advanced, advanced_error = _value_of_monitoring(winners)
    return OptimizeResult(
        best=Choice(**{field: getattr(best, field) for field in Choice.model_fields}),
        families=[winner.family for winner in winners],
        skipped=skipped,
        value_of_information=ValueOfInformation(
            simple=simple, simple_std_error=simple_error, advanced=advanced, advanced_std_error=advanced_error
        ),
        lifetimes=lifetimes,
    )


def _cheapest(winners: list[Winner]) -> Winner:
    return min(winners, key=lambda winner: winner.family.cost.total)


def _value_of_monitoring(winners: list[Winner]) -> tuple[float | None, float | None]:
    """What monitoring saves, and its standard error, which is small as both winners have the same lives."""
    sides = [[winner for winner in winners if winner.family.use_monitoring == use] for use in (False, True)]
    if not all(sides):
        return None, None
    without, with_it = map(_cheapest, sides)
    value = without.family.cost.total - with_it.family.cost.total
    if without.totals and with_it.totals:
        return value, without.totals.cost.std_error_of_gap(with_it.totals.cost)
    return value, math.hypot(without.family.cost.std_error, with_it.family.cost.std_error)
