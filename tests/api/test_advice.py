"""The record of advice: each cause is true, and nothing rewrites an entry."""

import json

import pytest
from sqlalchemy import text

from tests.events import failure, inspection, repair, sample
from tests.plant.gearbox import GEARBOX
from tests.serving import run_wearcast
from tests.streams.plant import SETTLE, STRATEGY, announce, happen, heard, register, register_pump, wear
from wearcast.histories.instants import SECOND
from wearcast.phrases import percent
from wearcast.twin import announcing, audit, causes, changes, ingest
from wearcast.twin.fleet import turn_steps

DAY = 86_400 * SECOND
JULY = "the passing of time (a new step began on 2025-07-01)"
HALF_YEARLY = STRATEGY | {"inspect": {"rule": "interval", "steps": 6}}


@pytest.fixture(autouse=True)
def steps_turn_only_when_told(monkeypatch):
    monkeypatch.setattr("wearcast.app.turn_steps", lambda twins: False)


def record(api, asset="a"):
    announce(api, SETTLE)
    return api.items(f"/v1/assets/{asset}/advice", limit=2)


def cause(entry):
    return entry["cause"].removeprefix("Caused by ").partition("; the risk")[0]


def risk(api, asset="a"):
    return api.ok("GET", f"/v1/assets/{asset}")["status"]["failure_probability"]


def test_each_change_has_its_cause_and_the_risks_on_either_side(api):
    register(api)
    happen(api, "a", sample, 0.25)  # It moves the risk, but not the advice.
    risks = [risk(api)]
    for event, *details in [(sample, 1.5), (inspection, "worn"), (repair,), (failure,)]:
        happen(api, "a", event, *details)
        risks.append(risk(api))
        announce(api)
    entries = record(api)[::-1]
    assert [(entry["action"], cause(entry)) for entry in entries] == [
        ("inspect", "a reading of index (1.5 at 2025-06-15T12:00:02Z)"),
        ("repair", "an inspection (visual) at 2025-06-15T12:00:03Z that found worn"),
        ("none", "a repair (repair) at 2025-06-15T12:00:04Z"),
        ("corrective_repair", "a failure at 2025-06-15T12:00:05Z"),
    ]
    assert [entry["risk_before"] for entry in entries] == risks[:-1]
    assert [entry["risk_after"] for entry in entries] == risks[1:]
    assert entries[0]["cause"].endswith(
        f"within a year went from {percent(risks[0])} to {percent(risks[1])}."
    )
    for entry, message in zip(entries, heard(api), strict=True):
        assert entry.keys() - message.keys() == {"announced_at"}
        assert entry == entry | {name: message[name] for name in entry.keys() & message.keys()}


def test_nothing_rewrites_or_drops_an_entry(api, clock):
    register(api)
    wear(api)
    kept = record(api)
    strict = {"inspect": {"rule": "expected_damage", "at_least": 1.9}}
    for act, expected in [
        (
            lambda: api.ok("DELETE", "/v1/assets/a/events/1"),
            "the voiding of a reading of index (1 at 2025-06",
        ),
        (lambda: api.tell("a", sample("2025-02-03", 1)), "a reading of index (1 on 2025-02-03)"),
        (lambda: audit.rebuild_asset(api.twins, "a"), None),
        (
            lambda: register(api, strategy=STRATEGY | strict, tags=["x"]),
            "new settings (strategy.inspect.at_least from 0.5 to 1.9)",
        ),
        (lambda: register(api), "new settings (strategy.inspect.at_least from 1.9 to 0.5)"),
        (lambda: api.ok("DELETE", "/v1/assets/a"), "the asset's retirement"),
        (lambda: register(api), "the asset's return to service"),
    ]:
        clock.now += 40 * DAY if len(kept) == 1 else DAY  # Past the step, so that the void is not held.
        turn_steps(api.twins)
        act()
        announcing.prune(api.twins, SECOND)
        entries = record(api)
        assert entries[expected is not None :] == kept
        assert expected is None or cause(entries[0]).startswith(expected)
        kept = entries
    assert len(heard(api)) < len(kept) == 7


