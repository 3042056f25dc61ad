"""Fits to simulated fleets get back the model that made them."""

from functools import cache

import numpy as np
import pytest

from benchmarks.recovery import bare_structure, true_cost, wrong_guess
from benchmarks.simulated_histories import simulate
from tests import live
from tests.learning.fits import codes, encoded, fit, quick_fit, travelling_fit
from tests.random_models import changed, random_document
from wearcast.models.catalogue import builtin_document, load_model

EXACT_FAMILIES = [3, 4]  # Evaluated without simulation, so that no noise hides a difference
QUICK = {"deterioration.mean_steps_to_failure": 40, "lifetime_steps": 60}
EXACT = QUICK | {
    "monitors.shm.likelihood": "exact",
    "monitors.shm.sensitivity": {"values": [0.4, 1.0], "prior": [0.3, 0.7]},
    "monitors.shm.noise_sd": 0.1,
    "monitors.shm.step_sd": 0.05,
    "monitors.shm.samples_per_step": 3,
}


@cache
def alarm_fleet():
    return simulate("blade-alarms", 250, 0)


@cache
def index_fleet():
    return simulate(changed("blade-shm", EXACT), 100, 0, inspect_every=4)


@cache
def least_cost():
    return true_cost("blade-alarms", "blade-alarms", 2, families=EXACT_FAMILIES)


def assert_never_falls(result):
    assert np.all(np.diff(result["trace"]) >= 0)
    assert result["log_likelihood"] == result["trace"][-1]


def bare_chain(name):
    start = bare_structure(name)
    return start | {"structure": start["structure"] | {"summary": False}}


@cache
def fit_from_a_wrong_guess():
    return quick_fit(alarm_fleet(), model=wrong_guess("blade-alarms"))


def fit_from_a_bare_chain():
    return quick_fit(alarm_fleet(), **bare_chain("blade-alarms"))


@pytest.mark.parametrize("fitted", [fit_from_a_wrong_guess, fit_from_a_bare_chain])
def test_best_strategy_of_the_fitted_model_is_nearly_the_best(fitted):
    result = fitted()
    assert result["converged"]
    assert_never_falls(result)
    assert true_cost(result["model"], "blade-alarms", 2, families=EXACT_FAMILIES) <= 1.05 * least_cost()


def test_tables_and_mean_life_come_back_from_a_wrong_guess():
    true, model = load_model("blade-alarms"), load_model(fit_from_a_wrong_guess()["model"])
    np.testing.assert_allclose(model.monitors["cms"].table, true.monitors["cms"].table, atol=0.03)
    np.testing.assert_allclose(
        model.inspections["visual"].sensor.table, true.inspections["visual"].sensor.table, atol=0.07
    )
    assert model.document.deterioration.type == "progressive"
    assert model.corrective.price == true.corrective.price
    lives = [
        live.report(m.document.as_json(), [], "2020-01-01").forecast(1)["remaining_life"]
        for m in (model, true)
    ]
    assert lives[0]["p50"] == pytest.approx(lives[1]["p50"], rel=0.08)


@pytest.mark.parametrize(
    "response",
    [
        {"type": "linear", "baseline": 0.1, "gain": 0.6},
        {"type": "exponential", "baseline": 0.1, "gain": 0.6, "shape": 1},
        {"type": "table", "means": np.outer(np.linspace(0.2, 0.7, 7), [0.7, 1]).tolist()},
    ],
    ids=lambda response: response["type"],
)
@pytest.mark.parametrize("likelihood", ["exact", "binned"])
def test_index_comes_back_with_its_levels_and_both_noises(response, likelihood):
    wrong = {
        "monitors.shm.response": response,
        "monitors.shm.likelihood": likelihood,
        "monitors.shm.thresholds": np.linspace(0.05, 1, 20).tolist(),
        "monitors.shm.sensitivity": {"values": [0.7, 1.0], "prior": [0.5, 0.5]},
        "monitors.shm.noise_sd": 0.3,
    }
    index = load_model(quick_fit(index_fleet(), model=changed("blade-shm", EXACT | wrong))["model"]).monitors[
        "shm"
    ]
    np.testing.assert_allclose(
        index.means[:-1], load_model(changed("blade-shm", EXACT)).monitors["shm"].means[:-1], atol=0.025
    )
    np.testing.assert_allclose(index.levels.prior, [0.3, 0.7], atol=0.1)
    np.testing.assert_allclose([index.noise_sd, index.step_sd], [0.1, 0.05], rtol=0.1)


def test_two_levels_on_one_kind_of_sensor_are_regrouped():
    def with_levels(values):
        return changed(
            "blade-shm", EXACT | {"monitors.shm.sensitivity": {"values": values, "prior": [1 / 3] * 3}}
        )

    histories = simulate(with_levels([0.2, 0.7, 1.0]), 40, 0)
    result = quick_fit(histories, model=with_levels([0.2, 0.2, 1.0]))
    assert result["model"]["monitors"]["shm"]["sensitivity"]["values"] == pytest.approx(
        [0.2, 0.7, 1], abs=0.04
    )
    assert_never_falls(result)


def test_structure_finds_the_sizes_and_needs_no_more():
    result = fit(index_fleet(), structure={"step": "P1M", "summary": False}, validation_folds=3, starts=1)
    assert 7 <= result["sizes"]["damage_states"] <= 9
    assert result["sizes"]["sensitivity_levels"] >= 2
    assert len(result["selection"]) > 5
    assert_never_falls(result)
    model = load_model(result["model"])
    assert model.inspections["visual"].sensor.outcomes == ("none", "d1", "d2", "d3", "d4", "d5", "fault")
    assert model.monitors["shm"].samples_per_step == 3
    assert "no_better_than_age" not in codes(result)


