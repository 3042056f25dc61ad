"""A machine that stands still never looks healed, with a gate or without."""

import numpy as np
import pytest

from tests import live
from tests.events import sample
from tests.plant.gearbox import GATED, GEARBOX, codes, damage
from tests.random_models import changed
from wearcast.errors import InvalidInput
from wearcast.models.catalogue import load_model

RISKY = {"repair": {"rule": "failure_probability", "at_least": 0.5, "horizon_steps": 12}}
DAMAGED = [sample(f"2024-0{month}-10", 4.8, "vibration") for month in (1, 2, 3)]


def vibration(time, value):
    return sample(time, value, "vibration")


def rpm(time, value, **more):
    return sample(time, value, "rpm", **more)


def test_two_months_of_zeros_are_set_aside_with_a_warning():
    zeros = [vibration(f"2024-0{month}-{day:02}", 0.0) for month in (4, 5) for day in (1, 15)]
    report = live.report(GEARBOX, DAMAGED + zeros, "2024-05-20", RISKY)
    assert report.belief()["damage"] == pytest.approx(damage(GEARBOX, DAMAGED, "2024-05-20"), abs=1e-12)
    assert (report.advice.action, codes(report)) == ("repair", ["implausible_reading"])
    assert all(word in report.warnings[0]["detail"] for word in ("read 0 ", "only_when", "valid_range"))
    assert codes(live.report(GEARBOX, [*DAMAGED, *zeros, vibration("2024-06-01", 5)], "2024-06-02")) == []


def test_zeros_do_not_dilute_the_mean_of_a_step_in_which_the_machine_also_ran():
    ran = [*DAMAGED, vibration("2024-04-01", 4.8)]
    report = live.report(GEARBOX, [*ran, vibration("2024-04-02", 0.0)], "2024-04-03")
    assert (report.belief()["damage"], codes(report)) == (
        damage(GEARBOX, ran, "2024-04-03"),
        ["implausible_reading"],
    )


def test_zeros_that_are_plausible_one_by_one_are_set_aside_by_their_mean():
    noisy = changed(GEARBOX, {"monitors.vibration.noise_sd": 1.0})
    zeros = [vibration(f"2024-04-{day:02}", 0.0) for day in range(1, 16)]
    report = live.report(noisy, DAMAGED + zeros, "2024-04-20")
    assert report.belief()["damage"] == damage(noisy, DAMAGED, "2024-04-20")
    assert codes(report) == ["implausible_reading"]


@pytest.mark.parametrize("noise_sd", [0.5, 1.0])
def test_zeros_that_are_plausible_one_by_one_do_not_dilute_the_mean(noise_sd):
    noisy = changed(GEARBOX, {"monitors.vibration.noise_sd": noise_sd})
    ran = [*DAMAGED, *(vibration(f"2024-04-{day:02}", 4.8) for day in range(1, 29, 2))]
    zeros = [vibration(f"2024-04-{day:02}", 0.0) for day in range(2, 30, 2)]
    report = live.report(noisy, ran + zeros, "2024-04-30", RISKY)
    assert report.belief()["damage"] == pytest.approx(damage(noisy, ran, "2024-04-30"), abs=1e-12)
    assert (report.advice.action, codes(report)) == ("repair", ["implausible_reading"])
    alarm = {"repair": {"rule": "monitor", "at_least": 4}}
    assert live.report(noisy, ran[3:] + zeros, "2024-04-30", alarm).advice.action == "repair"


@pytest.mark.parametrize(("baseline", "zeros"), [(2, 2), (0, 14)])
def test_zeros_that_a_sound_part_explains_count_in_the_mean(baseline, zeros):
    model = changed(
        GEARBOX, {"monitors.vibration.noise_sd": 1.0, "monitors.vibration.response.baseline": baseline}
    )
    events = [vibration(f"2024-04-{day:02}", 0.0 if day <= zeros else 2.5) for day in range(1, 21)]
    report = live.report(model, events, "2024-04-30")
    assert report.replay.readings(report.head) == {"vibration": {"count": 20, "mean": (20 - zeros) / 8}}
    assert codes(report) == []


