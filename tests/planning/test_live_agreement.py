"""A study and a live asset ask the same rules, and a study can go on from where an asset stands."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.numpy_lives import NumpyLives
from tests.planning.cases import (
    BEARING_STRATEGY,
    BELIEF_STRATEGIES,
    CLOCK_STRATEGIES,
    IMPLAUSIBLE,
    SIMPLE_STRATEGIES,
    SKIP,
    SKIPPING_STRATEGIES,
    SURPRISED,
    asset_at,
    refusal,
    rich_document,
    run,
    small_bearing,
    trial_of,
    waiting_document,
)
from tests.planning.replays import replay
from tests.random_models import changed
from tests.science.test_sensors import tags
from wearcast.decisions.rules.kinds import Rule
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.reproduce.strategies import every, finding, risk

LIVES = 12
RULES = SIMPLE_STRATEGIES + CLOCK_STRATEGIES + BELIEF_STRATEGIES + SKIPPING_STRATEGIES


@pytest.mark.parametrize(
    "fields",
    [
        *(
            {"model": rich_document(seed, seasons=False), "strategy": strategy}
            for seed, strategy in enumerate(RULES)
        ),
        {"model": small_bearing(lifetime_steps=16), "strategy": BEARING_STRATEGY},
        {"model": small_bearing(lifetime_steps=16), "strategy": BEARING_STRATEGY | SKIP},
        {"model": "blade-alarms", "strategy": {"inspect": risk(0.03, 12), "repair": risk(0.03, 12)}},
        SURPRISED,
        IMPLAUSIBLE,
    ],
)
def test_simulated_lives_get_the_same_decisions_from_a_live_asset(fields):
    trial = trial_of(fields)
    done = [work for life in range(LIVES) for work in replay(trial, life).done]
    assert len(done) >= 12
    assert len(set(done)) >= 2


@pytest.mark.parametrize("number", range(len(RULES)))
def test_they_do_so_with_lead_times_and_seasons(number):
    for seed in range(3):
        model = waiting_document(3 * number + seed, weather=(number + seed) % 2)
        trial = trial_of({"model": model, "strategy": RULES[number]})
        lives = [replay(trial, life) for life in range(LIVES // 3)]
        assert any(life.done for life in lives)
        assert any(life.waits for life in lives)


@pytest.mark.parametrize("number", [number for number, one in enumerate(RULES) if "monitor" not in str(one)])
def test_they_do_so_across_steps_without_events(number):
    for seed in range(3):
        fields = {"model": waiting_document(seed), "strategy": RULES[number], "use_monitoring": False}
        lives = [replay(trial_of(fields), life, quiet=True) for life in range(LIVES // 3)]
        assert any(life.done for life in lives)


@pytest.mark.parametrize("number", range(len(RULES)))
def test_a_study_goes_on_from_any_moment_as_the_live_asset_does(number):
    strategy, model = RULES[number], waiting_document(number, weather=True)
    for life, asset in enumerate(replay(trial_of({"model": model, "strategy": strategy}), 0).moments):
        now = asset.now(strategy)
        trial = trial_of({"asset": "a", "strategy": strategy, "horizon_steps": 4}, a=now)
        replay(trial, life, asset=asset)
        if life % 2 and not trial.why_not_exact:
            exact = rest_of_life(now, strategy, horizon_steps=4)["cost"]["total"]
            cost = rest_of_life(now, strategy, horizon_steps=4, method="simulation", lifetimes=2000)["cost"]
            assert cost["total"] == pytest.approx(exact, abs=5 * cost["std_error"] + 1e-9)


def test_no_kind_of_rule_is_left_out():
    assert set(re.findall(r'"rule": "(\w+)"', json.dumps(RULES))) == tags(Rule, "rule") - {"never"}


def rest_of_life(asset, strategy, **more):
    return run({"type": "evaluate", "asset": "a", "strategy": strategy, **more}, a=asset)


def test_an_asset_as_good_as_new_costs_what_a_shorter_life_does():
    document, strategy = (
        builtin_document("offshore-seasons"),
        {"inspect": every(10), "repair": finding("some")},
    )
    result = rest_of_life(asset_at(document, 100, age=0, commissioned="2020-03-15T00:00:00Z"), strategy)
    shorter = {
        "type": "evaluate",
        "model": document | {"lifetime_steps": 140},
        "strategy": strategy,
        "start_month": 7,
    }
    assert result["cost"]["total"] == pytest.approx(run(shorter)["cost"]["total"], rel=1e-12)
    assert (result["per_step"]["first_step"], len(result["per_step"]["repair"])) == (100, 140)


def test_a_worn_asset_is_repaired_at_once():
    belief = np.zeros((3, 7, 1))
    belief[:, 5] = 1 / 3
    asset = asset_at(builtin_document("blade-alarms"), 200, belief=belief)
    assert rest_of_life(asset, {"repair": risk(0.03, 12)}, lifetimes=100)["per_step"]["repair"][0] == 1


@pytest.mark.parametrize("failed", [False, True])
def test_planning_on_from_an_asset_agrees_between_the_methods(failed):
    document, belief = rich_document(1), np.random.default_rng(0).random(load_model(rich_document(1)).shape)
    belief[:, slice(-1) if failed else -1] = 0
    asset = asset_at(document, 6, belief=belief / belief.sum(), age=4, failed=failed)
    exact = rest_of_life(asset, SIMPLE_STRATEGIES[0])["cost"]["total"]
    simulated = rest_of_life(asset, SIMPLE_STRATEGIES[0], method="simulation", lifetimes=20_000)["cost"]
    assert abs(simulated["total"] - exact) < 4 * simulated["std_error"]
    filtered = rest_of_life(asset, BELIEF_STRATEGIES[1], lifetimes=100)["cost"]["total"]
    oracle = NumpyLives(trial_of({"asset": "a", "strategy": BELIEF_STRATEGIES[1]}, a=asset)).run(0, 0, 100)
    assert filtered == pytest.approx(oracle.foreseen.mean(), rel=1e-7)


def test_a_sweep_changes_an_assets_model():
    asset = asset_at(builtin_document("blade-alarms"), 30)
    study = {"type": "evaluate", "asset": "a", "strategy": {}}
    points = run({"type": "sweep", "parameter": "failure.cost", "values": [1, 3], "study": study}, a=asset)[
        "points"
    ]
    assert points[1]["result"]["cost"]["total"] == pytest.approx(3 * points[0]["result"]["cost"]["total"])
    assert asset.model == builtin_document("blade-alarms")


def test_an_asset_that_cannot_be_planned_for_is_refused():
    asset, request = (
        asset_at(builtin_document("blade-alarms"), 5),
        {"type": "evaluate", "asset": "a", "strategy": {}},
    )
    assert "horizon_steps" in refusal(request, a=replace(asset, step=240)).detail
    assert refusal(request | {"start_month": 2}, a=asset).pointer == "/start_month"
    one_rate = changed("blade-alarms", {"deterioration.rate_factors": [1], "deterioration.prior": [1]})
    assert refusal(request | {"true_model": one_rate}, a=asset).pointer == "/true_model"
