"""Fits of parts that age by use, and the planned life that a fit chooses."""

import numpy as np
import pytest

from benchmarks.simulated_histories import COMMISSIONED, simulate
from tests.events import failure, repair, sample
from tests.learning.fits import codes, fit, prepared, quick_fit
from tests.random_models import changed
from wearcast.errors import InvalidInput
from wearcast.inference.component.filter import initial_belief
from wearcast.inference.component.forecast import mean_life
from wearcast.models.catalogue import load_model

HOURS = {"channel": "hours", "type": "counter", "per_step": 600, "unit": "h"}
LAW = {"type": "progressive", "mean_steps_to_failure": 40}
TRUE = changed("blade-alarms", {"deterioration": LAW, "usage": HOURS})
SMALL = {"step": "P1M", "damage_states": 7, "rate_classes": 1, "renews_rate": False}


def uneven(rng, asset):
    """Half of the months are idle, and every other asset is run six times as hard as the rest."""
    return (rng.random() < 0.5) * rng.uniform(0, 6 if asset % 2 else 1)


def life_in_hours(document):
    model = load_model(document)
    return mean_life(initial_belief(model), model) * document["usage"]["per_step"]


@pytest.fixture(scope="module")
def fleet():
    return simulate(TRUE, 100, 0, steps=150, pace=uneven)


@pytest.mark.parametrize("start", ["model", "structure"])
def test_a_fleet_under_very_uneven_use_gives_back_its_life_in_hours(fleet, start):
    """About 270 failures leave a standard error of 2.3%, and a failure's single step takes off 3%."""
    given = {
        "model": changed(TRUE, {"deterioration.mean_steps_to_failure": 100}),
        "structure": SMALL | {"usage": {"channel": "hours", "type": "counter"}},
    }
    result = quick_fit(fleet, **{start: given[start]})
    assert life_in_hours(result["model"]) == pytest.approx(life_in_hours(TRUE), rel=0.07)
    assert list(result["model"]["monitors"]) == list(TRUE["monitors"])
    assert codes(result) <= {"costs_missing", "read_as_outcomes", "outcome_order"}
    assert result["model"]["usage"]["per_step"] == pytest.approx(600 if start == "model" else 525, rel=0.03)


def test_validation_blames_neither_the_model_nor_the_baseline_for_the_use():
    """The same lives score alike whether their use comes evenly, or with rests and rushes."""
    blind = TRUE | {"step": "P1D", "monitors": {}, "inspections": {}, "usage": HOURS | {"type": "amount"}}
    rng = np.random.default_rng(0)
    lives = 6 + rng.negative_binomial(6, 6 / 40, 40)

    def validated(paces):
        histories = []
        for life in lives:
            used = np.minimum(rng.choice(paces, 500).cumsum(), life - 1)
            amounts = np.diff(used[: used.argmax() + 1], prepend=0)
            *days, last = map(str, np.datetime64("2000-01-01") + np.arange(len(amounts) + 1))
            events = [sample(day, 600 * int(use), "hours") for day, use in zip(days, amounts, strict=True)]
            histories.append({"commissioned_at": COMMISSIONED, "events": [*events, failure(last)]})
        validation = quick_fit(histories, model=blind, fixed=["deterioration"], validation_folds=2)[
            "validation"
        ]
        return validation, validation["age_only"]

    for even, rushed in zip(validated([1]), validated([0, 0, 0, 0, 0, 0, 1, 3]), strict=True):
        assert rushed["failure_log_likelihood"] == pytest.approx(even["failure_log_likelihood"], rel=1e-6)
        # The forecasts are made at other ages.
        assert rushed["remaining_life"]["bias"] == pytest.approx(even["remaining_life"]["bias"], abs=2)
        coverage = even["remaining_life"]["coverage_90"]
        assert rushed["remaining_life"]["coverage_90"] == pytest.approx(coverage, abs=0.06)


def test_the_fields_of_operation_stay_in_the_fitted_model(fleet):
    [monitor], [method] = TRUE["monitors"], TRUE["repairs"]
    changes = {
        f"monitors.{monitor}.only_when": {"channel": "rpm", "at_least": 500},
        f"repairs.{method}.lead_steps": 3,
        f"repairs.{method}.after_failure": True,
        "failure.lead_steps": 2,
    }
    result = quick_fit(fleet[:10], model=changed(TRUE, changes), costs={"repair": 5, "failure": 9})
    assert changed(result["model"], changes | {"usage": HOURS}) == result["model"]
    [silent] = (warning["detail"] for warning in result["warnings"] if warning["code"] == "no_readings")
    assert "rpm" in silent


