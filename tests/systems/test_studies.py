import json

import pytest
from scipy import stats

from tests.systems.live import Live
from tests.systems.networks import random_system, series_system, worn_air_heater
from tests.systems.tables import EXAMPLES, TABLES, compared, example
from wearcast.errors import InvalidInput
from wearcast.models.catalogue import builtin_document
from wearcast.reproduce import papers
from wearcast.reproduce.air_heater import SCENARIOS, scenario_model
from wearcast.studies.local import LocalSources, run_study
from wearcast.studies.prepare import prepare

EVERY_5 = {"preventive": {"rule": "interval", "steps": 5}, "tabu_steps": 0}


def evaluate(model, strategy=None, **more):
    return run_study({"type": "evaluate", "model": model, "strategy": strategy or {}, **more}, threads=1)


def optimize(model, **more):
    return run_study({"type": "optimize", "model": model, **more}, threads=1)


def assert_near(cost, expected):
    assert cost["total"] == pytest.approx(expected, abs=4 * cost["std_error"])


def test_repairs_of_parts_under_a_perfect_sensor_are_binomial():
    result = evaluate(series_system([0.1]), lifetimes=20_000)
    needed = stats.binom(39, 0.1)
    assert_near(result["cost"], 100 * needed.mean())
    assert result["cost"]["std_error"] == pytest.approx(100 * needed.std() / 20_000**0.5, rel=0.03)
    assert result["cost"]["downtime"] == pytest.approx(0.9 * result["cost"]["failure"])
    assert result["per_step"]["failure"] == pytest.approx([0] + [0.1] * 39, abs=0.01)
    spares = result["components"]["part_0"]["quantiles"]
    assert spares == {name: needed.ppf(int(name[1:]) / 100) for name in spares}
    assert result["quantiles"]["p50"] == 100 * needed.median()


def test_an_alarm_on_a_scheduled_day_takes_the_place_of_the_preventive_repair():
    result = evaluate(series_system([0.1]), EVERY_5, lifetimes=10_000)
    assert_near(result["cost"], 39 * 0.1 * 100 + 8 * 0.9 * 5)
    counts = result["counts"]
    assert counts["preventive_repairs"] == pytest.approx(8 * 0.9, abs=0.04)
    assert counts["repairs"] == pytest.approx(counts["preventive_repairs"] + counts["corrective_repairs"])
    assert result["cost"]["repair"] == pytest.approx(5 * counts["preventive_repairs"])


def test_with_readings_ignored_alarms_are_drawn_afresh_from_the_belief():
    ages, repairs = [1.0], 0.0
    for _ in range(39):
        alarms = [share * (1 - 0.9 ** (age + 1)) for age, share in enumerate(ages)]
        ages = [sum(alarms), *(share - alarm for share, alarm in zip(ages, alarms, strict=True))]
        repairs += ages[0]
    assert_near(evaluate(series_system([0.1]), readings="ignored", lifetimes=10_000)["cost"], 100 * repairs)


def test_the_random_method_opens_parts_in_any_order():
    # Only one of three parts can break, and it is found at the second try on average.
    result = evaluate(series_system([0, 0.1, 0]), {"select": {"method": "random"}}, lifetimes=5000)
    assert_near(result["cost"], 2 * 39 * 0.1 * 100)


def test_the_world_follows_the_true_model_even_where_the_model_rules_it_out():
    result = evaluate(series_system([0]), true_model=series_system([0.2]), lifetimes=1000)
    assert_near(result["cost"], 39 * 0.2 * 100)


@pytest.mark.parametrize("readings", ["used", "ignored"])
def test_a_result_depends_on_the_seed_and_not_on_the_workers(readings):
    model = random_system(2, 2, 2, lifetime_steps=6)
    request = {
        "type": "evaluate",
        "model": model,
        "strategy": EVERY_5,
        "readings": readings,
        "lifetimes": 2500,
    }
    reports = []
    result = run_study(request, threads=1, progress=reports.append)
    assert run_study(request, threads=3) == result
    assert run_study({**request, "seed": 1})["cost"] != result["cost"]
    assert reports == [1024 / 2500, 2048 / 2500, 1]


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("R25", ["Reactive", "CIPM 5", "ThPM 0.97"]),
        ("R50", ["DIPM 15"]),
        ("R50-2AD", ["CIPM 1"]),
        ("depR25", ["CIPM 30"]),
        ("depR50", ["ThPM 0.95"]),
        ("depR50-2AD", ["DIPM 5"]),
        ("selection-methods", ["random", "FEMwp cost", "REMfp number", "RELwp normalised"]),
        ("tabu", ["ThPM 0.97, no tabu"]),
    ],
)
def test_with_readings_ignored_the_tables_are_reproduced(name, labels):
    cells = list(compared(name, run_study(example(name, labels, lifetimes=400), threads=1)))
    assert {cell["label"] for cell in cells} == set(labels)
    assert [cell for cell in cells if abs(cell["gap"]) > 4] == []


def test_every_example_is_a_valid_request_for_its_scenario():
    requests = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in EXAMPLES.glob("*.json")}
    assert set(requests) > set(TABLES) > set(SCENARIOS)
    for name, request in requests.items():
        prepare(request, LocalSources())
        if name in SCENARIOS:
            model = request["study"]["model"]
            assert (builtin_document(model) if isinstance(model, str) else model) == scenario_model(name)


def test_reproduce_sets_our_figures_beside_those_of_the_thesis():
    (paper,) = (paper for paper in papers() if paper.key == "2020")
    rows = list(paper.rows(lambda request: run_study({**request, "lifetimes": 30}, threads=1)))
    published = [row for row in rows if not isinstance(row.paper, str)]
    assert len(published) > len(SCENARIOS)
    for row in published:  # The thesis too had 30 lives or more, so its error is at most about ours.
        assert row.ours == pytest.approx(row.paper, abs=4 * 2**0.5 * row.std_error), row.case
    assert rows[-3].ours < published[2].ours / 4


