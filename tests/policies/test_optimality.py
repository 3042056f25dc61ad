"""The policy and its bound, against every decision tree and against the best rules."""

import numpy as np
import pytest
from scipy.optimize import linprog, nnls
from scipy.stats import norm

from tests.planning.cases import rich_document, small_bearing
from tests.policies.cases import DecisionTrees, Solved, solved
from tests.random_models import changed, random_document, rows
from wearcast.models.catalogue import load_model
from wearcast.planning.policies.bound.kernels.packing import mix
from wearcast.planning.policies.pomdp import bounding_outcomes, planned_outcomes


def tiny_document(seed, *, steps=3):
    """Its sensors are sharp and its work is cheap, so that each kind of work pays somewhere."""
    rng = np.random.default_rng(seed)
    document = random_document(seed, indices=0, drift=seed % 2 == 0, lifetime_steps=steps)

    def sensor(error):
        table = [[1 - error, error, 0], [error, 1 - error, 0], [0, 0, 1]]
        return {"type": "categorical", "outcomes": ["good", "bad", "fault"], "table": table}

    slow, fast = ([[1 - p, 0.9 * p, 0.1 * p], [0, 1 - 2 * p, 2 * p], [0, 0, 1]] for p in (0.1, 0.35))
    changes = {
        "step": "P1M",
        "discount_rate": 0.5,
        "damage.initial": [0.7, 0.3, 0],
        "deterioration.transitions": [slow, fast],
        "monitors.alarm": sensor(0.35),
        "inspections.drone": sensor(0.15) | {"cost": [rng.uniform(0.3, 1), 2]},
        "inspections.rope": sensor(0.02) | {"cost": rng.uniform(1.5, 3)},
        "repairs.replace.cost": [14, 18, 12],
        "repairs.patch": {"cost": rng.uniform(7, 10), "table": [[1, 0, 0], [0.5, 0.5, 0], [1, 0, 0]]},
        "failure.cost": [100, 140],
    }
    if seed % 3:
        kinds = ("inspection", "preventive_repair", "corrective_repair")
        changes["access"] = {kind: rng.choice([0, 0.5, 0.8, 1], 12).tolist() for kind in kinds}
        changes["failure.downtime_cost_per_step"] = [30, 10]
    if seed == 4:
        changes["monitors.second"] = sensor(0.4)
        changes["lifetime_steps"] = 2
    return changed(document, changes)


@pytest.mark.parametrize("seed", range(6))
def test_on_a_tiny_model_the_policy_costs_what_the_best_decision_tree_does(seed):
    document = tiny_document(seed)
    study, best = solved(document), DecisionTrees(document).whole_life()
    assert DecisionTrees(document, study.policy.table).whole_life() == pytest.approx(best, rel=1e-6)
    assert study.result["rounds"][-1]["cost"] == pytest.approx(best, rel=1e-5)
    assert 0.97 * best < study.result["lower_bound"] <= best * (1 + 1e-9)
    assert abs(study.result["cost"]["total"] - best) < 4 * study.result["cost"]["std_error"]


def test_the_tiny_models_call_for_every_method():
    uses = [solved(tiny_document(seed)).result["by_method"] for seed in range(6)]
    used = {name for each in uses for kind in each.values() for name, count in kind.items() if count > 0.01}
    assert used == {"drone", "rope", "replace", "patch"}


@pytest.mark.parametrize(
    "document",
    [*(rich_document(seed) for seed in range(3)), small_bearing(lifetime_steps=16)],
    ids=["random 0", "random 1", "random 2", "bearing"],
)
def test_the_policy_lies_between_the_bound_and_the_best_threshold_rule(document):
    study = solved(document, lifetimes=20_000)
    search = {"type": "optimize", "model": document, "families": ["3", "5", "7"], "lifetimes": 4000}
    cost, rule = study.result["cost"], study.run(search)["best"]["cost"]
    assert study.result["lower_bound"] < cost["total"] + 3 * cost["std_error"]
    assert study.result["lower_bound"] < study.result["rounds"][-1]["cost"]
    assert cost["total"] < rule["total"] + 3 * np.hypot(cost["std_error"], rule["std_error"])


def test_with_nothing_worth_doing_the_cost_and_the_bound_are_those_of_corrective_work():
    document = changed("offshore-seasons", {"repairs.repair.cost": 1e6, "lifetime_steps": 120})
    study = Solved({"model": document, "start_month": 5})
    exact = study.run(study.evaluation(strategy={}))["cost"]["total"]
    assert study.result["lower_bound"] == pytest.approx(exact, rel=1e-6)
    assert study.result["rounds"][-1]["cost"] == pytest.approx(exact, rel=1e-5)
    assert study.result["counts"]["inspections"] == study.result["counts"]["repairs"] == 0


def test_the_bound_holds_for_a_rule_that_sees_more_than_a_binned_filter():
    """The one threshold is far from all readings, so the filter and the policy learn nothing from them."""
    blind = {"monitors.shm.thresholds": [5], "monitors.shm.sensitivity": {"values": [1], "prior": [1]}}
    short = {"lifetime_steps": 30, "deterioration.mean_steps_to_failure": 24, "inspections.visual.cost": 20}
    study = Solved({"model": changed("blade-shm", blind | short)})
    rule = study.run(study.evaluation(strategy={"repair": {"rule": "monitor", "at_least": 0.83}}))["cost"]
    assert study.result["lower_bound"] < rule["total"] < 0.8 * study.result["cost"]["total"]


def test_a_normal_reading_can_be_made_from_the_outcomes_that_bound_it_but_not_from_its_intervals():
    """To tell at least as much, outcomes must give each reading's likelihood as a positive mixture."""
    model = load_model(changed("blade-shm", {"monitors.shm.likelihood": "exact", "monitors.shm.noise_sd": 1}))
    index = model.monitors["shm"]
    means = np.tile(index.means[:-1].ravel(), 3)

    def misfit(outcomes):
        readings = norm.pdf(np.linspace(0.01, 0.9, 7)[:, None], means, index.sd(30))
        return max(nnls(outcomes.T, each, maxiter=10_000)[1] / np.linalg.norm(each) for each in readings)

    assert bounding_outcomes(index, model).sum(axis=0) == pytest.approx(1 - 5e-7, abs=5e-7)
    assert misfit(bounding_outcomes(index, model)) < 1e-6
    assert misfit(planned_outcomes(index, model)) > 1e-3


def test_mixtures_gain_what_a_linear_program_does():
    rng = np.random.default_rng(0)
    points, gains, beliefs = rows(rng, 300, 7), rng.random(300), rows(rng, 20, 7)
    points[:100, 0] = beliefs[:5, 0] = 0
    for belief, chosen, weights in zip(beliefs, *mix(beliefs, points, gains), strict=True):
        assert (weights @ points[chosen] <= belief + 1e-12).all()
        assert weights @ gains[chosen] == pytest.approx(-linprog(-gains, points.T, belief).fun, rel=1e-5)
