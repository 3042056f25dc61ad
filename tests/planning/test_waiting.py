"""Studies of work that waits: for its lead time, for its season, or for a clock."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.planning.cases import (
    CLOCK_STRATEGIES,
    IMPLAUSIBLE,
    SIMPLE_STRATEGIES,
    SKIP,
    age,
    assert_methods_agree,
    coin,
    either,
    evaluate,
    refusal,
    since_inspection,
    waiting_document,
    watch,
)
from tests.planning.enumeration import enumerated_cost
from tests.random_models import changed, rows
from wearcast.models.catalogue import load_model
from wearcast.reproduce.strategies import alarm, every, finding
from wearcast.studies.local import LocalSources
from wearcast.studies.prepare import prepare

WAITING = json.loads((Path(__file__).parents[1] / "reference" / "waiting-costs.json").read_text())


@pytest.mark.parametrize("row", WAITING["cases"], ids=lambda row: row["case"])
def test_a_repair_that_must_wait_costs_the_reference_amount(row):
    model = changed(WAITING["model"], {"repairs.rope.lead_steps": row["lead_steps"]})
    exact, simulated = (
        evaluate(model, WAITING["strategy"], start_month=row["start_month"], method=method, lifetimes=20_000)
        for method in ("auto", "simulation")
    )
    assert exact["method"] == "exact"
    assert exact["cost"]["total"] == pytest.approx(row["total"], rel=1e-6)
    assert exact["counts"]["repairs"] > 0.3
    assert abs(simulated["cost"]["total"] - row["total"]) < 4 * simulated["cost"]["std_error"]


def tiny_model(seed):
    rng = np.random.default_rng(seed)

    def graded(*outcomes):
        return {"type": "categorical", "outcomes": list(outcomes), "table": rows(rng, 3, 3).tolist()}

    def repair(cost):
        table = np.pad(rows(rng, 3, 2), ((0, 0), (0, 1))).tolist()
        return {"cost": cost, "table": table, "lead_steps": int(rng.choice([0, 0, 1, 3]))}

    works = ("inspection", "preventive_repair", "corrective_repair")
    moves = [[0.7, 0.25, 0.05], [0, 0.7, 0.3], [0, 0, 1]]
    return {
        "step": "P1M",
        "lifetime_steps": 7,
        "damage": {"states": ["new", "worn", "fault"], "sizes": [0, 0.5, 1], "initial": [0.9, 0.1, 0]},
        "deterioration": {"type": "table", "prior": [1], "transitions": [moves]},
        "monitors": {"cms": graded("quiet", "low", "high")},
        "inspections": {
            name: graded("a", "b", "c") | {"cost": cost} for name, cost in (("drone", 1), ("rope", 3))
        },
        "repairs": {"replace": repair(20) | {"after_failure": bool(seed % 2)}, "patch": repair(8)},
        "failure": {"cost": 100, "downtime_cost_per_step": 9, "lead_steps": seed % 3},
        "access": {work: rng.choice([0, 0.6, 1], 12).tolist() for work in works},
    }


def random_rules(seed):
    rng = np.random.default_rng([1, seed])

    def some(methods, *more):
        timed = [rule(int(rng.integers(1, 6))) for rule in (every, age, since_inspection)]
        offered = [*timed, alarm(str(rng.choice(["low", "high"]))), *more]
        chosen = rng.permutation(len(offered))[: rng.integers(1, 4)]
        return either(*(offered[number] | {"method": str(rng.choice(methods))} for number in chosen))

    return {
        "inspect": some(["drone", "rope"]),
        "repair": some(["replace", "patch"], finding("b"), finding("c")),
        "repair_needs_inspection": bool(rng.integers(2)),
        "skip_needless_inspections": bool(rng.integers(2)),
    }


def test_exact_costs_are_those_of_following_every_outcome():
    for seed in range(40):
        model, strategy = tiny_model(seed), random_rules(seed)
        cost = evaluate(model, strategy, method="exact")["cost"]["total"]
        assert cost == pytest.approx(enumerated_cost(model, strategy), rel=1e-11), seed


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("strategy", SIMPLE_STRATEGIES + CLOCK_STRATEGIES)
def test_exact_and_simulated_agree_on_waiting_work(seed, strategy):
    assert_methods_agree(waiting_document(seed, weather=True), strategy, seed=seed)


def test_the_lead_times_are_the_true_models():
    slow = waiting_document(0)
    quick = changed(slow, {"repairs.replace.lead_steps": 0, "failure.lead_steps": 0})
    assert_methods_agree(quick, CLOCK_STRATEGIES[0], true_model=slow)
    assert evaluate(quick, CLOCK_STRATEGIES[0], true_model=slow) == evaluate(slow, CLOCK_STRATEGIES[0])


def test_readings_that_are_set_aside_raise_no_alarm():
    model, world = IMPLAUSIBLE["model"], IMPLAUSIBLE["true_model"]
    assert_methods_agree(model, {"inspect": IMPLAUSIBLE["strategy"]["inspect"]}, true_model=world)
    least, _ = load_model(model).monitors["strain"].plausible_samples()
    too_low = {"repair": watch("strain", at_most=least - 0.01)}
    assert evaluate(model, too_low, true_model=world)["counts"]["repairs"] == 0
    assert evaluate(world, too_low)["counts"]["repairs"] > 0.1
    grades = {"outcomes": ["quiet", "odd", "high"], "table": [[0.9, 0, 0.1]] * 3}
    model = changed(tiny_model(0), {"monitors.cms": {"type": "categorical", **grades}})
    world = changed(model, {"monitors.cms.table": [[0.4, 0.5, 0.1]] * 3})
    assert_methods_agree(model, {"repair": alarm("odd")}, true_model=world)
    with_odd = evaluate(model, {"repair": alarm("odd")}, true_model=world)["cost"]["total"]
    assert with_odd == pytest.approx(evaluate(model, {"repair": alarm("high")})["cost"]["total"])


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_a_repair_whose_lead_time_outlasts_the_life_is_never_made(method):
    model = coin(0, lifetime_steps=8, repairs={"repair": {"cost": 10, "lead_steps": 20_000}})
    result = evaluate(model, {"inspect": every(1), "repair": age(3)}, method=method, lifetimes=20)
    assert result["per_step"]["inspection"] == [0, 1, 1, 1, 0, 0, 0, 0]
    assert result["cost"]["total"] == 3
    model = coin(1, failure={"cost": 100, "downtime_cost_per_step": 7, "lead_steps": 20_000})
    assert evaluate(model, {}, method=method, lifetimes=20)["cost"]["total"] == 100 + 4 * 7


def test_skipping_is_simulated_where_the_belief_says_which_findings_are_possible():
    strategy = {"inspect": every(1), "repair": finding("b")} | SKIP
    damage = {"states": ["new", "worn", "fault"], "sizes": [0, 0.5, 1], "initial": [1, 0, 0]}
    model = changed(
        coin(0, damage=damage),
        {
            "deterioration.transitions": [[[0, 1, 0], [0, 0.5, 0.5], [0, 0, 1]]],
            "inspections.look.table": [[1, 0], [0, 1], [0, 1]],
        },
    )
    result = evaluate(model, strategy, lifetimes=20)
    assert (result["method"], result["cost"]["inspection"], result["cost"]["total"]) == ("simulation", 0, 30)
    request = {"type": "evaluate", "model": model, "strategy": strategy, "method": "exact"}
    assert "skip_needless_inspections" in refusal(request).detail


def test_clocks_that_make_too_many_states_are_simulated():
    model = changed("blade-alarms", {"lifetime_steps": 2000})
    strategy = {"inspect": since_inspection(900), "repair": age(1500)}
    assert evaluate(model, strategy, lifetimes=20)["method"] == "simulation"
    request = {"type": "evaluate", "model": model, "strategy": strategy, "method": "exact"}
    assert "clocks and lead times" in refusal(request).detail

    def work(steps):
        return prepare(request | {"strategy": {"repair": age(steps)}}, LocalSources()).work

    assert work(2000) < work(10) < work(1500)
