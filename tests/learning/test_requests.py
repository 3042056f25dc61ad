"""What a fit refuses, what it warns of, and what it does about costs."""

import json
import subprocess
import sys
from functools import cache

import pytest

from benchmarks.simulated_histories import COMMISSIONED, simulate
from tests import live
from tests.events import failure, inspection, repair, sample
from tests.learning.fits import codes, fit, prepared, quick_fit
from tests.random_models import changed
from wearcast.errors import InvalidInput
from wearcast.studies.local import run_study

SMALL = {"step": "P1M", "damage_states": 4, "rate_classes": 1, "sensitivity_levels": 1}
BRIEF = {"deterioration.mean_steps_to_failure": 20, "lifetime_steps": 40}


@cache
def fleet():
    return simulate(changed("blade-shm", BRIEF), 12, 0, inspect_every=4, samples=1)


def adding(*events):
    first, *others = fleet()
    return [first | {"events": [*events, *first["events"]]}, *others]


def rewritten(change):
    """`change` gives the events that take the place of each."""
    return [h | {"events": [new for event in h["events"] for new in change(event)]} for h in fleet()]


def without_failures():
    return rewritten(lambda event: [event] * (event["type"] != "failure"))


def warnings_of(histories, **request):
    return {warning.code: warning.detail for warning in prepared(histories, **request).notices}


ONE_LIFE = [{"commissioned_at": COMMISSIONED, "events": [failure("2003-01-01")]}]


@pytest.mark.parametrize(
    ("histories", "request_", "pointer", "words"),
    [
        (fleet, {}, "/model", "Give a `model`"),
        (fleet, {"model": "blade-shm", "structure": SMALL}, "/structure", "not both"),
        (fleet, {"model": "blade-shm", "assets": ["a"]}, "/histories", "either"),
        (fleet, {"model": "nothing"}, "/model", "No built-in model"),
        (fleet, {"model": "blade-shm", "fixed": ["monitors.smh"]}, "/fixed/0", "monitors.shm"),
        (fleet, {"model": "blade-shm", "validation_folds": 1}, "/validation_folds", "at least 2"),
        (fleet, {"structure": SMALL, "fixed": ["monitors"]}, "/fixed", "starting `model`"),
        (fleet, {"structure": SMALL, "costs": {"repair": {"weld": 1}}}, "/costs/repair/weld", "repair"),
        (
            fleet,
            {"structure": SMALL | {"outcomes": {"drone": ["a", "b"]}}},
            "/structure/outcomes/drone",
            "visual",
        ),
        (fleet, {"structure": SMALL | {"step": "PT1S"}}, "/histories/0", "longer step"),
        (
            fleet,
            {"structure": {"step": "PT1H", "damage_states": 301, "rate_classes": 25}},
            "/structure",
            "too much",
        ),
        (
            lambda: adding(*(repair("2001-01-01", method=f"order {number}") for number in range(100))),
            {"structure": SMALL},
            "/structure",
            "101 methods of repair",
        ),
        (without_failures, {"structure": SMALL}, "/histories", "No history has a failure"),
        (lambda: ONE_LIFE, {"structure": SMALL}, "/histories", "Too little data"),
        (lambda: ONE_LIFE, {"model": "main-bearing"}, "/model/deterioration", "Paris"),
        (lambda: [ONE_LIFE[0] | {"events": []}], {"model": "blade-shm"}, "/histories", "nothing to learn"),
        (
            lambda: [ONE_LIFE[0] | {"until": COMMISSIONED}],
            {"model": "blade-shm"},
            "/histories/0/until",
            "2003",
        ),
        (
            lambda: adding(sample("1999-01-01", 0)),
            {"model": "blade-shm"},
            "/histories/0/events/0/time",
            "before",
        ),
        (
            lambda: adding(inspection("2001-01-01", "d9")),
            {"model": "blade-shm"},
            "/histories/0/events/0/outcome",
            "d5",
        ),
        (
            lambda: adding(sample("2001-01-01", "off", "shm")),
            {"structure": SMALL},
            "/histories/0/events/0/value",
            "number",
        ),
        (
            lambda: adding(sample("2001-01-01", 1e300, "shm")),
            {"structure": SMALL},
            "/histories/0/events/0/value",
            "large",
        ),
    ],
)
def test_a_request_that_cant_work_is_refused_at_once(histories, request_, pointer, words):
    with pytest.raises(InvalidInput) as refusal:
        prepared(histories(), **request_)
    assert refusal.value.flaws[0].pointer == pointer
    assert words in refusal.value.flaws[0].detail


def test_the_events_of_all_histories_together_are_limited(monkeypatch):
    events = sum(len(history["events"]) for history in fleet())
    monkeypatch.setattr("wearcast.learning.study.MAX_EVENTS", events)
    prepared(fleet(), structure=SMALL)
    with pytest.raises(InvalidInput, match=f"/histories: A fit takes at most {events:,} events"):
        prepared(adding(sample("2001-01-01", 0.5, "shm")), structure=SMALL)