def test_new_settings_are_named_with_their_old_values(sqlite_api):
    api = sqlite_api
    register(api)
    register_pump(api)
    api.register("a", "pump", {"inspect": {"rule": "interval", "steps": 6}}, "2020-01-01T00:00:00Z")
    assert cause(record(api)[0]) == (
        "new settings (the model from steered version 1 to pump version 1, commissioning from 2025-01-01 to "
        '2020-01-01, strategy.inspect from {"at_least": 0.5, "rule": "expected_damage"} to '
        '{"rule": "interval", "steps": 6}, '
        'strategy.repair from {"at_least": "worn", "rule": "inspection"} to none)'
    )


@pytest.mark.parametrize("with_sample", [False, True])
def test_time_is_the_cause_where_it_alone_would_have_done_it(sqlite_api, clock, with_sample):
    api = sqlite_api
    before = register(api, strategy=HALF_YEARLY)["status"]["failure_probability"]
    clock.set("2025-07-01T00:00:00Z")
    happen(api, "a", sample, 0) if with_sample else turn_steps(api.twins)
    (entry,) = record(api)
    assert (
        cause(entry)
        == JULY + with_sample * ", and followed by a reading of index (0 at 2025-07-01T00:00:01Z)"
    )
    assert (entry["risk_before"], entry["risk_after"]) == (before, risk(api))


def test_heavy_use_that_counts_as_its_step_ends_is_named_with_the_time(sqlite_api, clock):
    api, model = sqlite_api, GEARBOX | {"usage": {"channel": "hours", "type": "amount", "per_step": 100}}
    api.register("a", model, {"inspect": {"rule": "expected_damage", "at_least": 0.01}}, "2025-06-01T00:00Z")
    api.tell("a", sample("2025-06-14", 700, "hours"), sample("2025-06-14", 2.25, "vibration"))
    assert record(api) == []
    clock.set("2025-07-01T00:00:00Z")
    turn_steps(api.twins)
    assert cause(record(api)[0]) == (
        JULY.removesuffix(")")
        + ", and in the step from 2025-06-01 vibration read 2.25 and the use was 7 times the usual)"
    )


@pytest.mark.parametrize("day", ["2025-07-01", "2026-03-01"], ids=["computed ahead", "later"])
def test_time_is_no_cause_where_it_alone_would_have_changed_nothing(sqlite_api, clock, day):
    register(sqlite_api)
    clock.set(f"{day}T00:00:00Z")
    before = risk(sqlite_api)
    wear(sqlite_api)
    (entry,) = record(sqlite_api)
    assert (cause(entry), entry["risk_before"]) == (f"a reading of index (1 at {day}T00:00:01Z)", before)


def test_time_and_a_finding_are_both_named_where_each_has_its_part(sqlite_api, clock):
    register(sqlite_api, strategy=HALF_YEARLY)
    clock.set("2025-07-01T00:00:00Z")
    sqlite_api.tell("a", inspection("2025-07-01", "worn", reference="D-7"))
    assert (
        cause(record(sqlite_api)[0])
        == f"{JULY} and an inspection (visual) on 2025-07-01 under D-7 that found worn"
    )


def test_a_held_all_clear_is_put_down_to_its_reading_and_not_to_the_end_of_the_step(sqlite_api, clock):
    api = sqlite_api
    register(api)
    wear(api)
    announce(api)
    before = risk(api)
    assert [happen(api, "a", sample, value) for value in (-0.5, 0)] == ["none", "none"]
    assert len(record(api)) == 1
    clock.set("2025-07-01T00:00:00Z")
    turn_steps(api.twins)
    entry = record(api)[0]
    assert (
        cause(entry)
        == f"a reading of index (−0.5 at 2025-06-15T12:00:02Z), and followed by {JULY} and further readings"
    )
    assert (entry["action"], entry["risk_before"], entry["risk_after"]) == ("none", before, risk(api))


def test_a_backlog_is_summed_up_across_its_requests_and_files(sqlite_api):
    api = sqlite_api
    register_pump(api, "a")
    before = risk(api)
    api.tell("a", sample("2025-02-01", 0.9, "index"), sample("2025-02-02", 50, "heat", quality="bad"))
    rows = "".join(f"2025-03-{day:02}T00:00Z,{1 + day / 100},1\n" for day in range(1, 31))
    assert api.post("/v1/imports?asset=a", content="time,index,heat\n" + rows).json()["accepted"] == 60
    api.tell("a", inspection("2025-04-01", "worn"))
    api.tell("a", sample("2025-04-02", 1, "heat"))
    (entry,) = record(api)
    assert cause(entry) == (
        "an inspection (visual) on 2025-04-01 that found worn, "
        "30 readings of heat (each 1, from 2025-03-01 to 2025-03-30) and "
        "31 readings of index (0.9 to 1.3, the last 1.3, from 2025-02-01 to 2025-03-30), "
        "and followed by a reading of heat (1 on 2025-04-02)"
    )
    assert (entry["action"], entry["risk_before"], entry["risk_after"]) == ("repair", before, risk(api))


