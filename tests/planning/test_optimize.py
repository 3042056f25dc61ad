import json
import math

import numpy as np
import pytest

from tests.planning.cases import (
    EXAMPLES,
    REFERENCE,
    age,
    asset_at,
    either,
    evaluate,
    refusal,
    rich_document,
    run,
)
from tests.random_models import changed
from wearcast.cli.study_tables import show_result
from wearcast.decisions.strategies import compile_strategy
from wearcast.models.catalogue import builtin_names, load_model
from wearcast.planning.results import OptimizeResult
from wearcast.reproduce.strategies import NEVER, alarm, every, finding, risk
from wearcast.studies.local import LocalSources
from wearcast.studies.prepare import prepare


def optimize(model, **more):
    return run({"type": "optimize", "model": model, **more})


def falling_index():
    """As a fitted model is: one exact index that falls with the damage, and no inspections."""
    sizes = np.linspace(0, 1, 10)
    return {
        "step": "P1D",
        "lifetime_steps": 60,
        "damage": {"states": [f"d{n}" for n in range(10)], "sizes": sizes.tolist(), "initial": [1] + [0] * 9},
        "deterioration": {
            "type": "progressive",
            "mean_steps_to_failure": 30,
            "rate_factors": [0.8, 1.2],
            "prior": [0.5, 0.5],
        },
        "monitors": {
            "health": {
                "type": "damage_index",
                "response": {"type": "table", "means": (100 - 20 * np.outer(sizes**2, [0.8, 1.2])).tolist()},
                "sensitivity": {"values": [1, 2], "prior": [0.5, 0.5]},
                "noise_sd": 2,
            }
        },
        "repairs": {"overhaul": {"cost": 1}},
        "failure": {"cost": 10},
    }


def test_the_search_is_in_each_family_as_good_as_the_papers_parameters():
    progress = []
    result = run({"type": "optimize", "model": "blade-alarms", "lifetimes": 12_288}, progress=progress.append)
    assert OptimizeResult(**result).as_json() == result
    found = {(family["name"], family["use_monitoring"]): family for family in result["families"]}
    assert len(found) == 24
    for row in (row for row in REFERENCE if row["model"] == "blade-alarms"):
        name = row["case"].removeprefix("strategy ").partition(",")[0]
        family = found[name, row.get("use_monitoring", name in ("2", "4"))]
        noise = 3 * math.hypot(family["cost"]["std_error"], row.get("std_error", 0))
        assert family["cost"]["total"] < row["total"] + noise + 1e-3, row["case"]
        assert not family["on_boundary"]
    assert found["3", False]["cost"]["total"] == pytest.approx(50_851.48, abs=0.005)
    assert found["3", False]["parameters"] == {"inspect.steps": 15, "repair.at_least": "d4"}
    assert found["combined", True]["cost"]["total"] <= found["4", True]["cost"]["total"]

    worth, best = result["value_of_information"], result["best"]
    assert (worth["simple"], worth["simple_std_error"]) == (pytest.approx(50_851.48 - 39_452.39, abs=0.01), 0)
    unmonitored = min(family["cost"]["total"] for (_, monitored), family in found.items() if not monitored)
    assert worth["advanced"] == unmonitored - best["cost"]["total"] > 20 * worth["advanced_std_error"] > 0
    assert best["cost"]["total"] == min(family["cost"]["total"] for family in result["families"])
    assert evaluate("blade-alarms", best["strategy"], lifetimes=12_288)["cost"] == best["cost"]
    compile_strategy(load_model("blade-alarms"), best["strategy"], LocalSources().policy)
    assert progress == sorted(progress)
    assert progress[-1] == pytest.approx(1)


def test_the_search_finds_the_2022_papers_short_horizon():
    _, found = optimize("blade-shm", families=["8"], lifetimes=4000)["families"]
    assert found["parameters"]["inspect.horizon_steps"] == 1
    assert found["cost"]["total"] < 47.094 + 3 * found["cost"]["std_error"]


def test_lists_of_candidates_are_each_tried():
    family = {
        "inspect": every([12, 18, 24]),
        "repair": finding(["d3", "d4", "d5"]),
        "name": "the paper's grid",
    }
    [found] = optimize("blade-alarms", families=[family])["families"]
    totals = {
        tuple(candidate["parameters"].values()): candidate["total"] for candidate in found["candidates"]
    }
    assert len(totals) == 9
    assert totals[12, "d4"] == pytest.approx(51_618.4137)
    assert (found["name"], found["cost"]["total"]) == ("the paper's grid", min(totals.values()))
    assert found["strategy"] == {"inspect": every(12), "repair": finding("d4")}
    assert found["on_boundary"]