def test_measured_sizes_their_noise_and_the_misses_are_learned():
    curve = {"type": "exponential", "maximum": 0.9, "scale": 0.3}
    gauge = {"type": "measurement", "cost": 1, "noise_sd": 0.04, "probability_of_detection": curve}
    true = changed("blade-shm", QUICK | {"monitors": {}, "inspections": {"gauge": gauge}})
    structure = {"step": "P1M", "damage_states": 7, "rate_classes": 1}
    model = fit(simulate(true, 100, 0, inspect_every=1), structure=structure, validation_folds=0)["model"]
    np.testing.assert_allclose(model["damage"]["sizes"][:-1], true["damage"]["sizes"][:-1], atol=0.015)
    assert model["inspections"]["gauge"]["noise_sd"] == pytest.approx(0.04, rel=0.1)
    fitted = model["inspections"]["gauge"]["probability_of_detection"]
    assert (fitted["maximum"], fitted["scale"]) == pytest.approx((0.9, 0.3), rel=0.2)


def test_rate_classes_are_learned_and_a_failure_teaches_them():
    law = {"type": "progressive", "mean_steps_to_failure": 30, "rate_factors": [0.5, 2], "prior": [0.7, 0.3]}
    true = changed("blade-alarms", {"deterioration": law, "lifetime_steps": 100})
    structure = {"step": "P1M", "damage_states": 7}
    result = fit(simulate(true, 80, 0, inspect_every=3), structure=structure, validation_folds=0, starts=1)
    assert result["sizes"]["rate_classes"] >= 2
    assert not result["sizes"]["renews_rate"]
    model = result["model"]
    assert model["damage"]["initial"][-1] == 0

    def life_after_failing(date):
        events = [{"type": kind, "time": f"{date}T00:00:00Z"} for kind in ("failure", "repair")]
        return live.report(model, events, date).forecast(1)["remaining_life"]["mean"]

    assert life_after_failing("2020-11-01") == pytest.approx(15, rel=0.25)
    assert life_after_failing("2026-01-01") == pytest.approx(60, rel=0.25)


@pytest.mark.parametrize("changes", [{}, {"monitors.strain.sensitivity.persistent": False}])
@pytest.mark.parametrize("seed", range(3))
def test_each_plain_step_of_em_gains(seed, changes):
    """Without the guard of a round, from a model that is far off, with every kind of part learning."""
    histories = simulate(random_document(seed), 30, seed, steps=30, inspect_every=2, repair_at="marked")
    _, e_step, parameters = encoded(histories, changed(random_document(seed + 10), changes), fixed=[])
    trace = []
    for _ in range(10):
        counts = e_step.counts(parameters)
        trace.append(counts.log_likelihood)
        parameters = parameters.m_step(counts, e_step.features)
    assert np.all(np.diff(trace) > 0)
    _, e_step, written = encoded(histories, parameters.as_json())
    assert e_step.counts(written).log_likelihood > trace[-1]


@pytest.mark.parametrize(
    "path",
    [
        "deterioration",
        "deterioration.rate_factors",
        "deterioration.prior",
        "monitors",
        "monitors.shm.response",
        "monitors.shm.sensitivity",
        "monitors.shm.noise_sd",
        "monitors.shm.step_sd",
        "inspections.visual",
    ],
)
def test_a_fixed_part_stays_while_the_rest_is_learned(path):
    start = changed("blade-shm", EXACT | {"monitors.shm.noise_sd": 0.09, "monitors.shm.step_sd": 0.06})
    histories = index_fleet()[:15]
    result = fit(histories, model=start, fixed=[path], validation_folds=0, starts=2)
    part, fitted = start, result["model"]
    for key in path.split("."):
        part, fitted = part[key], fitted[key]
    assert fitted == part
    assert result["log_likelihood"] > result["trace"][0]
    _, e_step, written = encoded(histories, result["model"])
    assert e_step.counts(written).log_likelihood == pytest.approx(result["log_likelihood"], abs=1e-6)


def test_result_depends_on_the_seed_and_not_on_the_workers(monkeypatch):
    monkeypatch.setattr("wearcast.learning.em.e_step._CHUNK_WORK", 10_000)
    request = {"model": wrong_guess("blade-alarms"), "validation_folds": 2, "max_rounds": 6, "starts": 3}
    histories = alarm_fleet()[:8]
    alone = fit(histories, **request)
    assert fit(histories, workers=3, **request) == alone
    assert len(set(alone["starts"])) == 3
    assert fit(histories, seed=1, **request)["starts"] != alone["starts"]


def test_tasks_can_travel_to_other_machines():
    reported, histories = [], index_fleet()[:6]
    request = {"structure": {"damage_states": 4, "sensitivity_levels": 2}, "validation_folds": 2, "starts": 2}
    assert travelling_fit(histories, reported.append, **request) == fit(histories, **request)
    assert reported == sorted(reported)
    assert reported[-1] == 1


def test_it_says_when_it_has_not_converged():
    result = quick_fit(alarm_fleet()[:30], model=wrong_guess("blade-alarms"), max_rounds=1)
    assert (result["converged"], result["rounds"]) == (False, 1)
    assert "not_converged" in codes(result)


def test_an_outcome_never_seen_stays_possible():
    histories = [
        history | {"events": [e for e in history["events"] if e.get("outcome") != "d5"]}
        for history in alarm_fleet()[:30]
    ]
    table = np.array(
        quick_fit(histories, model=builtin_document("blade-alarms"))["model"]["inspections"]["visual"][
            "table"
        ]
    )
    assert (table[:-1, :-1] > 0).all()
    assert (table[:-1, -1] == 0).all()  # It still reports a failure.
