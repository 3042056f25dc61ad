import csv
import gzip
import io
import json
import random
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection

import numpy as np
import pytest

from tests.events import failure, inspection, repair, sample
from tests.files.plant import ASSETS
from tests.files.reader import workbook
from tests.serving import run_wearcast, wait_for
from wearcast.api import imports
from wearcast.feeds.files import delimited, importing, portions, sorting, storing
from wearcast.feeds.files.importing import import_file
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.parsed_block import SAMPLE
from wearcast.histories.instants import format_time
from wearcast.twin.audit import verify_asset

T1, T2 = "2024-03-14T10:00:00Z", "2024-03-14T10:10:00Z"
SIMPLE = f"time,shm\n{T1},0.1\n{T2},0.2\n"
HISTORY = [
    sample("2021-01-05", 0.1),
    sample("2021-01-06T00:00:00.000001Z", -1.234),
    sample("2021-02-01", 0.30000000000000004, quality="bad"),
    inspection("2021-03-01", "none", note='=HYPERLINK("x");=1+1'),
    inspection("2022-03-01", "d3", note=" two\r\nlines, 'é' "),
    failure("2022-06-01", cost=1234.5, note="-"),
    repair("2022-06-01", cost=1e-7, note=""),
    sample("2022-07-01", 0.4),
]


def post(api, content, **params):
    return api.post("/v1/imports", content=content, params=params)


def imported(api, content, **params):
    response = post(api, content, **params)
    assert response.status_code == 200, response.text
    return response.json()


def counts(summary):
    return summary["accepted"], summary["duplicates"], summary["rejected_by_reason"]


def stored(api, asset="a"):
    own = ("id", "received_at", "recorded_by", "voided_at", "voided_by", "usable")
    return [{k: v for k, v in e.items() if k not in own} for e in api.items(f"/v1/assets/{asset}/events")]


def hourly(count):
    start = datetime(2021, 1, 1, tzinfo=UTC)
    return [(f"{start + timedelta(hours=n):%Y-%m-%dT%H:%M:%SZ}", n % 97 / 100) for n in range(count)]


def test_a_file_is_taken_with_the_duplicates_conflicts_and_reasons_of_any_sample(api):
    api.register()
    api.tell("a", sample(T1, 0.1))
    rows = [(T1, 0.1), (T2, 0.2), (T2, 0.3), ("2019-01-01T00:00Z", 1), ("2030-01-01T00:00Z", 1), ("?", 1)]
    text = "Time;SHM [-];wind\n" + "".join(f"{t};{v};9\n" for t, v in [*rows, (T1, "high"), (T1, "")])
    rehearsed = imported(api, text, asset="a", dry_run=True)
    assert len(stored(api)) == 1
    summary = imported(api, text, asset="a")
    assert rehearsed == summary | {"dry_run": True}
    assert (summary["accepted"], summary["duplicates"], summary["skipped_empty"]) == (1, 1, 1)
    reasons = ["conflict", "before_commissioning", "future", "invalid_time", "invalid_value"]
    assert [(row["line"], row["reason"]) for row in summary["rejected"]] == list(enumerate(reasons, start=4))
    assert summary["detected"]["ignored_columns"] == ["wind"]
    assert summary["preview"][0] == {"line": 2, "asset": "a", **stored(api)[0]}
    assert counts(imported(api, f"time,value\n{T2},0.5", asset="a", on_conflict="replace")) == (1, 0, {})
    assert [event["value"] for event in stored(api)] == [0.1, 0.5]
    assert verify_asset(api.twins, "a") is None


