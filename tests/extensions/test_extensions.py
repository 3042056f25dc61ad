"""Sensors and rules from another package, each in one module, against built-in ones that mean the same."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import poisson

from tests.events import sample
from tests.live import report
from tests.planning.cases import evaluate, refusal, trial_of, watch
from tests.planning.replays import replay
from tests.policies.cases import solved
from tests.policies.test_study import SHORT_BLADE
from tests.random_models import changed
from tests.science.test_sensors import assert_consistent
from tests.studies.test_queue import run
from tests.web.browsing import figure, html
from wearcast import extensions
from wearcast.errors import InvalidInput
from wearcast.models.catalogue import load_model

RATES = [1, 1.2, 2, 3.5, 6, 10, 15]
COUNTED = SHORT_BLADE | {"monitors": {"ae": {"type": "bursts", "rates": RATES}}}
PLAIN = changed(COUNTED, {"monitors.ae.type": "plain_bursts"})
TABLE = [[*poisson.pmf(range(30), rate).tolist(), float(poisson.sf(29, rate))] for rate in RATES]
TABULATED = SHORT_BLADE | {
    "monitors": {"ae": {"type": "categorical", "outcomes": list(map(str, range(31))), "table": TABLE}}
}
FOUND = {"rule": "inspection", "at_least": "d4"}
# A new part gives 4 or more bursts with probability 1.9%, and 3 or more with 8%.
UNUSUAL = {"inspect": {"rule": "false_alarm", "channel": "ae", "probability": 0.05}, "repair": FOUND}
FOUR_OR_MORE = {"inspect": watch("ae", at_least="4"), "repair": FOUND}
LIKELY_WORN = {"repair": {"rule": "state_probability", "state": "d4", "at_least": 0.5}}


@pytest.fixture(autouse=True)
def _installed(monkeypatch):
    folder = Path(__file__).with_name("package")
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    extensions.installed.cache_clear()
    yield
    extensions.installed.cache_clear()


def test_they_work_on_a_live_asset_and_on_its_pages(sqlite_api):
    api, strategy = sqlite_api, UNUSUAL | LIKELY_WORN
    api.register("new", COUNTED, strategy, "2025-01-01T00:00:00Z")
    api.register("old", TABULATED, FOUR_OR_MORE, "2025-01-01T00:00:00Z")
    api.tell("new", sample("2025-03-05", 1), sample("2025-06-02", 2), sample("2025-06-09", 3))
    api.tell("old", sample("2025-03-05", "1"), sample("2025-06-09", "5"))
    damage = api.ask("new", "belief")["damage"]
    assert damage == pytest.approx(api.ask("old", "belief")["damage"], abs=1e-12)
    advice = api.ask("new", "recommendation")
    assert advice["action"] == "inspect"
    assert advice["reason"].endswith("ae read 5 in the step from 2025-06-01, at or above the limit of 4.")
    assert advice["checks"][1]["value"] == pytest.approx(damage["d4"] + damage["d5"])

    assert "Inspect when ae reads what only 5% of new parts do." in html(api, "/assets/new")
    readings = figure(api, "/assets/new", "readings-1")
    assert (readings["ae"]["y"], readings["Limit to inspect"]["y"]) == ([1, 5], [4, 4])
    assert set(figure(api, "/assets/new", "state-d4")["Limit to repair"]["y"]) == {0.5}
    assert figure(api, "/models/new", "monitor-1")["Mean"]["y"] == RATES[:-1]
    assert api.ok("GET", "/v1/models/new")["document"]["monitors"] == COUNTED["monitors"]

    studied = run(api, {"type": "evaluate", "model": "new", "strategy": UNUSUAL})  # In another process
    assert studied["cost"]["total"] == pytest.approx(evaluate(TABULATED, FOUR_OR_MORE)["cost"]["total"])


@pytest.mark.parametrize("model", [COUNTED, PLAIN])
def test_they_are_evaluated_exactly(model):
    result, expected = evaluate(model, UNUSUAL), evaluate(TABULATED, FOUR_OR_MORE)
    assert result["method"] == "exact"
    assert result["counts"] == pytest.approx(expected["counts"], rel=1e-9)
    assert result["cost"]["total"] == pytest.approx(expected["cost"]["total"], rel=1e-9)


def test_they_are_simulated_as_a_live_asset_follows_them():
    assert_consistent(load_model(COUNTED).monitors["ae"], np.arange(31.0))
    trial = trial_of({"model": COUNTED, "strategy": UNUSUAL | LIKELY_WORN})
    assert {work for life in range(8) for work in replay(trial, life).done} >= {"visual", "repair"}


def test_a_policy_plans_on_the_new_sensor():
    study, expected = solved(COUNTED), solved(TABULATED).result
    assert study.result["cost"]["total"] == pytest.approx(expected["cost"]["total"], rel=1e-6)
    # The bound's grid is sampled, so a change of 1e-13 in a table moves the bound by some 0.3%.
    assert study.result["lower_bound"] == pytest.approx(expected["lower_bound"], rel=0.01)
    assert study.result["lower_bound"] < evaluate(COUNTED, UNUSUAL)["cost"]["total"]
    assert "repair" in {work for life in range(8) for work in replay(study.trial(), life).done}


@pytest.mark.parametrize("study", [{"type": "policy"}, {"type": "evaluate", "strategy": LIKELY_WORN}])
def test_a_sensor_without_a_kernel_form_is_refused_by_name(study):
    flaw = refusal({"model": PLAIN, **study})
    assert flaw.pointer == "/model"
    assert flaw.detail == "The sensor 'ae' is of a type that does not support simulation"


def test_a_sensor_without_predictions_is_refused_by_the_check_of_its_model(sqlite_api):
    sqlite_api.register("a", PLAIN, {}, "2025-01-01T00:00:00Z")
    sqlite_api.tell("a", sample("2025-03-05", 1))
    response = sqlite_api.get("/v1/models/a/fit")
    assert response.status_code == 422
    assert "'ae' is of a type that does not support a check of its predictions" in response.text


def test_a_trigger_that_no_study_knows_works_live_and_is_refused_by_studies():
    strategy = {"repair": {"rule": "even_steps"}}
    assert report(COUNTED, [], "2020-03-10", strategy).advice.reason == "Repair: this is step 2."
    flaw = refusal({"type": "evaluate", "model": COUNTED, "strategy": strategy})
    assert (flaw.pointer, flaw.detail) == (
        "/strategy/repair/rule",
        "A study can't price the rule 'even_steps'",
    )


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"monitors.ae.rates": [1, 2]}, "/monitors/ae/rates"),
        ({"monitors.ae.rates.2": -1}, "/monitors/ae/rates/2"),
        ({"monitors.ae.gain": 1}, "/monitors/ae/gain"),
        ({"monitors.ae.type": "bangs"}, "/monitors/ae/type"),
    ],
)
def test_flaws_in_a_new_kind_have_their_pointers(changes, pointer):
    with pytest.raises(InvalidInput) as raised:
        load_model(changed(COUNTED, changes))
    assert [flaw.pointer for flaw in raised.value.flaws] == [pointer]
