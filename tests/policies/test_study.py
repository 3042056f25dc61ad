"""The study as a user asks for it, and its policy in other studies."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.numpy_lives import NumpyLives
from tests.planning.cases import EXAMPLES, asset_at, refusal, rich_document, small_bearing
from tests.policies.cases import Solved, certain_of, solved
from tests.random_models import changed
from wearcast.arrays import pack, unpack
from wearcast.errors import InvalidInput
from wearcast.models.catalogue import load_model
from wearcast.planning.component.simulation.compiled import compile_trial
from wearcast.studies.local import LocalSources
from wearcast.studies.prepare import prepare

SHORT_BLADE = changed("blade-alarms", {"lifetime_steps": 36, "deterioration.mean_steps_to_failure": 36})
FASTER = changed(SHORT_BLADE, {"deterioration.mean_steps_to_failure": 18})


def test_a_result_tells_the_rounds_and_where_work_is_called_for():
    result = solved(SHORT_BLADE).result
    costs, bounds = ([each[name] for each in result["rounds"]] for name in ("cost", "lower_bound"))
    assert costs == sorted(costs, reverse=True)
    assert bounds == sorted(bounds)
    assert bounds[0] < 0.97 * costs[-1] < result["lower_bound"] == bounds[-1] < costs[-1]
    picture = result["map"]
    repair = np.array(picture["repair"], float)
    assert repair.shape == (len(picture["failure_probability"]) - 1, len(picture["steps"]) - 1)
    assert np.nanmean(repair[-1, :30]) > 0.5
    assert np.nanmax(repair[:10]) == 0


def test_the_result_is_the_same_on_any_number_of_workers():
    assert Solved({"model": SHORT_BLADE}, workers=2).result == solved(SHORT_BLADE).result


def test_a_spent_time_budget_gives_the_first_policy_and_says_so():
    result = Solved({"model": SHORT_BLADE, "seconds": 1e-6, "lifetimes": None}).result
    assert len(result["rounds"]) == 1
    assert 2000 <= result["lifetimes"] < 100_000
    assert result["cost"]["total"] < 1.2 * solved(SHORT_BLADE).result["cost"]["total"]
    assert any("time ran out" in note for note in result["notes"])


def test_evaluating_the_policy_gives_the_costs_of_its_study():
    study = Solved({"model": SHORT_BLADE, "true_model": FASTER})
    assert study.run(study.evaluation(true_model=None))["cost"] == study.result["cost"]
    assert study.run(study.evaluation())["cost"] == study.result["true_cost"]
    assert study.result["true_cost"]["total"] > 1.5 * study.result["cost"]["total"]


@pytest.mark.parametrize(
    ("document", "changes"),
    [
        (rich_document(0), {}),
        (rich_document(1), {"start_month": 6, "true_model": rich_document(4)}),
        (small_bearing(lifetime_steps=16), {}),
    ],
)
def test_each_simulated_life_costs_what_it_does_in_plain_numpy(document, changes):
    trial = solved(document, lifetimes=20_000).trial(**changes)
    costs = compile_trial(trial).run(5, 0, 320).costs[:, :4].sum(axis=1).ravel()
    expected = NumpyLives(trial).run(5, 0, 320)
    assert costs == pytest.approx(expected.paid if changes else expected.foreseen, rel=1e-7)


def test_a_policy_for_a_crack_says_what_it_was_planned_without():
    result = solved(small_bearing(lifetime_steps=16), lifetimes=20_000).result
    assert any("without load readings" in note for note in result["notes"])
    assert any("intervals of the readings of visual, screening" in note for note in result["notes"])


def test_a_policy_takes_size_thresholds_on_a_crack():
    document = changed("offshore-fatigue", {"damage.bins.count": 20, "lifetime_steps": 48})
    study = Solved({"model": document})
    corrective = study.run(study.evaluation(strategy={}))["cost"]["total"]
    assert study.result["lower_bound"] < study.result["rounds"][-1]["cost"] < corrective / 5


@pytest.mark.parametrize("failed", [False, True])
def test_a_study_plans_on_from_an_assets_belief(failed):
    belief = certain_of(load_model(SHORT_BLADE), -1 if failed else 5)
    study = Solved({"asset": "a"}, a=asset_at(SHORT_BLADE, 10, belief=belief, failed=failed))
    result, cost = study.result, study.result["cost"]
    assert (result["per_step"]["first_step"], result["per_step"]["repair"][0]) == (10, 0 if failed else 1)
    assert abs(result["rounds"][-1]["cost"] - cost["total"]) < 4 * cost["std_error"]
    assert 0.95 * result["rounds"][-1]["cost"] < result["lower_bound"] <= result["rounds"][-1]["cost"]
    new = study.run(study.evaluation(asset=None, model=SHORT_BLADE))["cost"]["total"]
    assert new == pytest.approx(solved(SHORT_BLADE).result["cost"]["total"], rel=0.03)


def test_an_asset_that_has_had_its_inspection_gets_no_second_in_that_step():
    belief = (9 * certain_of(load_model(SHORT_BLADE), 0) + certain_of(load_model(SHORT_BLADE), 5)) / 10
    due = asset_at(SHORT_BLADE, 30, belief=belief)
    results = [Solved({"asset": "a"}, a=a).result for a in (due, replace(due, memory={"inspected_in": 30}))]
    assert [result["per_step"]["inspection"][0] for result in results] == [1, 0]
    assert (
        results[0]["rounds"][-1]["cost"]
        < results[1]["lower_bound"]
        <= results[1]["rounds"][-1]["cost"] * 1.00001
    )


def test_a_sweep_solves_a_policy_for_each_value_or_tries_one_in_other_worlds():
    study = solved(SHORT_BLADE)
    sweep = {"type": "sweep", "parameter": "failure.cost", "values": [1, 400_000], "study": study.request}
    idle, usual = (point["result"] for point in study.run(sweep)["points"])
    assert idle["counts"]["repairs"] == 0
    assert usual["cost"] == study.result["cost"]
    sweep |= {"parameter": "true_model.failure.cost", "study": study.evaluation()}
    cheap, dear = (point["result"]["cost"] for point in study.run(sweep)["points"])
    assert cheap["repair"] == dear["repair"] == study.result["cost"]["repair"]
    assert cheap["failure"] < dear["failure"]


def test_a_search_sets_a_policy_beside_rules():
    study = solved(SHORT_BLADE)
    search = {"type": "optimize", "model": SHORT_BLADE, "families": ["3", study.strategy], "lifetimes": 4000}
    assert study.run(search)["best"]["strategy"] == study.strategy


@pytest.mark.parametrize(
    "changes",
    [
        {"inspections": {}, "monitors": {}},
        {"lifetime_steps": 1},
        {"failure.cost": 0, "repairs.repair.cost": 0, "inspections.visual.cost": 0},
        {"failure.cost": 1e30, "discount_rate": 0.999},
        {"deterioration.rate_factors": [0, 1, 6]},
    ],
)
def test_an_odd_model_still_gets_a_policy_above_its_bound(changes):
    result = Solved({"model": changed(SHORT_BLADE, {"lifetime_steps": 8} | changes)}).result
    assert 0 <= result["lower_bound"] <= result["rounds"][-1]["cost"] * (1 + 1e-5)


@pytest.mark.parametrize(
    ("changes", "pointer", "words"),
    [
        ({"strategy": {"policy": "other"}}, "/strategy/policy", "No policy has the id"),
        ({"strategy": {"policy": 3}}, "/strategy/policy", "string"),
        ({"strategy": {"policy": "p", "repair": {"rule": "never"}}}, "/strategy/repair", "Unknown field"),
        ({"strategy": {"policy": "newer"}}, "/strategy/policy", "format version 2"),
        ({"model": FASTER}, "/strategy/policy", "another model"),
        ({"method": "exact"}, "/method", "looks at the belief"),
    ],
)
def test_a_policy_that_cannot_be_used_is_refused(changes, pointer, words):
    study = solved(SHORT_BLADE)
    fields, arrays = unpack(study.sources.policy(study.strategy["policy"]))
    study.sources.policies["newer"] = pack(fields | {"version": 2}, arrays)
    with pytest.raises(InvalidInput, match=words) as raised:
        study.trial(**changes)
    assert raised.value.flaws[0].pointer == pointer


def test_a_model_that_is_too_large_is_refused_with_its_size():
    flaw = refusal({"type": "policy", "model": changed("blade-shm", {"lifetime_steps": 20_000})})
    assert flaw.pointer == "/model"
    assert "20,000 steps × 108 working states (6 damage states × 3 rate classes × 6" in flaw.detail
    assert "or a longer step" in flaw.detail
    assert refusal({"type": "policy", "model": "blade-shm", "seconds": 0}).pointer == "/seconds"


def test_the_example_requests_are_valid():
    paths = list((EXAMPLES / "policies").glob("*.json"))
    assert len([prepare(json.loads(path.read_text()), LocalSources()) for path in paths]) == 5


def test_checking_a_request_imports_no_numba():
    script = (
        "import sys; from wearcast.studies.local import LocalSources;"
        "from wearcast.studies.prepare import prepare;"
        "prepare({'type': 'policy', 'model': 'main-bearing'}, LocalSources());"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
