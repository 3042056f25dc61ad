"""A status's `next_due`, `due_since` and `risk_cost`."""

import random

import pytest

from tests import live
from tests.api.test_register import LOOK_AHEAD, YEARLY
from tests.events import failure, inspection, repair, sample
from tests.random_models import changed
from tests.serving import RISK_BASED
from wearcast.histories.instants import format_time
from wearcast.twin.audit import rebuild_asset, verify_asset
from wearcast.twin.reports import as_answer

DAMAGE = {"repair": {"rule": "expected_damage", "at_least": 0.12}}
LATER_REPAIR = DAMAGE | {"inspect": {"rule": "age", "steps": 3}}


def month(number, day=1):
    return f"{2020 + number // 12}-{1 + number % 12:02}-{day:02}"


def status(events, at, strategy, model="blade-shm"):
    return live.report(model, events, at, strategy).status()


@pytest.mark.parametrize("strategy", [RISK_BASED, LATER_REPAIR])
@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_work_is_due_since_the_first_of_the_steps_that_have_ended_with_it(strategy, share):
    draw = random.Random(3)
    events = [sample(month(n, 9), draw.gauss(n / 70, 0.2)) for n in range(70) if draw.random() < share]
    action, since, seen = "none", None, set()
    for number in range(120):
        found = status(events, month(number, 20), strategy)
        if found["action"] != action:
            action, since = found["action"], f"{month(number)}T00:00:00Z"
        assert found["due_since"] == (None if action == "none" else since), number
        seen.add(action)
    assert len(seen) > 1


def test_work_that_takes_the_place_of_other_work_in_a_silence_has_its_own_date():
    strategy = {"inspect": {"rule": "age", "steps": 2}, "repair": {"rule": "age", "steps": 9}}
    model = changed("blade-shm", {"repairs.repair.lead_steps": 1})
    actions = [status([], month(number), strategy, model)["action"] for number in range(30)]
    assert (actions[2], actions[-1]) == ("inspect", "repair")
    assert status([], month(29), strategy, model)["due_since"][:10] == month(actions.index("repair"))


@pytest.mark.parametrize(
    ("events", "action", "since"),
    [
        ([inspection("2021-03-20", "d4")], "repair", "2021-03-20"),
        ([inspection("2021-03-20", "d4"), inspection("2021-05-02", "d5")], "repair", "2021-03-20"),
        ([inspection("2021-03-20", "d4"), failure("2021-04-11")], "corrective_repair", "2021-04-11"),
        (
            [failure("2021-04-11"), repair("2021-05-02"), failure("2021-05-09")],
            "corrective_repair",
            "2021-05-09",
        ),
    ],
)
def test_work_is_due_from_the_record_that_called_for_it(events, action, since):
    for at in ("2021-05-25", "2023-01-01"):
        found = status(events, at, RISK_BASED)
        assert (found["action"], found["due_since"][:10]) == (action, since)
        assert found["next_due"] == found["due_since"]


def test_a_late_event_or_a_rebuild_gives_the_same_dates(sqlite_api):
    events = [sample(month(number, 9), 0.7) for number in range(20, 66)]
    for asset, ordered in (("timely", events), ("late", events[::-1])):
        sqlite_api.register(asset, strategy=DAMAGE)
        for start in range(0, len(events), 7):
            sqlite_api.tell(asset, *ordered[start : start + 7])
        assert verify_asset(sqlite_api.twins, asset) is None
    right = status(events, format_time(sqlite_api.twins.now()), DAMAGE)["due_since"]
    assert right < "2023"
    for _ in range(2):
        assert [one["status"]["due_since"] for one in sqlite_api.items("/v1/assets")] == [right, right]
        rebuild_asset(sqlite_api.twins, "late")


@pytest.mark.parametrize(
    ("model", "strategy"), [("blade-shm", RISK_BASED), ("blade-alarms", YEARLY), ("air-heater", LOOK_AHEAD)]
)
def test_both_stored_statuses_have_the_recommendations_next_due(model, strategy):
    for at in ("2020-01-01", "2020-01-03", "2020-11-02"):
        report = live.report(model, [], at, strategy)
        for period, instant in zip(report.statuses.periods, (report.at, report.next.at), strict=True):
            right = live.report(model, [], format_time(instant), strategy).recommendation()
            stored = as_answer(period.status, "")
            assert stored["next_due"] is not None
            assert stored["next_due"] == (
                right["next_due"] if right["action"] == "none" else stored["due_since"]
            )


def test_the_money_at_risk_has_the_price_of_the_coming_year():
    def price(cost, events=()):
        found = status(events, "2021-03-05", {}, changed("blade-shm", {"failure.cost": cost}))
        return None if found["risk_cost"] is None else found["risk_cost"] / found["failure_probability"]

    assert [price(None), price(0), price(400_000)] == [None, 0, pytest.approx(400_000)]
    cycle = [100, 200, 400, 800, 1600]  # The steps 14 to 25 have the last and the first once more.
    assert price(cycle) == pytest.approx((2 * 3100 + 1600 + 100) / 12)
    assert price(cycle, [failure("2021-02-01")]) == 1600


def test_a_systems_failure_costs_a_typical_corrective_repair():
    found = status([], "2020-03-01", {}, "air-heater")
    parts = live.report("air-heater", [], "2020-03-01").kind.parts
    costs = sorted(part.corrective_cost for part in parts)
    assert found["risk_cost"] == pytest.approx(found["failure_probability"] * costs[(len(costs) - 1) // 2])