def test_preparing_imports_no_numba():
    request = {"type": "fit", "histories": fleet(), "structure": {}}
    script = (
        "import json, sys, wearcast.twin.model_fit; from wearcast.studies.local import LocalSources;"
        "from wearcast.studies.prepare import prepare;"
        "prepare(json.load(sys.stdin), LocalSources()); sys.exit('numba' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], input=json.dumps(request), text=True, check=True)


def test_a_model_without_costs_follows_assets_but_makes_no_plan():
    result = quick_fit(fleet(), structure=SMALL, costs={"inspection": 1})
    model = result["model"]
    assert "costs_missing" in codes(result)
    assert [model["inspections"]["visual"]["cost"], model["repairs"]["repair"]["cost"]] == [1, None]
    assert 10 < live.report(model, [], "2020-01-01").forecast(1)["remaining_life"]["mean"] < 30
    request = {"type": "evaluate", "model": model, "strategy": {}}
    with pytest.raises(InvalidInput) as refusal:
        run_study(request)
    assert [flaw.pointer for flaw in refusal.value.flaws] == [
        "/model/repairs/repair/cost",
        "/model/failure/cost",
    ]
    priced = changed(model, {"repairs.repair.cost": 10, "failure.cost": 100})
    assert run_study(request | {"model": priced})["cost"]["total"] > 100


def test_without_a_failure_a_starting_model_warns_and_can_still_fail():
    result = fit(without_failures(), model=changed("blade-shm", BRIEF), validation_folds=2, starts=1)
    assert "no_failures" in codes(result)
    assert "No history has a failure" in result["model"]["description"]
    assert result["validation"]["remaining_life"] is None
    assert live.report(result["model"], [], "2020-01-01").forecast(1)["remaining_life"]["mean"] is not None


def test_three_equal_lives_make_no_confident_model():
    result = fit(ONE_LIFE * 3, structure={"step": "P1M"}, starts=1)
    assert {"few_failures", "few_assets"} <= codes(result)
    life = live.report(result["model"], [], "2020-01-01").forecast(1)["remaining_life"]
    assert life["p05"] < 0.75 * 37 < 1.25 * 37 < life["p95"]


def test_one_asset_is_fitted_but_not_validated():
    events = [event(f"{year}-01-01") for year in (2002, 2005, 2007) for event in (failure, repair)]
    result = fit([{"commissioned_at": COMMISSIONED, "events": events}], structure={}, starts=1)
    assert result["validation"] is None
    assert "not_validated" in codes(result)


@pytest.mark.parametrize("start", [{"structure": SMALL}, {"model": changed("blade-shm", BRIEF)}])
def test_a_constant_channel_is_named_and_teaches_nothing(start):
    histories = rewritten(lambda event: [event | {"value": 0.3} if event["type"] == "sample" else event])
    result = fit(histories, validation_folds=2, starts=2, **start)
    assert "constant_channel" in codes(result)
    assert result["model"]["monitors"] == start.get("model", {"monitors": {}})["monitors"]


def test_a_channel_that_only_one_asset_has_survives_validation():
    histories = adding(*(sample(f"2000-0{month}-09", 1.5 * month, "oil") for month in range(1, 5)))
    result = fit(histories, structure=SMALL, validation_folds=3, starts=2)
    assert set(result["model"]["monitors"]) == {"oil", "shm"}


def test_a_loggers_code_is_pointed_out_and_a_valid_range_removes_it():
    histories = adding(sample("2000-02-20", -999, "shm"))
    assert "shm has values far from" in warnings_of(histories, structure=SMALL)["wild_values"]
    structure = SMALL | {"valid_ranges": {"shm": [-5, 5]}}
    model = quick_fit(histories, structure=structure)["model"]
    assert model == quick_fit(fleet(), structure=structure)["model"]
    assert model["monitors"]["shm"]["valid_range"] == [-5, 5]


def test_order_repeats_and_unknown_channels_change_nothing():
    histories = [
        h | {"events": [*h["events"][::-1], *h["events"], sample("2001-01-01", 1, "oil")]} for h in fleet()
    ]
    result = quick_fit(histories, model="blade-shm")
    assert result["model"] == quick_fit(fleet(), model="blade-shm")["model"]
    assert "unknown_channel" in codes(result)


def test_an_event_that_defies_a_fixed_model_names_its_asset():
    histories = adding(inspection("2000-01-02", "d5"))
    warnings = quick_fit(histories, model=changed("blade-shm", BRIEF), fixed=["inspections"])["warnings"]
    assert [w["detail"][-8:] for w in warnings if w["code"] == "model_conflict"] == ["asset-0."]


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        (["ok", "ok", "low", "medium", "high", "critical"], False),
        (["1", "1", "2", "2", "10", "10"], False),
        (["9", "9", "7", "7", "4", "4"], True),
        (["smooth", "smooth", "pitted", "pitted", "cracked", "cracked"], True),
    ],
)
def test_outcomes_are_put_from_mildest_to_worst(names, warns):
    renamed = dict(zip(["none", "d1", "d2", "d3", "d4", "d5"], names, strict=True))
    histories = rewritten(lambda e: [e | {"outcome": renamed[e["outcome"]]} if "outcome" in e else e])
    study = prepared(histories, structure=SMALL)
    assert study.origin.document["inspections"]["visual"]["outcomes"] == [*dict.fromkeys(names), "fault"]
    assert ("outcome_order" in {warning.code for warning in study.notices}) == warns


def test_small_whole_numbers_are_an_alarm_unless_stated_otherwise():
    histories = rewritten(lambda e: [e | {"value": int(e["value"] > 0.4)} if e["type"] == "sample" else e])
    assert quick_fit(histories, structure=SMALL)["model"]["monitors"]["shm"]["outcomes"] == ["0", "1"]
    numeric = quick_fit(histories, structure=SMALL | {"outcomes": {"shm": []}})
    assert numeric["model"]["monitors"]["shm"]["type"] == "damage_index"


@pytest.mark.parametrize("step", ["PT1H", "P1D", "P1M"])
def test_the_step_is_that_of_the_samples(step):
    histories = simulate(
        changed("blade-shm", {"step": step, "deterioration.mean_steps_to_failure": 60}), 3, 0, samples=1
    )
    assert prepared(histories, structure={}).origin.document["step"] == step
