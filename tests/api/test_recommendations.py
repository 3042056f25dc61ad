"""Every rule and every step of the recommendation order, as an operator meets them."""

import pytest

from tests.events import failure, inspection, repair, sample
from tests.random_models import changed, random_document

AT_D4 = {"rule": "inspection", "at_least": "d4"}
YEARLY = {"rule": "interval", "steps": 12}
HIGH = {"rule": "monitor", "at_least": "high"}


def likely(at_least, horizon=12):
    return {"rule": "failure_probability", "at_least": at_least, "horizon_steps": horizon}


class Operator:
    def __init__(self, api):
        self.api = api

    def runs(self, *events, model="blade-alarms", **strategy):
        self.api.register("a", model, strategy)
        self.api.tell("a", *events)

    def asks(self, day):
        return self.api.ask("a", "recommendation", day if "T" in day else f"{day}T00:00:00Z")

    def actions(self, *days):
        return [self.asks(day)["action"] for day in days]


@pytest.fixture
def operator(sqlite_api, clock):
    clock.set("2045-01-01T00:00:00Z")
    return Operator(sqlite_api)


def test_without_rules_nothing_is_ever_due(operator):
    operator.runs(inspection("2030-01-05", "d5"), inspect={"rule": "never"})
    answer = operator.asks("2031-01-01")
    assert (answer["action"], answer["next_due"], answer["checks"]) == ("none", None, [])


def test_a_scheduled_inspection_stays_due_until_it_is_made(operator):
    operator.runs(inspection("2020-12-31", "none"), inspection("2021-04-10", "none"), inspect=YEARLY)
    days = "2020-01-01", "2020-12-31", "2021-01-01", "2021-04-09", "2021-04-10", "2021-12-31", "2022-01-01"
    assert operator.actions(*days) == ["none", "none", "inspect", "inspect", "none", "none", "inspect"]
    assert operator.asks("2021-03-01")["reason"].endswith("has been due since 2021-01-01.")
    assert operator.asks("2021-05-01")["next_due"] == "2022-01-01T00:00:00Z"


def test_a_repair_settles_a_scheduled_inspection_but_not_the_other_way_round(operator):
    operator.runs(inspection("2021-01-05", "none"), repair("2022-02-01"), inspect=YEARLY, repair=YEARLY)
    days = "2021-01-04", "2021-01-05", "2021-06-01", "2022-02-01"
    assert operator.actions(*days) == ["inspect", "repair", "repair", "none"]


def test_count_spreads_the_work_over_the_lifetime_rounding_half_up(operator):
    model = changed("blade-alarms", {"lifetime_steps": 10})
    operator.runs(
        repair("2020-04-02"),
        repair("2020-06-02"),
        repair("2020-09-02"),
        model=model,
        repair={"rule": "count", "times": 3},
    )
    due = [operator.asks(day)["next_due"] for day in ("2020-01-01", "2020-04-02", "2020-06-02", "2020-09-02")]
    assert due == ["2020-04-01T00:00:00Z", "2020-06-01T00:00:00Z", "2020-09-01T00:00:00Z", None]


def test_an_alarm_stays_due_through_quiet_months_until_it_is_answered(operator):
    events = [sample("2025-01-10", "low"), sample("2025-02-10", "high"), sample("2025-03-10", "none")]
    operator.runs(*events, inspection("2025-06-01", "d1"), inspect=HIGH, repair=AT_D4)
    days = "2025-02-09", "2025-02-10", "2025-05-31", "2025-06-01", "2025-08-01"
    assert operator.actions(*days) == ["none", "inspect", "inspect", "none", "none"]


def test_an_alarm_after_the_steps_inspection_is_due_in_the_next_step(operator):
    operator.runs(inspection("2025-02-05", "d1"), sample("2025-02-10", "high"), inspect=HIGH)
    assert operator.actions("2025-02-11", "2025-03-01") == ["none", "inspect"]
    assert operator.asks("2025-02-11")["next_due"] == "2025-03-01T00:00:00Z"


def test_an_alarm_can_call_for_a_repair_which_no_inspection_answers(operator):
    operator.runs(
        sample("2025-02-10", 2), inspection("2025-03-01", "none"), repair("2025-05-01"), repair=HIGH
    )
    assert operator.actions("2025-02-10", "2025-04-01", "2025-05-01") == ["repair", "repair", "none"]


def test_an_index_counts_once_its_step_is_over(operator):
    operator.runs(sample("2030-01-05", 0.9), model="blade-shm", inspect={"rule": "monitor", "at_least": 0.6})
    assert operator.actions("2030-01-31", "2030-02-01", "2030-09-01") == ["none", "inspect", "inspect"]


