"""The `optimize` study of a system: the cheapest strategy, and which strategies differ significantly."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wearcast.arrays import Floats
from wearcast.compute.runners import Runner, stages
from wearcast.compute.study import Sources
from wearcast.documents import Json, Whole, parse
from wearcast.errors import InvalidInput, inside, listing
from wearcast.models.system.model import SystemModel
from wearcast.planning.custom_families import FamilyName
from wearcast.planning.requests import affordable_lifetimes, check_work
from wearcast.planning.results import ValueOfInformation
from wearcast.planning.system.batches import work_per_life
from wearcast.planning.system.evaluate import DEFAULT_WORK, FRESH, Evaluation
from wearcast.planning.system.families import NAMED, Family, named_family, own_family
from wearcast.planning.system.lives import Setting
from wearcast.planning.system.race import Race, usual_lives
from wearcast.planning.system.requests import SystemRequest, setting_of
from wearcast.planning.system.results import (
    Comparison,
    SystemChoice,
    SystemFamilyResult,
    SystemOptimizeResult,
)

MAX_FAMILIES = 25
MAX_LIFETIMES = 1_000_000  # The tests of significance need the cost of each life.

# A system can't run without its sensor, so there is nothing to set its cost against.
_NOT_VALUED = ValueOfInformation(simple=None, simple_std_error=None, advanced=None, advanced_std_error=None)


class SystemOptimizeRequest(SystemRequest):
    type: Literal["optimize"]
    families: list[FamilyName | Json] | None = Field(
        None,
        min_length=1,
        max_length=MAX_FAMILIES,
        description=f"Names ({listing(NAMED)}), or strategies with lists of candidates; by default all names",
    )
    lifetimes: Annotated[int, Field(ge=2, le=MAX_LIFETIMES), Whole] | None = Field(
        None, description="Fresh lives for each family's winner; by default 1,000, or more for a small model"
    )
    comparison: Literal["paired", "independent"] = Field(
        "paired",
        description="paired: the winners live the same lives. independent: each has its own, for ANOVA",
    )


@dataclass(frozen=True)
class Optimization:
    setting: Setting
    families: list[Family]
    lifetimes: int
    seed: int
    paired: bool
    has_true_model: bool

    @property
    def work(self) -> float:
        return work_per_life(self.setting) * sum(sum(self._lives(family)) for family in self.families)

    def run(self, runner: Runner) -> Json:
        winners, costs = [], {}
        for position, stage in enumerate(stages(runner, (sum(self._lives(f)) for f in self.families))):
            winner, costs[self.families[position].name] = self._search(position, stage)
            winners.append(winner)
        best = min(winners, key=lambda winner: winner.cost.total)
        return SystemOptimizeResult(
            readings=self.setting.readings,
            best=SystemChoice(**{field: getattr(best, field) for field in SystemChoice.model_fields}),
            families=winners,
            comparison=self._compare(costs) if len(costs) > 1 else None,
            value_of_information=_NOT_VALUED,
            lifetimes=self.lifetimes,
        ).as_json()

    @property
    def _world_differs(self) -> bool:
        return self.setting.world is not self.setting.model

    def _lives(self, family: Family) -> list[int]:
        """Of the search, and of the winner's cost by the model and, if there is one, the true model."""
        return [usual_lives(family, self.lifetimes)] + [self.lifetimes] * (1 + self._world_differs)

    def _search(self, position: int, runner: Runner) -> tuple[SystemFamilyResult, Floats]:
        """The family's winner, and what each of its fresh lives cost."""
        family, modelled = self.families[position], replace(self.setting, world=self.setting.model)
        turns = stages(runner, self._lives(family))
        race = Race(family, modelled, self.seed, self.lifetimes, next(turns))
        winner = race.winner()
        seed = (self.seed, FRESH) if self.paired else (self.seed, FRESH, position)
        fresh = Evaluation(modelled, winner.strategy, self.lifetimes, seed)
        costs: list[Floats] = []
        found = fresh.summarise(next(turns), costs.append).result()
        true_cost = found.cost if self.has_true_model else None
        if self._world_differs:
            true_cost = replace(fresh, setting=self.setting).summarise(next(turns)).result().cost
        return SystemFamilyResult(
            name=family.name,
            description=family.description,
            use_monitoring=True,
            strategy=winner.strategy,
            method=found.method,
            cost=found.cost,
            true_cost=true_cost,
            counts=found.counts,
            components=found.components,
            parameters=winner.grid.parameters(winner.point),
            on_boundary=winner.grid.on_boundary(winner.point),
            candidates=race.candidates(),
        ), np.concatenate(costs)

    def _compare(self, costs: dict[str, Floats]) -> Comparison:
        from wearcast.planning.system import comparison  # SciPy's statistics are slow to import.

        return comparison.compare_paired(costs) if self.paired else comparison.compare_independent(costs)


def prepare(request: Json, sources: Sources) -> Optimization:
    asked = parse(SystemOptimizeRequest, request)
    setting = setting_of(asked, sources)
    families = _families(asked.families or list(NAMED), setting.model)
    lifetimes = asked.lifetimes or affordable_lifetimes(work_per_life(setting), DEFAULT_WORK / 2) // 2
    paired, has_true_model = asked.comparison == "paired", asked.true_model is not None
    study = Optimization(setting, families, lifetimes, asked.seed, paired, has_true_model)
    check_work(study.work, "/lifetimes", "ask for fewer lifetimes or families")
    return study


def _families(asked: list[str | Json], model: SystemModel) -> list[Family]:
    families: dict[str, Family] = {}
    for position, written in enumerate(asked):
        with inside("families", position):
            if isinstance(written, dict):
                family = own_family(written, f"custom {position + 1}", model)
            elif written in NAMED:
                family = named_family(written, model)
            else:
                detail = f"A system has no family {written!r}; use a strategy, or one of: {listing(NAMED)}"
                raise InvalidInput.at("", detail)
            if families.setdefault(family.name, family) is not family:
                raise InvalidInput.at("", f"Another family is called {family.name!r} too")
    return list(families.values())