def test_every_way_to_send_a_file(sqlite_api):
    sqlite_api.register()
    book = workbook(Data=[["time", "shm"], [T1, 0.1], [T2, 0.2]])
    ways = [
        {"content": gzip.compress(SIMPLE.encode()), "params": {"asset": "a", "timezone": ""}},
        {
            "content": gzip.compress(SIMPLE.encode()),
            "params": {"asset": "a"},
            "headers": {"Content-Encoding": "gzip"},
        },
        {"files": {"file": ("x.xlsx", book)}, "params": {"asset": "a"}},
        {"files": {"upload": ("x.csv", SIMPLE)}, "data": {"asset": "a", "column": "shm", "timezone": ""}},
    ]
    answers = [counts(sqlite_api.post("/v1/imports", **way).json()) for way in ways]
    assert answers == [(2, 0, {})] + [(0, 2, {})] * 3


def begin_upload(api):
    connection = HTTPConnection(api.url.removeprefix("http://"), timeout=30)
    connection.putrequest("POST", "/v1/imports?asset=a")
    connection.putheader("Content-Length", len(SIMPLE))
    connection.endheaders(SIMPLE[:5].encode())
    return closing(connection)


def test_uploads_past_the_limit_are_asked_to_come_again(sqlite_api):
    sqlite_api.register()
    with ExitStack() as uploads:
        begun = [uploads.enter_context(begin_upload(sqlite_api)) for _ in range(imports.MAX_UPLOADS)]
        wait_for(lambda: imports._upload_slots._value == 0)
        refused = post(sqlite_api, SIMPLE * 100_000, asset="a")
        assert (refused.status_code, "retry-after" in refused.headers) == (429, True)
        begun[0].send(SIMPLE[5:].encode())
        assert begun[0].getresponse().status == 200
        assert counts(imported(sqlite_api, SIMPLE, asset="a")) == (0, 2, {})
    wait_for(lambda: imports._upload_slots._value == imports.MAX_UPLOADS)


def test_an_upload_that_stalls_gives_up_its_place(sqlite_api, monkeypatch):
    monkeypatch.setattr(imports, "STALL_SECONDS", 0.1)
    with begin_upload(sqlite_api) as stalled:
        assert stalled.getresponse().status == 408
    assert imports._upload_slots._value == imports.MAX_UPLOADS


def test_a_refusal_points_to_its_parameter_and_stores_nothing(sqlite_api):
    sqlite_api.register()
    for text, params, pointer in [
        (SIMPLE, {}, "/asset"),
        (SIMPLE, {"asset": "nobody"}, "/asset"),
        (SIMPLE, {"asset": "a", "time_zone": "UTC"}, "/time_zone"),
        (SIMPLE, {"asset": "a", "column": "wind"}, "/column"),
        (SIMPLE.replace("shm", "temperature"), {"asset": "a"}, "/column"),
        (f"time,shm,SHM\n{T1},1,2\n", {"asset": "a"}, "/column"),
        (SIMPLE + "2024-03-14 11:00,0.3\n", {"asset": "a"}, "/timezone"),
    ]:
        response = post(sqlite_api, text, **params)
        assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, pointer)
    for kind in ("multipart/form-data", "multipart/form-data; boundary=x"):
        assert (
            sqlite_api.post("/v1/imports", content=SIMPLE, headers={"Content-Type": kind}).status_code == 422
        )
    assert stored(sqlite_api) == []


def test_a_long_file_of_a_fleet_in_any_letter_case(sqlite_api):
    sqlite_api.register("T1")
    sqlite_api.register("T2", "blade-alarms", {})
    rows = [" t1 ,SHM,0.5", "T2,cms, HIGH ", "T3,shm,1", "T1,wind,9", ",shm,1"]
    text = "time,asset,channel,value\n" + "".join(f"{T1},{row}\n" for row in rows) + f"{T2},T2,cms,None\n"
    assert counts(imported(sqlite_api, text)) == (3, 0, {"unknown_asset": 2, "unknown_channel": 1})
    assert [event["value"] for event in stored(sqlite_api, "T2")] == ["high", "none"]
    one = imported(sqlite_api, text, asset="T1", channel="shm")
    assert (counts(one), one["skipped_other"]) == ((0, 1, {"unknown_asset": 1}), 4)