def test_a_change_that_is_withdrawn_leaves_no_trace_in_the_next(sqlite_api):
    register(sqlite_api)
    sqlite_api.tell("a", failure("2025-02-01"), repair("2025-02-02"), failure("2025-03-01"))
    assert list(map(cause, record(sqlite_api))) == ["a failure on 2025-03-01"]


def test_a_new_asset_has_no_risk_before_and_its_long_history_is_cut_short(sqlite_api):
    register(sqlite_api, commissioned_at="2010-01-01T00:00:00Z")
    sqlite_api.tell("a", *(inspection(f"{year}-01-01", "worn") for year in range(2011, 2021)))
    (entry,) = record(sqlite_api)
    assert cause(entry).startswith(
        "the asset's registration, at its age and under its strategy and an inspection"
    )
    assert "followed by 3 earlier records of work, an inspection (visual) on 2015-01-01" in cause(entry)
    assert entry["risk_before"] is None


def test_a_register_gives_the_causes_that_single_requests_do(sqlite_api):
    api, old = sqlite_api, "2010-01-01T00:00:00Z"
    register(api, "single", old)
    settings = {"id": "a", "model": "steered", "commissioned_at": old, "strategy": STRATEGY}
    api.ok("POST", "/v1/assets", {"assets": [settings]})
    assert record(api)[0]["cause"] == record(api, "single")[0]["cause"]
    api.ok("POST", "/v1/assets", {"assets": [settings | {"commissioned_at": "2025-01-01T00:00:00Z"}]})
    assert cause(record(api)[0]) == "new settings (commissioning from 2010-01-01 to 2025-01-01)"


@pytest.mark.parametrize(
    ("rebuild", "named"),
    [
        (audit.rebuild_outdated, causes.UPGRADE),
        (lambda twins: audit.rebuild_asset(twins, "a"), causes.REBUILD),
    ],
    ids=["upgrade", "command"],
)
def test_a_rebuild_is_the_cause_only_if_it_gives_another_result(sqlite_api, clock, rebuild, named):
    def rebuilt(*statements):
        with sqlite_api.twins.database.write() as connection:
            for statement in (*statements, "DELETE FROM outdated", "INSERT INTO outdated VALUES (1)"):
                connection.execute(text(statement))
        rebuild(sqlite_api.twins)
        return cause(record(sqlite_api)[0])

    register(sqlite_api)
    happen(sqlite_api, "a", sample, 0)
    assert rebuilt("UPDATE events SET number = 1") == named  # As if the old version had misread the sample
    announce(sqlite_api, DAY)
    register(sqlite_api, strategy={"inspect": {"rule": "interval", "steps": 12}})
    assert record(sqlite_api)[0]["action"] == "none"
    clock.set("2026-01-10T00:00:00Z")
    assert (
        rebuilt() == "the passing of time (a new step began on 2026-01-01, "
        "and in the step from 2025-06-01 index read 1)"
    )


@pytest.mark.parametrize("values", [(0,), (1,), (1, -0.5)], ids=["nothing due", "announced", "held"])
def test_a_sample_that_changes_no_action_works_out_no_cause(sqlite_api, clock, monkeypatch, values):
    register(sqlite_api)
    for value in values:
        happen(sqlite_api, "a", sample, value)
        announce(sqlite_api)
    monkeypatch.setattr(changes, "extended_trail", None)
    same = ingest.Sample(0, "a", clock.now + 1, "index", sum(values) / len(values))
    assert ingest.add_samples(sqlite_api.twins, [same]).accepted == 1


def test_the_command_prints_the_record(sqlite_api):
    api, database_url = sqlite_api, str(sqlite_api.twins.database)
    register(api)
    wear(api)
    (entry,) = record(api)
    assert json.loads(run_wearcast("advice", "a", "--json", database_url=database_url).stdout) == [entry]
    assert run_wearcast("advice", "a", database_url=database_url).stdout.splitlines() == [
        "2025-06-15T12:00:01Z  none -> inspect",
        f"  {entry['reason']}",
        f"  {entry['cause']}",
    ]