def metered(values, assets=4):
    """Lives of two years, with the same monthly samples of `hours`."""
    days = [f"{2000 + month // 12}-{month % 12 + 1:02}-01" for month in range(len(values))]
    events = [sample(day, value, "hours") for day, value in zip(days, values, strict=True)]
    return [{"commissioned_at": COMMISSIONED, "events": [*events, failure("2001-12-20")]}] * assets


@pytest.mark.parametrize(
    ("kind", "values", "code"),
    [
        ("counter", [0, 600, 1200], "usage_gaps"),
        ("counter", [700, 500] * 12, "usage_gaps"),
        ("counter", [5] * 24, "no_usage"),
        ("counter", [0] * 12 + [1e9] * 12, "unusual_usage"),
        ("amount", [600] * 12, "usage_gaps"),
        ("amount", [100 * month for month in range(24)], "usage_type"),
    ],
    ids=["goes silent", "keeps falling", "is stuck", "jumps", "amounts are missing", "amounts are a meter's"],
)
def test_a_doubtful_usage_channel_gives_a_warning_and_a_sound_model(kind, values, code):
    usage = HOURS | {"type": kind}
    result = fit(metered(values), structure=SMALL | {"usage": usage}, starts=1, validation_folds=2)
    assert {one for one in codes(result) if "usage" in one} == {code}
    assert np.isfinite(life_in_hours(result["model"]))


def test_the_usual_use_leaves_out_the_time_that_no_sample_covers():
    structure = SMALL | {"usage": {"channel": "hours", "type": "counter"}}
    study = prepared(metered([1000, 1400, 1900, 0, 364]), structure=structure)
    assert study.origin.document["usage"]["per_step"] == 420


@pytest.mark.parametrize(
    ("structure", "words"),
    [
        ({"usage": {"channel": "hours", "type": "counter"}}, "/structure/usage: .* show no use"),
        ({"usage": HOURS | {"channel": "km"}}, "/structure/usage/channel: No sample mentions 'km'"),
        ({"usage": HOURS, "valid_ranges": {"hours": [0, 9]}}, "/structure/valid_ranges/hours: .* no monitor"),
        ({"only_when": {"oil": {"channel": "hours", "at_least": 1}}}, "/structure/only_when/oil: No sample"),
        ({"only_when": {"channel": "hours"}}, "/structure/only_when: Needs at_least"),
        ({"only_when": {"a": {"channel": "hours", "at_least": 1}}, "mix": True}, "A mix is one monitor"),
    ],
)
def test_a_structure_that_no_model_could_hold_is_refused(structure, words):
    [history] = metered([5] * 24, 1)
    more = [sample(f"2000-0{n}-02", n * 1.5, channel) for n in range(1, 9) for channel in "ab"]
    with pytest.raises(InvalidInput, match=words):
        prepared([history | {"events": history["events"] + more}] * 4, structure=SMALL | structure)


@pytest.mark.parametrize(
    ("step", "steps"),
    [("P1M", 25 * 12), ("P5Y", 5), ("P1D", 2000), ("PT1H", 20_000)],
)
def test_the_default_planned_life_leaves_the_oldest_asset_a_future(step, steps):
    events = [failure("2000-06-01"), repair("2000-06-02"), failure("2001-01-01"), repair("2001-01-02")]
    end = "2004-12-01T00:00:00Z" if step == "P1M" else "2002-03-01T00:00:00Z"
    histories = [{"commissioned_at": COMMISSIONED, "until": end, "events": events}] * 3
    study = prepared(histories, structure=SMALL | {"step": step})
    assert (study.origin.document["lifetime_steps"], study.life.is_default) == (steps, True)
    assert study.life.oldest_steps < steps
    assert f"{steps:,} steps" in study.life.summary


def test_a_planned_life_that_is_given_is_kept_and_said_to_be_past():
    life = quick_fit(metered([]), structure=SMALL | {"lifetime_steps": 12})["planned_life"]
    assert (life["steps"], life["oldest_steps"], life["is_default"]) == (12, 23, False)
    assert "4 assets already go beyond it" in life["summary"]