def test_a_winners_cost_comes_from_fresh_lives_and_losers_get_few():
    family = {"repair": risk([1e-6, 0.03, 0.07, 0.9], 12)}
    [found] = optimize("blade-alarms", families=[family], lifetimes=2048)["families"]
    lives = [candidate["lifetimes"] for candidate in found["candidates"]]
    assert lives[0] < lives[2] == 2048
    assert found["cost"]["total"] not in [candidate["total"] for candidate in found["candidates"]]


def test_the_search_widens_past_its_first_range():
    # For a free inspection the range starts at 1e-5.
    model = changed("blade-alarms", {"lifetime_steps": 60, "failure.cost": 4e8, "inspections.visual.cost": 0})
    without, _ = optimize(model, families=["8"], lifetimes=500)["families"]
    assert without["parameters"]["inspect.at_least"] < 1e-5


def test_the_result_is_the_same_on_any_number_of_workers():
    request = {"type": "optimize", "model": rich_document(0), "families": ["2", 9], "lifetimes": 500}
    assert run(request, workers=3) == run(request)


def test_the_search_chooses_between_methods():
    model = changed(falling_index(), {"repairs": {"patch": {"cost": 5}, "replace": {"cost": 1}}})
    [family] = optimize(model, families=["1"])["families"]
    assert {candidate["parameters"]["repair.method"] for candidate in family["candidates"]} == {
        "replace",
        "patch",
    }
    assert family["strategy"]["repair"]["method"] == "replace"


def test_the_families_of_clocks_find_their_cheapest_member():
    model = changed("blade-alarms", {"lifetime_steps": 25, "deterioration.mean_steps_to_failure": 25})
    result = optimize(model, families=["age", "since_inspection"])
    by_age, by_inspection = result["families"]
    costs = [evaluate(model, {"repair": age(steps)})["cost"]["total"] for steps in range(1, 26)]
    assert (by_age["method"], by_age["cost"]["total"]) == ("exact", min(costs))
    assert by_age["strategy"]["repair"] == age(1 + np.argmin(costs))
    assert by_inspection["strategy"]["inspect"]["rule"] == "since_inspection"
    assert by_inspection["cost"] == evaluate(model, by_inspection["strategy"])["cost"]
    assert optimize(model, families=[{"name": "age", "repair": age([3, 9])}])["best"]["name"] == "age"


def test_a_search_writes_never_for_work_that_does_not_pay(capsys, monkeypatch):
    model = changed(
        "blade-alarms", {"lifetime_steps": 24, "inspections.visual.cost": 1e5, "repairs.repair.cost": 1e6}
    )
    own = {"inspect": either(every([6, 24]), age(24)), "repair": {"rule": "count", "times": [0, 1]}}
    result = optimize(model, families=["1", "3", "age", "since_inspection", "combined", own])
    *simple, combined, custom = (family["strategy"] for family in result["families"])
    assert [one[work] for one, work in zip(simple, ["repair", "inspect"] * 2, strict=True)] == [NEVER] * 4
    assert combined["inspect"]["rule"] == "monitor"
    assert custom == {"inspect": NEVER, "repair": NEVER}
    assert result["families"][0]["cost"] == evaluate(model, {})["cost"]
    monkeypatch.setenv("COLUMNS", "300")
    show_result({"type": "optimize"}, result)
    assert "inspect never, repair never" in capsys.readouterr().out
    # In step 20, an interval of 12 steps is next due just after the life.
    request = {"type": "optimize", "asset": "a", "families": ["1", "3", "age"]}
    assert '"steps"' not in str(
        [json.dumps(one["strategy"]) for one in run(request, a=asset_at(model, 20))["families"]]
    )


def test_a_systems_search_writes_never_too():
    model = changed("air-heater", {"lifetime_steps": 3})
    for component in model["components"].values():
        component["repair"]["preventive"]["cost"] = 1e9
    families = ["interval", "since_last_repair", {"preventive": every([2, 3])}]
    result = optimize(model, families=families, lifetimes=8)
    assert [family["strategy"] for family in result["families"]] == [{"preventive": NEVER}] * 3