def test_numbers_outcomes_gaps_and_faults_may_share_a_column(sqlite_api):
    sqlite_api.register("n")
    sqlite_api.register("o", "blade-alarms", {})
    rows = [
        "n,0.5,",
        "o,low,bad",
        "n,low,",
        "o,1,",
        "o,,odd",
        "n,0.5,odd",
        "o,low,odd",
        "o,9,",
        "n,,",
        "o,low,",
    ]
    text = "time,asset,value,quality\n" + "".join(
        f"{t},{row}\n" for (t, _), row in zip(hourly(10), rows, strict=True)
    )
    assert post(sqlite_api, text).json()["errors"][0]["questions"][0]["count"] == 2
    summary = imported(sqlite_api, text, rename="odd=skip")
    assert ([row["line"] for row in summary["rejected"]], summary["skipped_empty"]) == ([4, 9], 1)
    assert [event["value"] for event in stored(sqlite_api, "n")] == [0.5]
    assert [(e["value"], e["quality"]) for e in stored(sqlite_api, "o")] == [
        ("low", q) for q in ("bad", "good", "good")
    ]


def test_columns_of_assets_and_channels_are_known_by_their_content(sqlite_api):
    sqlite_api.register()
    text = f"time,who,what,value\n{T1},a,shm,0.1\n{T2},a,wind,9\n{T2},b,shm,0.2\n"
    assert counts(imported(sqlite_api, text, asset="a")) == (1, 0, {"unknown_channel": 1})
    assert counts(imported(sqlite_api, text)) == (0, 1, {"unknown_channel": 1, "unknown_asset": 1})


def test_the_series_of_an_influx_export_are_one_channel_unless_one_is_chosen(sqlite_api):
    sqlite_api.register()
    text = f",result,_field,_value,_time\n,,x,1,{T1}\n,,y,2,{T1}\n"
    merged = imported(sqlite_api, text, asset="a", column="_value", dry_run=True)
    assert (counts(merged), merged["warnings"][0]["code"]) == ((1, 0, {"conflict": 1}), "series_merged")
    imported(sqlite_api, text, asset="a", column="_value", rename="y=shm")
    assert [event["value"] for event in stored(sqlite_api)] == [2]


def test_a_maintenance_systems_log(api):
    api.register("WTG-01")
    text = """Work orders 2024
WO;Equipment;Work Type;Completed;Status;Result;Total Cost;Description
4;WTG-01;PM02;20.05.2024 09:00;Closed;NONE;;Rope access
3;WTG-01;Replacement;15.04.2024 09:00;Closed;;30.000,50 €;New blade
2;wtg-01;BREAKDOWN;02.04.2024 09:00;Closed;;;
1;WTG-01; inspection ;14.03.2024 09:00;Closed; D3 ;800;
5;WTG-01;Repair;21.05.2024 09:00;Cancelled;;;
6;WTG-01;Cleaning;22.05.2024 09:00;Closed;;;
7;WTG-01;Inspection;23.05.2024 09:00;Closed;bad;;
8;WTG-01;Inspection;14.03.2024 09:00;Closed;d4;;
"""
    params = {"timezone": "Europe/Berlin", "rename": ["PM02=inspection", "Cleaning=skip"]}
    assert counts(imported(api, text, **params)) == (5, 0, {"invalid_value": 2})
    assert stored(api, "WTG-01") == [
        inspection("2024-03-14T08:00:00Z", "d3", method="visual", cost=800, reference="1"),
        inspection("2024-03-14T08:00:00Z", "d4", method="visual", reference="8"),
        failure("2024-04-02T07:00:00Z", reference="2"),
        repair("2024-04-15T07:00:00Z", method="repair", cost=30000.5, note="New blade", reference="3"),
        inspection("2024-05-20T07:00:00Z", "none", method="visual", note="Rope access", reference="4"),
    ]
    assert counts(imported(api, text, **params))[:2] == (0, 5)
    assert verify_asset(api.twins, "WTG-01") is None


