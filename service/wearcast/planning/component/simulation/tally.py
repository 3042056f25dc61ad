"""Simulating many lives as tasks, and adding up what they cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.compute.runners import Runner
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.trial import Trial
from wearcast.planning.component.work import life_work
from wearcast.planning.results import ByMethod, Cost, EvaluateResult, PerStep
from wearcast.planning.statistics import Histogram, Moments

_TASK_WORK = 6e8  # Some tens of milliseconds: worth sending, and soon cancelled.
_FEWEST_LIVES = 2000


class Batch(NamedTuple):
    trial: Trial
    seed: int
    first_life: int
    lives: int


@dataclass(frozen=True)
class Tally:
    """Sums over lives."""

    total: Moments
    parts: Floats  # [INSPECT … DOWNTIME]
    paid: Histogram
    events: Floats  # [INSPECT … FAIL, step]
    uses: Floats  # [decision, method]
    conflicts: int

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            *(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    @property
    def cost(self) -> Cost:
        inspection, repair, failure, downtime = (self.parts / self.total.count).tolist()
        return Cost.of(inspection, repair, failure, downtime, self.total.std_error)

    def result(self, trial: Trial) -> EvaluateResult:
        lives, scenario = self.total.count, trial.scenario
        inspection, repair, failure = (self.events / lives).tolist()
        per_step = PerStep(
            first_step=scenario.first_step, inspection=inspection, repair=repair, failure=failure
        )
        inspections, repairs = (self.uses / lives).tolist()
        return EvaluateResult(
            method="simulation",
            cost=self.cost,
            counts=per_step.counts(),
            per_step=per_step,
            by_method=ByMethod(
                inspection=dict(zip(scenario.model.inspections, inspections, strict=False)),
                repair=dict(zip(scenario.model.repairs, repairs, strict=False)),
            ),
            lifetimes=lives,
            quantiles=self.paid.quantiles(),
            model_conflicts=self.conflicts / lives if trial.needs_belief else None,
        )


def simulate_lives(
    trial: Trial, seed: int, lifetimes: int, runner: Runner, seconds: float | None = None
) -> Tally:
    """Lives 0 to `lifetimes` − 1, or as many as are done when the runner's clock passes `seconds`."""
    tallies = runner.map(simulate, batches(trial, seed, range(lifetimes)))
    tally = next(tallies)
    for more in tallies:
        runner.report(tally.total.count / lifetimes)
        tally += more
        if seconds is not None and runner.seconds() > seconds and tally.total.count >= _FEWEST_LIVES:
            break
    runner.report(1.0)
    return tally


def batches(trial: Trial, seed: int, lives: range) -> Iterator[Batch]:
    """Their size depends only on the scenario, so sums are rounded alike on any number of workers."""
    size = _batch_size(trial.scenario)
    for first in lives[::size]:
        yield Batch(trial, seed, first, min(size, lives.stop - first))


def simulate(batch: Batch) -> Tally:
    from wearcast.planning.component.simulation.compiled import (
        compile_trial,  # Checking a request needs no Numba.
    )

    ledger = compile_trial(batch.trial).run(batch.seed, batch.first_life, batch.lives)
    costs = ledger.costs.swapaxes(0, 1).reshape(t.PAID + 1, -1)[:, : batch.lives]
    return Tally(
        total=Moments.of(costs[: t.PAID].sum(axis=0), batch.first_life),
        parts=costs[: t.PAID].sum(axis=1),
        paid=Histogram.of(costs[t.INSPECT] + costs[t.REPAIR] + costs[t.PAID]),
        events=ledger.events,
        uses=ledger.uses.astype(np.float64),
        conflicts=int(ledger.conflicts[0]),
    )


def _batch_size(scenario: Scenario) -> int:
    doublings = math.floor(math.log2(_TASK_WORK / life_work(scenario, with_belief=True)))
    return max(LANES, 1 << min(max(doublings, 0), 13))
