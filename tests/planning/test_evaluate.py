import math
import subprocess
import sys
import tracemalloc

import pytest

from tests.planning.cases import (
    BELIEF_STRATEGIES,
    REFERENCE,
    SIMPLE_STRATEGIES,
    assert_methods_agree,
    coin,
    evaluate,
    refusal,
    rich_document,
    run,
    small_bearing,
    watch,
)
from tests.random_models import changed
from wearcast.planning.results import EvaluateResult
from wearcast.reproduce.strategies import alarm, every, finding, risk

YEARLY = {"inspect": every(12), "repair": finding("d4")}
BY_RISK = {"inspect": risk(0.03, 12), "repair": risk(0.03, 12)}


@pytest.mark.parametrize("row", REFERENCE, ids=lambda row: row["case"])
def test_each_reference_cost_is_met(row):
    more = {field: row[field] for field in ("use_monitoring", "true_model") if field in row}
    model = changed(row["model"], row.get("model_changes", {}))
    result = evaluate(model, row["strategy"], lifetimes=16_000, **more)
    cost = result["cost"]
    assert result["method"] == row["method"]
    if row["method"] == "exact":
        assert cost["total"] == pytest.approx(row["total"], abs=0.5e-4)
        assert cost["std_error"] == 0
    else:
        assert abs(cost["total"] - row["total"]) < 4 * math.hypot(cost["std_error"], row["std_error"])


def test_corrective_maintenance_offshore_costs_the_published_amount():
    cost = evaluate("offshore-seasons", {})["cost"]
    assert cost["total"] == pytest.approx(352.3669, abs=0.5e-4)
    assert 0 < cost["downtime"] < cost["failure"] == cost["total"]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("strategy", SIMPLE_STRATEGIES)
def test_exact_and_simulated_agree_on_random_models(seed, strategy):
    assert_methods_agree(rich_document(seed, seasons=seed % 2), strategy, seed=seed, start_month=1 + seed)


def test_exact_and_simulated_agree_on_a_measured_crack_under_changing_loads():
    strategy = {"inspect": every(3) | {"method": "screening"}, "repair": finding(4)}
    assert_methods_agree(small_bearing(), strategy)


def test_exact_and_simulated_agree_under_a_true_model():
    assert_methods_agree(rich_document(1), SIMPLE_STRATEGIES[0], true_model=rich_document(2))


@pytest.mark.parametrize("needs_belief", [False, True])
def test_the_interval_covers_the_exact_cost_about_95_times_in_100(needs_belief):
    model, strategy = rich_document(0), SIMPLE_STRATEGIES[0]
    exact = evaluate(model, strategy)["cost"]["total"]
    if needs_belief:  # A rule that never fires, so that the belief's failure probability is what is charged
        strategy = strategy | {"repair": {"rule": "any", "of": [strategy["repair"], risk(1, 1)]}}
    results = (
        evaluate(model, strategy, method="simulation", lifetimes=400, seed=seed) for seed in range(200)
    )
    covered = sum(low <= exact <= high for low, high in (result["cost"]["interval"] for result in results))
    assert 180 <= covered <= 198  # Three standard deviations either side of 190


def test_an_alarm_between_a_binned_monitors_thresholds_does_not_bias_the_cost():
    model = changed("blade-shm", {"monitors.shm.thresholds": [5.0], "lifetime_steps": 120})
    exact = evaluate(model, {"repair": alarm(0.3)})["cost"]["total"]
    cost = evaluate(model, {"inspect": risk(1, 1), "repair": alarm(0.3)}, lifetimes=10_000)["cost"]
    assert abs(cost["total"] - exact) < 4 * cost["std_error"]