def test_repairs_in_a_log_of_unknown_codes_are_never_passed_over(sqlite_api):
    sqlite_api.register()
    assert post(sqlite_api, f"time,type,result\n{T1},PM,d2\n{T2},CM,\n", asset="a").status_code == 422
    summary = imported(sqlite_api, f"time,result\n{T1},d2\n{T2},\n", asset="a")
    assert counts(summary) == (1, 0, {"invalid_value": 1})


@pytest.mark.parametrize("column", ["", "shm"])
def test_a_table_of_readings_may_mark_work_and_name_its_sensor(sqlite_api, column):
    sqlite_api.register()
    imported(
        sqlite_api, f"time,sensor,shm,event\n{T1},S1,0.1,\n{T2},S2,0.2,Repair\n", asset="a", column=column
    )
    assert [event["type"] for event in stored(sqlite_api)] == ["sample", "sample", "repair"]


def test_a_log_of_one_kind_of_work_and_measured_sizes(sqlite_api):
    sqlite_api.register("a", "main-bearing", {})
    imported(sqlite_api, f"date;size (mm)\n{T1};None\n{T2};2,5\n", asset="a")
    imported(sqlite_api, "date,note\n2024-04-01,Ground out\n", asset="a", type="repair", timezone="UTC")
    found = [(event["type"], event.get("outcome"), event.get("size")) for event in stored(sqlite_api)]
    assert found == [("inspection", "none", None), ("inspection", None, 2.5), ("repair", None, None)]


def test_outcomes_that_are_called_by_numbers_are_never_taken_as_indices(sqlite_api):
    model = sqlite_api.ok("GET", "/v1/models/blade-alarms")["document"]
    model["monitors"]["cms"]["outcomes"] = ["1", "2", "3", "4"]
    sqlite_api.register("a", model, {})
    summary = imported(sqlite_api, f"time,cms\n{T1},1\n{T2},2.0\n2024-04-01T00:00Z,0\n", asset="a")
    assert ([event["value"] for event in stored(sqlite_api)], summary["rejected_count"]) == (["1", "2"], 1)


def test_the_list_of_rejections_is_bounded_and_the_counts_are_not(sqlite_api):
    sqlite_api.register()
    summary = imported(sqlite_api, SIMPLE + f"{T1},0.9\n{T1},oops\n" * 1500, asset="a")
    assert summary["rejected_by_reason"] == {"conflict": 1500, "invalid_value": 1500}
    assert [row["line"] for row in summary["rejected"]] == list(range(4, 4 + importing.MAX_REJECTIONS))


def test_a_shuffled_file_sorted_on_disk_gives_the_belief_of_samples_posted_in_order(sqlite_api, monkeypatch):
    monkeypatch.setattr(sorting, "IN_MEMORY", 700)
    monkeypatch.setattr(delimited, "_BLOCK", 10_000)
    for asset in ("a", "b", "posted"):
        sqlite_api.register(asset)
    readings, work = hourly(3000), "2021-02-10T00:30:00Z"
    sqlite_api.tell("posted", *(sample(*reading) for reading in readings), repair(work))
    rows = [f"{asset},sample,{time},{value}\n" for asset in "ab" for time, value in readings]
    rows += [f"{asset},repair,{work},\n" for asset in "ab"]
    random.Random(1).shuffle(rows)
    rows += [f"a,sample,{time},2\n" for time, _ in readings[::100]]
    assert counts(imported(sqlite_api, "asset,type,time,value\n" + "".join(rows))) == (
        6002,
        0,
        {"conflict": 30},
    )
    for asset in "ab":
        assert stored(sqlite_api, asset) == stored(sqlite_api, "posted")
        assert sqlite_api.ask(asset, "belief") == sqlite_api.ask("posted", "belief") | {"asset": asset}