def test_a_winner_that_repairs_by_the_belief_skips_needless_inspections():
    model = changed("blade-alarms", {"lifetime_steps": 60})
    family = {"inspect": risk([0.005], 12), "repair": risk([0.01], 12)}
    declined = family | {"skip_needless_inspections": False}
    found, stated = (
        one["strategy"] for one in optimize(model, families=[family, declined], lifetimes=64)["families"]
    )
    assert (found["skip_needless_inspections"], stated["skip_needless_inspections"]) == (True, False)
    worn = np.zeros((3, 7, 1))
    worn[:, 4:6] = 1 / 6
    for strategy, inspections in ((found, 0), (stated, 1)):
        request = {"type": "evaluate", "asset": "a", "strategy": strategy, "lifetimes": 16}
        per_step = run(request, a=asset_at(model, 50, belief=worn))["per_step"]
        assert (per_step["inspection"][0], per_step["repair"][0]) == (inspections, 1)


def test_another_winner_skips_inspections_only_if_that_is_cheaper():
    model = changed("blade-alarms", {"lifetime_steps": 36})
    by_finding = {"inspect": every([6]), "repair": finding("d4")}
    by_both = by_finding | {"repair": either(finding("d4"), every(12))}
    plain, skipping = optimize(model, families=[by_finding, by_both])["families"]
    assert (plain["strategy"].keys(), plain["method"]) == ({"inspect", "repair"}, "exact")
    assert (skipping["strategy"]["skip_needless_inspections"], skipping["method"]) == (True, "exact")
    assert skipping["cost"]["total"] < skipping["candidates"][0]["total"]


def test_a_search_tunes_on_the_model_and_prices_the_winner_in_the_true_model():
    independent = changed("blade-shm", {"monitors.shm.sensitivity.persistent": False})
    family = {"inspect": alarm([0.2, 0.4, 0.6, 0.8]), "repair": finding(["d2", "d4"])}
    best = optimize(independent, true_model="blade-shm", families=[family])["best"]
    assert (best["cost"]["total"], best["true_cost"]["total"]) == pytest.approx((46.1068, 183.0522), abs=1e-4)


def test_a_model_with_a_falling_index_and_no_inspections_is_searched():
    result = optimize(falling_index(), lifetimes=1000)
    costs = {
        (family["name"], family["use_monitoring"]): family["cost"]["total"] for family in result["families"]
    }
    assert {name for name, _ in costs} == {"0", "1", "2", "5", "9", "age"}
    assert len(result["skipped"]) == 10
    assert "at_most" in result["families"][2]["strategy"]["repair"]
    assert costs["5", True] < costs["2", True] < costs["1", False] < costs["0", False]


def test_load_monitoring_is_priced_with_its_standard_error():
    request = json.loads((EXAMPLES / "planning" / "price-load-monitoring.json").read_text())
    worth = run(request | {"lifetimes": 2000})["value_of_information"]
    assert worth["simple"] is None
    assert worth["advanced"] > 3 * worth["advanced_std_error"] > 0


def test_without_monitoring_no_family_uses_it():
    result = optimize(falling_index(), use_monitoring=False, lifetimes=200)
    assert not any(family["use_monitoring"] for family in result["families"])
    assert result["value_of_information"]["advanced"] is None


@pytest.mark.parametrize("name", [name for name in builtin_names() if name != "air-heater"])
def test_each_built_in_model_can_be_searched_by_its_name_alone(name):
    study = prepare({"type": "optimize", "model": name}, LocalSources())
    assert len(study.families) >= 19
    for grid in (grid for family in study.families for grid in family.grids):
        for corner in (0, -1):
            strategy = grid.strategy((corner,) * len(grid.axes))
            compile_strategy(load_model(name), strategy, LocalSources().policy)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"families": ["3", "13"]}, "/families/1", "0 to 12"),
        ({"families": ["4"], "use_monitoring": False}, "/families/0", "needs monitoring"),
        ({"families": ["2"], "model": "main-bearing"}, "/families/0", "no monitor of the damage"),
        ({"families": [{"repair": finding(["d3", "d9"])}]}, "/families/0/repair/at_least/1", "d9"),
        ({"families": [{"repair": every([])}]}, "/families/0/repair/steps", "one or more"),
        (
            {"families": [{"inspect": every([1] * 100), "repair": every([1] * 100)}]},
            "/families/0",
            "shorter lists",
        ),
        ({"families": []}, "/families", "at least 1"),
        ({"lifetimes": 10**8}, "/lifetimes", "fewer lifetimes"),
    ],
)
def test_a_bad_search_is_refused_with_what_to_change(fields, pointer, words):
    flaw = refusal({"type": "optimize", "model": "blade-alarms"} | fields)
    assert flaw.pointer == pointer
    assert words in flaw.detail