def test_prices_repeat_and_are_discounted_by_the_year():
    model = coin(0.1, step="P6M", discount_rate=0.21, failure={"cost": [100, 200]})
    assert evaluate(model, {})["cost"]["total"] == pytest.approx(10 + 20 / 1.1 + 10 / 1.21 + 20 / 1.331)


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_scheduled_work_stays_due_while_access_blocks_it(method):
    model = coin(0, lifetime_steps=8, access={"inspection": [1, 1, 1, 0, 0, 1, 1, 1, 1, 1, 1, 1]})

    def inspections(**more):
        return evaluate(model, {"inspect": every(3)}, method=method, lifetimes=20, **more)["per_step"][
            "inspection"
        ]

    assert inspections() == [0, 0, 0, 0, 0, 1, 1, 0]
    assert inspections(start_month=11) == [0, 0, 0, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_failed_part_loses_production_until_it_can_be_reached(method):
    access = {"corrective_repair": [0, 0, 0, 1] + [1] * 8}
    model = coin(1, access=access, failure={"cost": 100, "downtime_cost_per_step": 7})
    result = evaluate(model, {"inspect": every(1)}, method=method, lifetimes=20)
    assert result["per_step"]["failure"] == [1, 0, 0, 1]
    assert (result["cost"]["total"], result["cost"]["downtime"], result["cost"]["inspection"]) == (228, 28, 0)


def test_quantiles_are_those_of_one_lifes_cost():
    quantiles = evaluate(coin(0.3), {}, method="simulation", lifetimes=20_000)["quantiles"]
    # Failures are binomial: at most 0, 1, 2 and 3 with 0.24, 0.65, 0.916 and 0.992.
    assert [quantiles[name] for name in ("p05", "p50", "p75", "p95")] == [0, 100, 200, 300]


def test_a_result_has_its_stated_shape_and_its_parts_add_up():
    result = evaluate(rich_document(3), BELIEF_STRATEGIES[0], lifetimes=1001)
    assert EvaluateResult(**result).as_json() == result
    cost = result["cost"]
    assert cost["total"] == pytest.approx(cost["inspection"] + cost["repair"] + cost["failure"])
    assert result["counts"]["repairs"] == pytest.approx(sum(result["by_method"]["repair"].values()))
    assert (result["lifetimes"], len(result["per_step"]["failure"])) == (1001, 18)


def test_the_result_depends_on_the_seed_and_not_on_the_workers():
    request = {"type": "evaluate", "model": "blade-alarms", "strategy": BY_RISK, "lifetimes": 20_000}
    progress = []
    alone = run(request, progress=progress.append)
    assert run(request, workers=3) == alone
    assert run(request | {"seed": 1})["cost"]["total"] != alone["cost"]["total"]
    assert progress == sorted(progress)
    assert 0 < progress[0] < progress[-1] == 1


def test_memory_does_not_grow_with_the_lifetimes():
    def peak(lifetimes):
        tracemalloc.start()
        evaluate(
            rich_document(0) | {"lifetime_steps": 3},
            SIMPLE_STRATEGIES[0],
            method="simulation",
            lifetimes=lifetimes,
        )
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(1_000_000) < 1.5 * peak(100_000)


def test_checking_a_request_imports_no_numba():
    script = """
import sys
from wearcast.studies.local import LocalSources
from wearcast.studies.prepare import prepare
prepare({"type": "optimize", "model": "main-bearing"}, LocalSources())
prepare({"type": "evaluate", "model": "blade-shm", "strategy": {}, "method": "simulation"}, LocalSources())
sys.exit("numba" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"strategy": {"repair": finding("d9")}}, "/strategy/repair/at_least", "one of: none, d1"),
        (
            {"strategy": {"inspect": alarm("high")}, "use_monitoring": False},
            "/strategy/inspect/rule",
            "needs monitoring",
        ),
        ({"strategy": BY_RISK, "method": "exact"}, "/method", "looks at the belief"),
        (
            {"model": "main-bearing", "strategy": {"inspect": watch("scada", at_least=7)}, "method": "exact"},
            "/method",
            "load",
        ),
        (
            {"model": "offshore-fatigue", "strategy": {"repair": risk(0.1, 1)}, "lifetimes": 10**8},
            "/lifetimes",
            "fewer",
        ),
        ({"lifetimes": 1}, "/lifetimes", "2"),
        ({"model": "no-such"}, "/model", "blade-alarms"),
        ({"model": None}, "/model", "either a model or an asset"),
        ({"asset": "a"}, "/model", "either a model or an asset"),
        ({"model": None, "asset": "a"}, "/asset", "No asset"),
        ({"model": changed("blade-alarms", {"failure.cost": -1})}, "/model/failure/cost", "0"),
        ({"start_month": 13}, "/start_month", "12"),
        ({"true_model": "blade-shm"}, "/true_model", "monitor 'cms'"),
        ({"true_model": "air-heater"}, "/true_model", "component"),
        ({"true_model": changed("blade-alarms", {"step": "P1D"})}, "/true_model", "step"),
        (
            {"true_model": changed("blade-alarms", {"monitors.cms.table.5": [0, 0, 0.5, 0.5]})},
            "/true_model",
            "failure report",
        ),
        (
            {
                "model": changed("main-bearing", {"damage.bins.count": 600}),
                "strategy": {},
                "method": "simulation",
            },
            "/model",
            "fewer bins",
        ),
    ],
)
def test_a_bad_request_is_refused_with_what_to_change(fields, pointer, words):
    flaw = refusal({"type": "evaluate", "model": "blade-alarms", "strategy": YEARLY} | fields)
    assert flaw.pointer == pointer
    assert words in flaw.detail