@pytest.mark.parametrize("worst", ["high", "fault"])
def test_outcomes_and_work_in_bulk_give_what_they_give_when_posted(api, worst):
    draw, history = random.Random(1), []
    for number, (time, _) in enumerate(hourly(2500)):
        history.append(sample(time, worst if number == 1500 else draw.choice(["low", "none", "none"])))
        if number % 90 == 0:
            history.append(draw.choice([inspection(time, "d1"), repair(time, cost=5.0), failure(time)]))
    for asset in ("posted", "a"):
        api.register(asset, "blade-alarms", {})
    api.tell("posted", *history)
    header, *rows = api.get("/v1/assets/posted/events?format=csv").text.splitlines(keepends=True)
    assert counts(imported(api, header + "".join(rows[::3]), asset="a")) == (len(rows[::3]), 0, {})
    assert counts(imported(api, header + "".join(rows), asset="a"))[1:] == (len(rows[::3]), {})
    assert counts(imported(api, header + "".join(rows), asset="a")) == (0, len(rows), {})
    assert stored(api) == stored(api, "posted")
    ours, posted = (api.items(f"/v1/assets/{asset}/history") for asset in ("a", "posted"))
    assert [step | {"events": []} for step in ours] == [step | {"events": []} for step in posted]
    assert verify_asset(api.twins, "a") is None


def test_an_import_lets_live_samples_in_and_can_be_run_again_when_cut_off(api):
    api.register()
    data = ("time,shm\n" + "".join(f"{time},{value}\n" for time, value in hourly(5000))).encode()

    def cut_off(done):
        if done > 0.3:
            api.tell("a", sample("2025-06-01", 0.1))
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        import_file(api.twins, io.BytesIO(data), Options(asset="a"), progress=cut_off)
    assert verify_asset(api.twins, "a") is None
    accepted, duplicates, rejected = counts(imported(api, data, asset="a"))
    assert (accepted + duplicates, rejected) == (5000, {})
    assert 0 < duplicates < 5000
    assert verify_asset(api.twins, "a") is None


def test_an_export_imports_again_to_the_same_events_and_belief(api):
    for asset in ("=a", "b"):
        api.register(asset)
    voided = api.tell("=a", *HISTORY, repair("2023-01-01"))["event"]["id"]
    api.ok("DELETE", f"/v1/assets/=a/events/{voided}")
    response = api.get("/v1/assets/=a/events", params={"format": "csv", "limit": 1, "include_voided": True})
    assert response.headers["content-type"] == "text/csv; charset=utf-8"
    rows = list(csv.DictReader(io.StringIO(response.text, newline="")))
    assert (rows[3]["asset"], rows[3]["note"]) == ("'=a", "'=HYPERLINK(\"x\");'=1+1")
    assert counts(imported(api, response.content)) == (0, len(HISTORY), {})
    copied = imported(api, response.content, asset="b")
    assert (copied["skipped_other"], copied["warnings"][0]["code"]) == (1, "asset_differs")
    assert stored(api, "b") == stored(api, "=a")
    assert api.ask("b", "belief") == api.ask("=a", "belief") | {"asset": "b"}
    assert api.get("/v1/assets/nobody/events?format=csv").status_code == 404


def test_a_systems_export_and_an_empty_one_import_again(sqlite_api):
    model = sqlite_api.ok("GET", "/v1/models/air-heater")["document"]
    part = next(iter(model["components"]))
    for asset in "ab":
        sqlite_api.register(asset, "air-heater", {}, "2025-06-01T00:00:00Z")
    assert counts(imported(sqlite_api, sqlite_api.get("/v1/assets/a/events?format=csv").content)) == (
        0,
        0,
        {},
    )
    day = "2025-06-02"
    sqlite_api.tell("a", sample(day, 1), inspection(day, 1, component=part), repair(day, component=part))
    summary = imported(sqlite_api, sqlite_api.get("/v1/assets/a/events?format=csv").content, asset="b")
    assert summary["preview"][-1] == {"line": 4, "asset": "b", **stored(sqlite_api, "a")[-1]}
    assert stored(sqlite_api, "b") == stored(sqlite_api, "a")


@pytest.mark.parametrize("command", [["import", "any.csv"], ["export"]])
def test_a_command_in_the_wrong_folder_makes_no_database(tmp_path, command):
    run = run_wearcast(*command, cwd=tmp_path)
    assert (run.returncode, run.stderr.count("\n"), list(tmp_path.iterdir())) == (1, 1, [])