def test_a_high_index_that_does_not_count_yet_is_in_the_reason(sqlite_api):
    sqlite_api.register("a", strategy={"inspect": {"rule": "monitor", "at_least": 0.6}})
    advice = sqlite_api.tell("a", sample("2025-06-05", 0.9))["recommendation"]
    assert (advice["action"], advice["next_action"], advice["checks"][0]["value"]) == ("none", "inspect", 0.9)
    assert "shm reads 0.9 so far, against the limit of 0.6" in advice["reason"]


def test_an_index_counts_once_its_step_holds_enough_samples(operator):
    samples = [sample(f"2030-01-01T00:{minute:02}:00Z", 0.6) for minute in range(40)]
    rule = {"rule": "monitor", "at_least": 0.6}
    operator.runs(*samples, inspection("2030-01-01T00:35:30Z", "d3"), model="blade-shm", inspect=rule)
    days = "2030-01-01T00:28:00Z", "2030-01-01T00:29:00Z", "2030-01-02", "2030-02-01"
    assert operator.actions(*days) == ["none", "inspect", "none", "none"]


def test_a_falling_index_has_an_upper_limit(operator):
    model = changed("blade-shm", {"monitors.shm.response": {"type": "linear", "baseline": 1, "gain": -1}})
    events = sample("2030-01-05", 0.9), sample("2030-02-05", 0.4)
    operator.runs(*events, model=model, inspect={"rule": "monitor", "at_most": 0.4})
    assert operator.actions("2030-02-01", "2030-03-01") == ["none", "inspect"]


def test_any_finding_since_the_last_repair_calls_for_one(operator):
    events = inspection("2029-01-05", "d3"), inspection("2030-01-05", "d4"), inspection("2030-06-05", "none")
    operator.runs(*events, repair("2031-01-01"), inspection("2031-06-01", "none"), repair=AT_D4)
    days = "2029-06-01", "2030-01-05", "2030-12-01", "2031-01-01", "2031-06-01"
    assert operator.actions(*days) == ["none", "repair", "repair", "none", "none"]


@pytest.mark.parametrize(
    "rule", [likely(0.03), likely(0.002, 1), {"rule": "expected_damage", "at_least": 0.6}]
)
def test_a_belief_rule_fires_when_next_due_said_it_would(operator, rule):
    operator.runs(inspection("2022-03-03", "d1"), inspect=rule)
    due = operator.asks("2022-04-01")["next_due"]
    year, month = int(due[:4]), int(due[5:7])
    before, then = operator.asks(f"{year - (month == 1)}-{(month - 2) % 12 + 1:02}-28"), operator.asks(due)
    assert (before["action"], then["action"], then["method"]) == ("none", "inspect", "visual")
    assert before["checks"][0]["value"] < rule["at_least"] <= then["checks"][0]["value"]
    assert then["next_due"] == due


def test_the_reason_has_the_numbers(operator):
    operator.runs(inspection("2030-01-05", "d4"), repair=likely(0.03))
    answer = operator.asks("2030-01-05")
    probability = operator.api.ask("a", "forecast", answer["at"], steps=12)["failure_probability"][-1]
    assert answer["checks"][0]["value"] == pytest.approx(probability)
    assert f"within 12 months is {100 * probability:.3g}%, at or above the limit of 3%." in answer["reason"]


def test_expected_damage_fires_on_its_very_threshold(operator):
    operator.runs(inspection("2030-01-05", "d4"), repair={"rule": "expected_damage", "at_least": 0.75})
    assert operator.actions("2030-01-05") == ["repair"]


def test_the_first_rule_of_any_that_fires_names_the_method(operator):
    alarm = {"rule": "monitor", "channel": "alarm", "at_least": "high", "method": "rope"}
    inspect = {"rule": "any", "of": [alarm, {"rule": "interval", "steps": 3}]}
    mend = {"rule": "any", "method": "patch", "of": [{"rule": "inspection", "at_least": "cracked"}]}
    events = sample("2020-01-05", "high", "alarm"), inspection("2020-01-06", "cracked", method="rope")
    operator.runs(*events, model=random_document(0), inspect=inspect, repair=mend)
    assert [operator.asks(f"2020-01-0{day}")["method"] for day in (3, 4, 5, 6)] == [
        None,
        "drone",
        "rope",
        "patch",
    ]


@pytest.mark.parametrize(
    "report", [failure("2030-01-05"), sample("2030-01-05", "fault"), inspection("2030-01-05", "fault")]
)
def test_a_failure_comes_before_all_else_until_its_repair(operator, report):
    operator.runs(
        report, inspection("2030-03-01", "none"), repair("2031-02-01"), inspect=YEARLY, repair=AT_D4
    )
    assert operator.actions("2030-01-05", "2031-01-31", "2031-02-01") == ["corrective_repair"] * 2 + ["none"]


def test_a_repair_called_for_by_an_inspection_comes_before_the_next_inspection(operator):
    operator.runs(inspection("2030-01-05", "d5"), inspect=likely(0.01), repair=likely(0.1))
    assert operator.actions("2030-01-04", "2030-01-05", "2030-02-01") == ["inspect", "repair", "repair"]


