"""A study of a live asset can plan any number of steps, also past the model's lifetime."""

import json

import pytest

from tests.planning.cases import age, asset_at, evaluate, refusal, run
from tests.random_models import changed
from wearcast.compute.study import AssetNow
from wearcast.decisions.system.adviser import Memory
from wearcast.inference.system.filter import initial_belief
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.reproduce.strategies import every, finding, risk

BLADE = builtin_document("blade-alarms")
OLD = asset_at(BLADE, 300, age=0)


def old_heater():
    model = load_model("air-heater")
    memory = json.loads(
        json.dumps(Memory.blank(len(model.parts))._replace(repaired_in=(399,) * len(model.parts))._asdict())
    )
    return AssetNow(builtin_document("air-heater"), 0, 400, 1, False, initial_belief(model), memory)


@pytest.mark.parametrize(
    "strategy",
    [{"inspect": every(12), "repair": finding("d4")}, {"repair": age(50)}, {"repair": risk(0.03, 12)}],
)
def test_a_renewed_asset_past_its_life_costs_what_a_life_of_the_horizon_does(strategy):
    request = {
        "type": "evaluate",
        "asset": "a",
        "strategy": strategy,
        "use_monitoring": False,
        "lifetimes": 64,
    }
    result = run(request | {"horizon_steps": 120}, a=OLD)
    new = evaluate(BLADE | {"lifetime_steps": 120}, strategy, use_monitoring=False, lifetimes=64)
    assert result["cost"]["total"] == pytest.approx(new["cost"]["total"], rel=1e-12)
    assert (result["per_step"]["first_step"], len(result["per_step"]["repair"])) == (300, 120)


def test_a_search_and_a_sweep_follow_the_horizon():
    model = changed(BLADE, {"lifetime_steps": 6, "deterioration.mean_steps_to_failure": 30})
    study = {"type": "optimize", "asset": "a", "families": ["age"]}
    sweep = {"type": "sweep", "parameter": "study.horizon_steps", "values": [2, 40], "study": study}
    short, long = (point["result"]["best"] for point in run(sweep, a=asset_at(model, 12, age=0))["points"])
    assert short["strategy"]["repair"] == {"rule": "never"}
    new = run({"type": "optimize", "model": model | {"lifetime_steps": 40}, "families": ["age"]})["best"]
    assert (long["strategy"], long["cost"]["total"]) == (new["strategy"], pytest.approx(new["cost"]["total"]))
    assert long["strategy"]["repair"]["steps"] > model["lifetime_steps"]


def test_a_system_is_planned_past_its_life():
    request = {"type": "evaluate", "asset": "a", "strategy": {}, "lifetimes": 4, "horizon_steps": 9}
    per_step = run(request, a=old_heater())["per_step"]
    assert (per_step["first_step"], len(per_step["failure"])) == (400, 9)


@pytest.mark.parametrize("asset", [OLD, old_heater()], ids=["component", "system"])
def test_a_horizon_is_asked_for_past_the_life_and_refused_without_an_asset(asset):
    request = {"type": "evaluate", "strategy": {}}
    flaw = refusal(request | {"asset": "a"}, a=asset)
    assert (flaw.pointer, "horizon_steps" in flaw.detail) == ("/asset", True)
    assert refusal(request | {"model": asset.model, "horizon_steps": 5}).pointer == "/horizon_steps"
    assert refusal(request | {"asset": "a", "horizon_steps": 0}, a=asset).pointer == "/horizon_steps"