def test_the_commands_import_and_export(sqlite_api, tmp_path):
    def run(*arguments):
        return run_wearcast(
            *arguments, database_url=f"sqlite:///{sqlite_api.twins.database.url.database}", cwd=tmp_path
        )

    sqlite_api.register()
    (tmp_path / "good.csv").write_text(SIMPLE)
    (tmp_path / "local.csv").write_text("time,shm\n2024-03-15 10:00,0.3\n2024-03-15 11:00,oops\n")
    dry = run("import", "local.csv", "--asset", "a", "--timezone", "UTC", "--dry-run")
    assert (dry.returncode, stored(sqlite_api)) == (3, [])
    for words in ("time format: %Y-%m-%d %H:%M", "line 2: 2024-03-15T10:00:00Z a sample", "line 3 rejected"):
        assert words in dry.stdout
    real = run("import", "local.csv", "absent.csv", "good.csv", "--asset", "a", "--json")
    assert (real.returncode, json.loads(real.stdout)["accepted"]) == (1, 2)
    assert "give --timezone" in real.stderr
    assert "absent.csv: The file can't be read" in real.stderr
    assert "--header-row: " in run("import", "good.csv", "--header-row", 0).stderr
    assert run("export", "-o", "all.csv.gz").returncode == 0
    exported = gzip.decompress((tmp_path / "all.csv.gz").read_bytes())
    assert exported == sqlite_api.get("/v1/assets/a/events?format=csv").content


@pytest.mark.parametrize("replace", [False, True])
def test_a_few_samples_of_many_assets_are_stored_together_as_they_would_be_apart(plant, monkeypatch, replace):
    def outcome(day, worth_a_batch):
        monkeypatch.setattr(storing, "_WORTH_A_BATCH", worth_a_batch)
        rows = [f"{asset},{day}T0{hour}:00Z,0.{hour}\n" for hour in range(3) for asset in ASSETS]
        rows += [f"pump-a,{day}T01:00Z,0.1\n", f"fan-1,{day}T01:00Z,0.7\n", "fan-2,2009-01-01T00:00Z,0.1\n"]
        summary = plant.take("asset,time,shm\n" + "".join(rows), replace=replace)
        values = [(asset, e.number) for asset, e in plant.events() if format_time(e.time).startswith(day)]
        return summary["accepted"], summary["duplicates"], summary["rejected"], values

    together, apart = outcome("2024-03-01", 2), outcome("2024-04-01", 100)
    assert together == apart
    assert [row["line"] for row in together[2]] == ([22] if replace else [21, 22])
    assert not any(verify_asset(plant.twins, asset) for asset in ASSETS)


def test_portions_keep_each_instant_whole_and_each_asset_in_order(monkeypatch):
    monkeypatch.setattr(portions, "_FIRST", 40)
    monkeypatch.setattr(portions, "_LARGEST", 100)
    draw, names = random.Random(1), [f"a{999 - code}" for code in range(60)]
    rows = [
        (code, draw.randrange(count), 0, draw.choice([sorting.WORK, 1, 1]), 0, 0, 0)
        for code in range(60)
        for count in [draw.choice([1, 3, 12, 41, 150])]
        for _ in range(count)
    ]
    events = np.array(sorted(rows), SAMPLE)
    cut = list(portions.Portions(np.array_split(events, 7), names))
    assert all([one.asset for one in some] == sorted({one.asset for one in some}) for some in cut)
    each = sorted((one for some in cut for one in some), key=lambda one: -int(one.asset[1:]))
    assert np.concatenate([one.events for one in each]).tolist() == events.tolist()
    instants = [{(one.asset, time) for time in one.events["time"].tolist()} for one in each]
    assert sum(map(len, instants)) == len(set().union(*instants))
    assert all(one.size <= 40 or len(own) == 1 for one, own in zip(each, instants, strict=True))
