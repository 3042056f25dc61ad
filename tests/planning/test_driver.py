"""The studies' driver needs no more of a kind of model than the Simulator protocol."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest

from wearcast.models.catalogue import builtin_document
from wearcast.planning.evaluation import Evaluation
from wearcast.planning.families import Family
from wearcast.planning.grid import Axis, ParameterGrid
from wearcast.planning.optimization import Optimization
from wearcast.planning.results import Cost, EvaluateResult, OptimizeResult, PerStep
from wearcast.planning.simulator import FRESH, Batch, Simulator
from wearcast.planning.statistics import Histogram, Moments, Totals
from wearcast.planning.system.search import HILL_CLIMBING
from wearcast.studies.local import LocalSources, run_prepared
from wearcast.studies.prepare import prepare


@dataclass(frozen=True)
class Parabola(Simulator):
    """A life costs (x − 7)², and a uniform random number on top."""

    work_per_life = 1

    def batches(self, strategy, lives, seed):
        return (Batch(strategy, lives[at : at + 50], (*seed, at)) for at in range(0, len(lives), 50))

    def run(self, batch):
        costs = (batch.strategy["x"] - 7) ** 2 + np.random.default_rng(batch.seed).random(len(batch.lives))
        return Totals(Moments.of(costs, batch.lives.start), Histogram.of(costs))

    def result(self, totals):
        cost = Cost.of(0, totals.cost.mean, 0, std_error=totals.cost.std_error)
        none = PerStep(inspection=[], repair=[], failure=[])
        return EvaluateResult(
            method="simulation", cost=cost, counts=none.counts(), per_step=none, lifetimes=totals.cost.count
        )

    def as_modelled(self):
        return self


def run(study):
    return run_prepared(study, None, lambda _: None, 2)[0]


def test_a_new_kind_is_evaluated():
    result = run(Evaluation(Parabola(), {"x": 5}, 1234, (0, FRESH)))
    assert result["lifetimes"] == 1234
    assert result["cost"]["total"] == pytest.approx(4.5, abs=4 * result["cost"]["std_error"])


def test_a_new_kind_is_optimized_past_its_starting_points():
    def conclude(winners):
        return OptimizeResult.model_construct(best=winners[0].family)

    family = Family("x", "", [ParameterGrid.of({"x": Axis(range(20), range(3))})], Parabola())
    best = run(Optimization([family], HILL_CLIMBING, conclude, 200, 0, has_true_model=False))["best"]
    assert best["strategy"] == {"x": 7}
    assert best["cost"] == run(Evaluation(Parabola(), {"x": 7}, 200, (0, FRESH)))["cost"]


@pytest.mark.parametrize("name", ["blade-alarms", "air-heater"])
def test_a_simulator_gives_the_same_on_another_machine(name):
    model = builtin_document(name) | {"lifetime_steps": 30}
    request = {"type": "evaluate", "model": model, "strategy": {}, "method": "simulation", "lifetimes": 40}
    study = prepare(request, LocalSources())
    assert run(pickle.loads(pickle.dumps(study))) == run(study)
