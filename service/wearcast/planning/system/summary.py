"""Simulated lives of a system, summed up in a size that does not grow with their number."""

from dataclasses import dataclass

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.planning.results import Cost, PerStep
from wearcast.planning.statistics import Histogram, Moments
from wearcast.planning.system.batches import costs_of
from wearcast.planning.system.lives import Setting, Work
from wearcast.planning.system.results import ComponentRepairs, Spares, SystemCounts, SystemEvaluateResult


@dataclass(frozen=True)
class Summary:
    setting: Setting
    cost: Moments
    histogram: Histogram
    repairs: Moments
    by_kind: Ints  # [preventive or corrective, component]: the repairs of all lives
    demand: Ints  # [component, n]: the lives with n repairs of it
    busy: Ints  # [preventive or corrective, step]

    @classmethod
    def of(cls, work: Work, setting: Setting) -> "Summary":
        costs, needed = costs_of(work, setting), work.repairs.sum(axis=0)
        steps = work.busy.shape[1]  # A component is repaired at most once in each.
        demand = np.array([np.bincount(column, minlength=steps + 1) for column in needed.T])
        repairs = Moments.of(needed.sum(axis=1).astype(np.float64))
        by_kind = work.repairs.sum(axis=1)
        return cls(setting, Moments.of(costs), Histogram.of(costs), repairs, by_kind, demand, work.busy)

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            self.setting,
            self.cost + other.cost,
            self.histogram + other.histogram,
            self.repairs + other.repairs,
            self.by_kind + other.by_kind,
            self.demand + other.demand,
            self.busy + other.busy,
        )

    def result(self) -> SystemEvaluateResult:
        lives, world = self.cost.count, self.setting.world
        preventive, corrective = means = self.by_kind / lives
        planned, alarmed = self.busy / lives
        spent = np.array([[part.preventive_cost, part.corrective_cost] for part in world.parts]).T * means
        labour = float(
            corrective @ [part.repair.corrective.cost for part in world.document.components.values()]
        )
        return SystemEvaluateResult(
            method="simulation",
            readings=self.setting.readings,
            lifetimes=lives,
            cost=Cost.of(0, spent[0].sum(), labour, max(spent[1].sum() - labour, 0), self.cost.std_error),
            quantiles=self.histogram.quantiles(),
            counts=SystemCounts(
                inspections=0,
                repairs=self.repairs.mean,
                failures=alarmed.sum(),
                repairs_std_error=self.repairs.std_error,
                preventive_repairs=preventive.sum(),
                corrective_repairs=corrective.sum(),
            ),
            per_step=PerStep(
                first_step=self.setting.first_step,
                inspection=[0] * len(planned),
                repair=planned.tolist(),
                failure=alarmed.tolist(),
            ),
            components={
                name: _component(means[:, part], spent[:, part], self.demand[part])
                for part, name in enumerate(world.part_names)
            },
        )


def _component(means: Floats, spent: Floats, demand: Ints) -> ComponentRepairs:
    enough = np.cumsum(demand)
    shares = {name: int(name.removeprefix("p")) for name in Spares.model_fields}
    spares = {name: int(np.searchsorted(100 * enough, share * enough[-1])) for name, share in shares.items()}
    return ComponentRepairs(
        repairs=means.sum(),
        preventive=means[0],
        corrective=means[1],
        cost=spent.sum(),
        quantiles=Spares(**spares),
    )