def test_quiet_readings_do_not_call_off_the_repair_that_an_inspection_called_for(operator):
    model = changed("blade-alarms", {"inspections.visual.table.2": [0.5, 0, 0, 0, 0, 0.5, 0]})
    quiet = [sample(f"2030-{month:02}-20", "none") for month in range(1, 7)]
    operator.runs(inspection("2030-01-05", "d5"), *quiet, model=model, repair=likely(0.05))
    assert operator.api.ask("a", "forecast", "2030-07-01T00:00:00Z")["failure_probability"][11] < 0.05
    assert operator.actions("2030-01-21", "2030-07-01") == ["repair", "repair"]


def test_a_later_inspection_does_call_it_off(operator):
    model = changed("blade-alarms", {"inspections.visual.table.2": [0, 0, 0.5, 0, 0, 0.5, 0]})
    operator.runs(
        inspection("2030-01-05", "d5"), inspection("2030-02-05", "d2"), model=model, repair=likely(0.05)
    )
    assert operator.actions("2030-02-04", "2030-02-05") == ["repair", "none"]


def test_one_inspection_a_step_is_enough(operator):
    operator.runs(inspection("2030-01-05", "d4"), inspect=likely(0.01))
    assert operator.actions("2030-01-31", "2030-02-01") == ["none", "inspect"]


def test_a_repair_that_needs_an_inspection_waits_for_one(operator):
    operator.runs(inspection("2034-01-05", "d5"), repair=likely(0.03), repair_needs_inspection=True)
    waiting = operator.asks("2034-01-04")
    assert (waiting["action"], waiting["checks"][0]["fired"], waiting["next_due"]) == ("none", True, None)
    assert operator.actions("2034-01-05") == ["repair"]


def test_a_scheduled_repair_waits_for_a_late_inspection_but_lapses_without_one_due(operator):
    inspect, mend = {"rule": "interval", "steps": 24}, {"rule": "interval", "steps": 18}
    events = (
        inspection("2022-03-01", "none"),
        inspection("2024-01-01", "none"),
        inspection("2026-04-01", "none"),
    )
    operator.runs(*events, inspect=inspect, repair=mend, repair_needs_inspection=True)
    assert operator.actions("2021-07-01", "2022-03-01", "2026-04-01") == ["none", "none", "repair"]


def test_years_of_quiet_readings_from_a_sensor_that_may_be_deaf_end_in_an_inspection(operator):
    """Nielsen (2022): taking the readings as independent would go on recommending nothing."""
    quiet = [
        sample(f"{year}-{month:02}-{day:02}", (-1) ** day * 0.05)
        for year in range(2020, 2035)
        for month in range(1, 13)
        for day in range(1, 29)
    ]
    strategy = {"inspect": likely(0.0003, 1), "repair": AT_D4}
    operator.runs(*quiet, model="blade-shm", **strategy)
    assert operator.actions("2022-01-01", "2034-12-31") == ["none", "inspect"]
    assert operator.api.ask("a", "belief", "2034-12-31T00:00:00Z")["sensitivity"]["shm"][0] > 0.9

    operator.runs(model=changed("blade-shm", {"monitors.shm.sensitivity.persistent": False}), **strategy)
    assert operator.actions("2034-12-31") == ["none"]


@pytest.mark.parametrize(
    ("strategy", "pointer"),
    [
        ({"inspect": {"rule": "weekly"}}, "inspect/rule"),
        ({"inspect": {"rule": "interval", "steps": 0}}, "inspect/steps"),
        ({"inspect": {"rule": "count", "times": 240}}, "inspect/times"),
        ({"inspect": AT_D4}, "inspect/rule"),
        ({"inspect": {**YEARLY, "method": "drone"}}, "inspect/method"),
        (
            {"inspect": {"rule": "any", "of": [YEARLY, {**HIGH, "at_least": "severe"}]}},
            "inspect/of/1/at_least",
        ),
        ({"inspect": {**HIGH, "channel": "shm"}}, "inspect/channel"),
        ({"repair": {"rule": "inspection", "at_least": "d9"}}, "repair/at_least"),
        ({"repair": {"rule": "failure_probability", "at_least": 0.1}}, "repair/horizon_steps"),
        ({"repair": likely(3)}, "repair/at_least"),
        ({"inpsect": YEARLY}, "inpsect"),
    ],
)
def test_a_strategy_that_does_not_fit_is_refused_with_its_pointer(sqlite_api, strategy, pointer):
    body = {"model": "blade-alarms", "commissioned_at": "2020-01-01T00:00:00Z", "strategy": strategy}
    response = sqlite_api.put("/v1/assets/a", json=body)
    assert response.status_code == 422
    assert [error["pointer"] for error in response.json()["errors"]] == [f"/strategy/{pointer}"]