@pytest.mark.parametrize(("gain", "bad_news", "unexplained"), [(4, 50, -3), (-2, -50, 7)])
def test_only_the_healthy_end_is_closed(gain, bad_news, unexplained):
    model = changed(GEARBOX, {"monitors.vibration.response.gain": gain})
    assert damage(model, [vibration("2024-01-10", bad_news)], "2024-01-11")["spalled"] > 0.99
    assert damage(model, [vibration("2024-01-10", unexplained)], "2024-01-11") == damage(
        model, [], "2024-01-11"
    )


@pytest.mark.parametrize(
    ("means", "open_ends"),
    [
        ([[2, 2], [1.99, 3], [1.98, 5], [2, 6]], (False, True)),  # A deaf level that a fit has let sag
        ([[2, 2], [1, 3], [-1, 5], [-2, 6]], (True, True)),
        ([[2, 2], [2, 2], [2, 2], [0, 0]], (True, False)),
        ([[0, 9], [1, 9], [3, 9], [4, 9]], (False, True)),
        ([[2, 2]] * 4, (False, False)),
    ],
)
def test_an_end_is_open_only_if_damage_moves_the_index_that_way(means, open_ends):
    index = {
        "response": {"type": "table", "means": means},
        "sensitivity": {"values": [0, 1], "prior": [0.5, 0.5]},
    }
    model = load_model(changed(GEARBOX, {"monitors.vibration": GEARBOX["monitors"]["vibration"] | index}))
    assert tuple(np.isinf(model.monitors["vibration"].plausible_readings(1))) == open_ends


def test_the_models_own_samples_are_all_but_never_set_aside():
    frequent = load_model(changed(GEARBOX, {"monitors.vibration.samples_per_step": 40_000})).monitors[
        "vibration"
    ]
    low, high = frequent.plausible_samples()
    assert 0 > low > -0.3
    assert (np.random.default_rng(0).normal(2, frequent.sd(1), 10**6).min() > low, high) == (True, np.inf)


def test_a_mild_outcome_that_no_state_gives_is_set_aside():
    table = [[0, 0.9, 0.1], [0, 0.5, 0.5], [0, 0.1, 0.9], [0, 0, 1]]
    model = GEARBOX | {
        "monitors": {"cms": {"type": "categorical", "outcomes": ["off", "ok", "high"], "table": table}}
    }
    alarms = [sample(f"2024-0{month}-10", "high") for month in (1, 2, 3)]
    report = live.report(model, [*alarms, sample("2024-04-10", "off")], "2024-04-11")
    assert report.belief()["damage"] == damage(model, alarms, "2024-04-11")
    assert codes(report) == ["implausible_reading"]


@pytest.mark.parametrize(
    ("gate", "is_used"),
    [
        ([], True),
        ([rpm("2021-01-01", 0)], False),
        ([rpm("2021-01-01", 0), rpm("2024-04-10", 500)], True),
        ([rpm("2024-04-09", 900), rpm("2024-04-10", 499)], False),
        ([rpm("2024-04-09", 900), rpm("2024-04-10T00:00:01Z", 0)], True),
        ([rpm("2024-03-31", 0), rpm("2024-04-10T00:00:01Z", 900)], False),
        ([rpm("2024-04-08", 900), rpm("2024-04-09", 0, quality="bad")], True),
    ],
)
@pytest.mark.parametrize("name", ["accelerometer", "vibration"])  # Before and after "rpm" at one instant
def test_a_reading_is_used_unless_the_latest_good_sample_of_its_gate_fails(gate, is_used, name):
    model, reading = (
        GATED | {"monitors": {name: GATED["monitors"]["vibration"]}},
        sample("2024-04-10", 2.0, name),
    )
    expected = damage(GEARBOX, [vibration("2024-04-10", 2.0)] * is_used, "2024-04-20")
    assert damage(model, [*gate, reading], "2024-04-20") == pytest.approx(expected, abs=1e-12)


