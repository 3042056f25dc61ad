"""A study of a live asset begins with the work that the asset would be told to do."""

import pytest

from tests import databases
from tests.events import inspection, repair, sample
from tests.planning.cases import age, either, watch
from tests.random_models import changed
from tests.serving import Clock, running_service
from wearcast.models.catalogue import builtin_document
from wearcast.planning.component import trial
from wearcast.reproduce.strategies import every, finding, risk
from wearcast.studies.local import run_prepared
from wearcast.studies.prepare import prepare
from wearcast.studies.sources import DatabaseSources, PinnedSources

START = "2023-06-01T00:00:00Z"  # The present is in step 24.
ALARM = builtin_document("blade-alarms")["monitors"]["cms"]["outcomes"][2]
YEARLY = {"inspect": every(12), "repair": finding("d4")}
ON_ALARM = {"inspect": watch("cms", at_least=ALARM)}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    url = databases.sqlite_url(tmp_path_factory.mktemp("backlog"))
    with running_service(url, Clock("2025-06-15T12:00:00Z")) as service:
        yield service


def first_step(api, asset, strategy, method):
    """The chances of an inspection and of a repair, from sources that have been stored as a job's are."""
    request = {"type": "evaluate", "asset": asset, "strategy": strategy, "method": method, "lifetimes": 16}
    sources = DatabaseSources(api.twins)
    prepare(request, sources)
    study = prepare(request, PinnedSources.load(sources.pinned.dump()))
    per_step = run_prepared(study, None, lambda _: None, 1)[0]["per_step"]
    return pytest.approx((per_step["inspection"][0], per_step["repair"][0]))


CASES = {
    "found-today": (YEARLY, [inspection("2025-06-10", "d5")], "repair"),
    "found-earlier": (YEARLY, [inspection("2025-02-10", "d5")], "repair"),
    "found-and-mended": (YEARLY, [inspection("2025-06-10", "d5"), repair("2025-06-12")], "none"),
    "inspected-today": (YEARLY, [inspection("2025-06-10", "d1")], "none"),
    "inspected-at-risk": ({"inspect": risk(1e-9, 12)}, [inspection("2025-06-10", "d3")], "none"),
    "inspection-missed": ({"inspect": every(10)}, [inspection("2024-04-10", "d1")], "inspect"),
    "inspection-kept": ({"inspect": every(10)}, [inspection("2025-03-10", "d1")], "none"),
    "repair-missed": ({"repair": every(10)}, [inspection("2025-03-10", "d1")], "repair"),
    "repair-lapsed": ({"repair": every(10), "repair_needs_inspection": True}, [], "none"),
    "last-of-many": ({"repair": either(*[every(100)] * 19, every(10))}, [], "repair"),
    "alarm": (ON_ALARM, [sample("2025-05-10", ALARM)], "inspect"),
    "alarm-answered": (ON_ALARM, [sample("2025-05-10", ALARM), inspection("2025-05-12", "d2")], "none"),
}


@pytest.mark.parametrize("asset", CASES)
def test_the_first_step_does_what_is_recommended(api, asset):
    strategy, events, action = CASES[asset]
    api.register(asset, "blade-alarms", strategy, START)
    for event in events:
        api.tell(asset, event)
    assert api.ask(asset, "recommendation")["action"] == action
    for method in ("auto", "simulation"):
        assert first_step(api, asset, strategy, method) == (int(action == "inspect"), int(action == "repair"))


def test_another_strategy_judges_the_same_finding_by_its_own_limit(api):
    api.register("judged", "blade-alarms", {}, START)
    api.tell("judged", inspection("2025-05-10", "d3"))
    assert first_step(api, "judged", {"repair": finding("d3")}, "exact") == (0, 1)
    assert first_step(api, "judged", {"repair": finding("d4")}, "exact") == (0, 0)
    strict = {"inspect": every(100), "repair": finding("d3"), "repair_needs_inspection": True}
    assert first_step(api, "judged", strict, "exact") == (0, 1)


def repairs_by_step(api, asset, strategy):
    """The steps from the present in which a repair is more likely than not, by both methods."""
    request = {"type": "evaluate", "asset": asset, "strategy": strategy, "horizon_steps": 8, "lifetimes": 200}
    found = []
    for method in ("auto", "simulation"):
        study = prepare(request | {"method": method}, DatabaseSources(api.twins))
        chances = run_prepared(study, None, lambda _: None, 1)[0]["per_step"]["repair"]
        found.append([step for step, chance in enumerate(chances) if chance > 0.5])
    assert found[0] == found[1]
    return found[0]


def test_a_lead_time_that_is_running_counts_for_each_strategy_that_calls_for_the_repair(api):
    model = changed("blade-alarms", {"repairs.repair.lead_steps": 5})
    api.register("ordered", model, YEARLY, START)
    api.tell("ordered", inspection("2025-04-10", "d4"))
    assert api.ask("ordered", "recommendation")["earliest"].startswith("2025-09-01")
    assert repairs_by_step(api, "ordered", YEARLY) == [3]
    assert repairs_by_step(api, "ordered", {"repair": finding("d3")}) == [3]
    assert repairs_by_step(api, "ordered", {"repair": risk(0.01, 12)}) == [3]
    assert repairs_by_step(api, "ordered", {"repair": finding("d5")}) == []
    assert repairs_by_step(api, "ordered", {}) == []

    api.register("overdue", model, {}, START)
    for strategy in ({"repair": every(20)}, {"repair": age(20)}):
        assert repairs_by_step(api, "overdue", strategy) == [1]


@pytest.mark.parametrize("method", ["exact", "simulation"])
def test_due_work_is_kept_when_the_strategy_has_been_compiled_again(api, monkeypatch, method):
    """Threads that meet in a cache, or a cache that is full, each get triggers of their own."""
    monkeypatch.setattr(trial, "_compiled", trial._compiled.__wrapped__)
    api.register(asset := f"again-{method}", "blade-alarms", {}, START)
    assert first_step(api, asset, {"inspect": every(7), "repair": age(200)}, method) == (1, 0)