def test_look_ahead_is_significantly_cheaper_than_the_best_policy_of_the_thesis():
    threshold = {"name": "threshold", "preventive": {"rule": "reliability", "below": 0.97}}
    result = optimize("air-heater", families=[threshold, {"name": "ahead", "look_ahead": {}}], lifetimes=800)
    assert_near(result["families"][0]["cost"], 74_400)
    assert result["best"]["name"] == "ahead"
    assert result["comparison"]["groups"] == [["ahead"], ["threshold"]]


def test_optimize_searches_every_family_and_its_winner_is_valid_as_it_comes():
    model = series_system([0.02, 0.1], lifetime_steps=20)
    reports = []
    result = run_study({"type": "optimize", "model": model, "lifetimes": 200}, progress=reports.append)
    names = [family["name"] for family in result["families"]]
    assert names == ["reactive", "interval", "since_last_repair", "reliability", "look_ahead"]
    assert len(result["families"][0]["candidates"]) == 25
    assert result["best"]["cost"]["total"] == min(family["cost"]["total"] for family in result["families"])
    assert reports == sorted(reports)
    assert reports[-1] == pytest.approx(1)
    for family in result["families"]:
        assert evaluate(model, family["strategy"], lifetimes=200)["cost"] == family["cost"]
        assert Live(model, family["strategy"]).go_to(1).read("alarm").advice().action == "corrective_repair"


def test_the_search_goes_past_its_first_range():
    # A part without memory gains nothing from early renewal, so the longest interval is best.
    (family,) = optimize(series_system([0.01], 120), families=["interval"], lifetimes=200)["families"]
    assert family["strategy"] == {"preventive": {"rule": "never"}}
    assert family["parameters"] == {"preventive.steps": 120}


def test_lists_of_candidates_are_searched_and_an_edge_is_flagged():
    family = {"preventive": {"rule": "interval", "steps": [2, 4, 8]}, "tabu_steps": 0}
    result = optimize(
        series_system([0.01]), true_model=series_system([0.1]), families=[family], lifetimes=500
    )
    (found,) = result["families"]
    assert (found["parameters"], found["on_boundary"]) == ({"preventive.steps": 8}, True)
    assert_near(found["cost"], 39 * 0.01 * 100 + 5 * 0.99 * 5)
    assert_near(found["true_cost"], 39 * 0.1 * 100 + 5 * 0.9 * 5)
    assert result["comparison"] is None


def test_a_true_model_that_equals_the_model_still_gives_a_true_cost():
    model = series_system([0.1])
    best = optimize(model, true_model=model, families=[{}], lifetimes=20)["best"]
    assert best["true_cost"] == best["cost"]


def test_winners_live_the_same_lives_only_for_a_paired_comparison():
    twins = [{"name": "one"}, {"name": "other"}]
    paired, independent = (
        optimize(worn_air_heater(), families=twins, lifetimes=100, comparison=comparison)["comparison"]
        for comparison in ("paired", "independent")
    )
    assert (paired["test"], paired["pairs"][0]["difference"], paired["p_value"]) == ("paired_t_holm", 0, 1)
    assert independent["test"] in ("anova_tukey", "welch_games_howell")
    assert independent["pairs"][0]["difference"] != 0


def test_a_sweep_changes_the_model():
    study = {"type": "evaluate", "model": series_system([0.1]), "strategy": {}, "lifetimes": 50}
    sweep = {"type": "sweep", "parameter": "downtime_cost_per_hour.corrective", "values": [0, 45]}
    free, dear = (
        point["result"]["cost"]["total"] for point in run_study({**sweep, "study": study})["points"]
    )
    assert dear == pytest.approx(10 * free)


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"strategy": {"select": {"weight": "heavy"}}}, "/strategy/select/weight"),
        ({"strategy": {"repair": {"rule": "never"}}}, "/strategy/repair"),
        ({"strategy": {}, "readings": "some"}, "/readings"),
        ({"strategy": {}, "method": "exact"}, "/method"),
        ({"strategy": {}, "use_monitoring": False}, "/use_monitoring"),
        ({"strategy": {}, "lifetimes": 10**8}, "/lifetimes"),
        ({"strategy": {}, "asset": "heater"}, "/asset"),
        ({"strategy": {}, "true_model": "blade-shm"}, "/true_model"),
        ({"strategy": {}, "true_model": series_system([0.1])}, "/true_model"),
        ({"strategy": {}, "true_model": "air-heater", "readings": "ignored"}, "/true_model"),
        ({"strategy": {}, "model": {**series_system([0.1]), "observation": "x"}}, "/model/observation"),
        ({"type": "policy"}, "/type"),
        ({"type": "optimize", "families": ["7"]}, "/families/0"),
        ({"type": "optimize", "families": [7]}, "/families/0"),
        ({"type": "optimize", "families": ["interval", {"name": "interval"}]}, "/families/1"),
        ({"type": "optimize", "families": [{"tabu_steps": [1, -1]}]}, "/families/0/tabu_steps/1"),
        ({"type": "optimize", "families": [{"tabu_steps": []}]}, "/families/0/tabu_steps"),
        ({"type": "optimize", "families": [{"tabu_steps": list(range(1001))}]}, "/families/0"),
    ],
)
def test_a_request_that_cannot_work_is_refused_with_a_pointer(fields, pointer):
    with pytest.raises(InvalidInput) as refusal:
        prepare({"type": "evaluate", "model": "air-heater", **fields}, LocalSources())
    assert [flaw.pointer for flaw in refusal.value.flaws] == [pointer]