def test_a_gate_with_an_upper_limit_keeps_out_alarms_too():
    model = changed(GATED, {"monitors.vibration.only_when": {"channel": "wind", "at_most": 20}})
    strategy = {"repair": {"rule": "monitor", "at_least": 4}}
    for wind, action in ((20, "repair"), (25, "none")):
        events = [sample("2024-01-01", wind, "wind"), vibration("2024-01-02", 6)]
        assert live.report(model, events, "2024-01-03", strategy).advice.action == action


def test_no_gate_hides_a_report_of_failure():
    model = changed("blade-alarms", {"monitors.cms.only_when": {"channel": "rpm", "at_least": 1}})
    assert live.report(
        model, [rpm("2024-01-01", 0), sample("2024-01-02", "fault", "cms")], "2024-01-03"
    ).belief()["failed"]


def test_a_monitor_that_is_quiet_while_the_machine_stands_gives_no_warning():
    def silent(events, at):
        return [w["detail"].split()[0] for w in live.report(GATED, DAMAGED + events, at).warnings]

    stopped = [rpm("2024-03-20", 0)]
    assert silent(stopped, "2024-12-01") == []
    restarted = [*stopped, *(rpm(f"2025-0{month}-01", 900) for month in range(1, 5))]
    assert silent(restarted, "2025-02-15") == []
    assert silent(restarted, "2025-03-15") == ["vibration"]  # It ran through January and February.
    assert silent([*stopped, vibration("2024-09-01", 5)], "2024-09-02") == ["rpm"]  # Dropped on old word


@pytest.mark.parametrize(("months", "warns_from"), [(range(3, 12), 6), ((5, 8), 9)])
def test_short_stops_do_not_hide_a_dead_monitor(months, warns_from):
    runs = [rpm(f"2024-{month:02}-{day}", speed) for month in months for day, speed in ((21, 900), (28, 0))]
    events = [*DAMAGED, rpm("2024-03-20", 0), *runs]
    assert codes(live.report(GATED, events, f"2024-{warns_from - 1:02}-20")) == []
    for day in (20, 22):  # While it stands, and while it runs
        assert codes(live.report(GATED, events, f"2024-{warns_from:02}-{day}")) == ["no_recent_data"]


@pytest.mark.parametrize("kind", ["counter", "amount"])
@pytest.mark.parametrize(("use", "expected"), [(0, []), (600, ["no_recent_data"])])
def test_a_gate_that_stays_closed_while_the_machine_is_used_gives_a_warning(kind, use, expected):
    model = GATED | {"usage": {"channel": "hours", "type": kind, "per_step": 600}}
    events = [*DAMAGED]
    for month in (3, 4, 5):
        time, hours = f"2024-0{month}-20", use * month if kind == "counter" else use
        events += [rpm(time, 0), vibration(time, 6), sample(time, hours, "hours")]
    assert codes(live.report(model, events, "2024-06-01")) == expected


def test_the_history_shows_only_the_samples_that_were_used(sqlite_api):
    sqlite_api.register("a", GATED, {}, "2025-04-01T00:00:00Z")
    sqlite_api.tell("a", rpm("2025-04-30", 0), vibration("2025-05-01", 0), rpm("2025-05-02", 900))
    sqlite_api.tell("a", vibration("2025-05-02", 2.2))
    assert sqlite_api.ask("a", "history")["items"][1]["readings"] == {"vibration": {"count": 1, "mean": 2.2}}
    assert len(sqlite_api.items("/v1/assets/a/events")) == 4


@pytest.mark.parametrize(
    ("gate", "words"),
    [
        ({"channel": "rpm"}, "only_when: Needs at_least"),
        ({"channel": "rpm", "at_least": 2, "at_most": 1}, "must not be above"),
        ({"channel": "cms", "at_least": 1}, "only_when/channel: Must take numbers"),
    ],
)
def test_a_gate_that_cant_work_is_refused(gate, words):
    with pytest.raises(InvalidInput, match=words):
        load_model(changed("blade-alarms", {"monitors.cms.only_when": gate}))
