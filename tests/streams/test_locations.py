"""Samples that name a location, or a channel by the plant's name, through every way in."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.events import sample
from tests.operations.test_access import new_key
from tests.plant.gearbox import GATED
from tests.streams.edge import EdgeNode, metric
from tests.streams.plant import samples_of
from tests.streams.test_mqtt import bridged, eventually
from tests.streams.test_sparkplug import reading
from wearcast.histories.instants import parse_time
from wearcast.store import assets
from wearcast.twin import dispatch
from wearcast.twin.ingest import Sample, add_samples

MARCH = "2025-03-01T00:00:00Z"
PARTS = {"gear": ("drive", {"vibration": "GBX"}), "main": ("drive", {"vibration": "MB"})}
PARTS["blade"] = "blade-shm", None


def put(api, asset, location, model="blade-shm", channels=None, **more):
    api.register(asset, model, {}, "2025-01-01T00:00:00Z", location=location, channels=channels, **more)


def build(api, *locations):
    api.ok("PUT", "/v1/models/drive", GATED)
    for location in locations:
        site, _, turbine = location.partition("/")
        for part, (model, channels) in PARTS.items():
            put(api, f"{site[0]}{turbine[-1]}-{part}", location, model, channels, tags=[site])


def held(api, asset):
    return samples_of(api, asset, ("channel", "value"))


def post(api, *samples, headers=None):
    body = {"samples": [sample(MARCH, value, channel, asset=to) for to, channel, value in samples]}
    answer = api.post("/v1/samples", json=body, headers=headers).json()
    return answer["accepted"], answer["duplicates"], [(r["index"], r["detail"]) for r in answer["rejected"]]


def upload(api, text, **parameters):
    return api.post("/v1/imports", content=text, params={"timezone": "UTC"} | parameters).json()


def test_each_asset_at_a_location_gets_its_own_channels_and_the_shared_ones(api):
    build(api, "north/T07", "north/T08")
    put(api, "hub", "north/T07/hub")
    put(api, "old", "north/T07")
    api.ok("DELETE", "/v1/assets/old")
    sent = ("T07", "GBX", 2.5), ("north/T07", "rpm", 900), ("T07", "shm", 0.1), ("n8-main", "MB", 2.25)
    assert post(api, *sent) == (5, 0, [])
    assert post(api, *sent) == (0, 5, [])
    assert {
        asset: held(api, asset) for asset in ("n7-gear", "n7-main", "n7-blade", "n8-main", "hub", "old")
    } == {
        "n7-gear": [("rpm", 900), ("vibration", 2.5)],
        "n7-main": [("rpm", 900)],
        "n7-blade": [("shm", 0.1)],
        "n8-main": [("vibration", 2.25)],
        "hub": [],
        "old": [],
    }
    api.tell("n8-gear", sample(MARCH, 2.75, "GBX"))
    assert held(api, "n8-gear") == [("vibration", 2.75)]


def test_the_models_name_reaches_every_asset_that_has_no_sample_of_its_own_beside_it(sqlite_api):
    build(sqlite_api, "north/T07", "north/T08")
    assert post(sqlite_api, ("T07", "vibration", 2), ("T08", "vibration", 2), ("T08", "GBX", 3)) == (4, 0, [])
    values = [held(sqlite_api, asset)[0][1] for asset in ("n7-gear", "n7-main", "n8-gear", "n8-main")]
    assert values == [2, 2, 3, 2]


def test_what_reaches_no_asset_or_only_some_is_reported(api):
    build(api, "north/T07", "south/T07")
    put(api, "x", "north/T09")
    put(api, "y", "south/T09/hub")
    post(api, ("n7-main", "rpm", 1))
    names = "T07", "T09", "north", "t07", "nowhere\x00"
    channels = "wind", None, ["rpm"], "rpm"
    accepted, _, rejected = post(
        api, *((n, "rpm", 9) for n in names), *(("north/T07", c, 9) for c in channels)
    )
    expected = [
        "one of: north/T07, south/T07",
        "one of: north/T09, south/T09",
        "No asset is directly at 'north'; name a location under it: north/T07, north/T09",
        "No asset has the id or the location 't07'",
        "No asset has the id or the location",
        "No asset at 'north/T07' has a channel 'wind'; there are: shm, vibration, rpm, GBX, MB",
        "Name the channel",
        "No asset at 'north/T07' has a channel",
        "n7-main: rpm already has 1",
    ]
    assert accepted == 1
    assert [index for index, _ in rejected] == list(range(9))
    assert all(part in detail for part, (_, detail) in zip(expected, rejected, strict=True))


def test_an_id_wins_then_a_whole_path_and_a_move_counts_at_once(api):
    put(api, "a", "north/T07")
    assert post(api, ("T07", "shm", 1)) == (1, 0, [])
    put(api, "a", "north/T08")
    assert post(api, ("T07", "shm", 1))[:2] == (0, 0)
    put(api, "b", "T08")
    post(api, ("T08", "shm", 2))
    put(api, "T08", None)
    post(api, ("T08", "shm", 3))
    assert [held(api, asset) for asset in ("a", "b", "T08")] == [[("shm", n)] for n in (1, 2, 3)]


def test_a_tagged_key_reaches_and_learns_of_only_its_own_assets(sqlite_api):
    api = sqlite_api
    build(api, "north/T07")
    key, admin = new_key(api, "ingest", tag="north"), new_key(api, "admin")
    tags = [{"id": name, "v": 1, "t": MARCH} for name in ("s7-gear.wind", "south.wind", "T07.secret")]

    def answers():
        names = "T07", "south/T07", "south", "s7-gear", "north", "guest"
        sent = [(name, channel, 1) for name in names for channel in ("rpm", "wind")]
        listed = api.post("/v1/telegraf", json={"values": tags}, headers=key).json()
        accepted, duplicates, rejected = post(api, *sent, headers=key)
        return accepted + duplicates, rejected, listed

    alone = answers()
    api.headers.update(admin)
    build(api, "south/T07")
    put(api, "guest", "north/T07", "drive", {"vibration": "secret"})
    put(api, "mast", "north")
    assert answers() == alone
    assert alone[0] == 2
    assert held(api, "guest") == held(api, "s7-gear") == []


def test_assets_are_locked_in_the_order_of_their_ids(api, monkeypatch):
    for asset, location in {"a": "Z", "b": None, "c": "A", "d": "Z"}.items():
        put(api, asset, location)
    locked, find_all, write = [], assets.find_all, api.twins.database.write
    me = threading.current_thread()

    def noting(connection, names, *, lock=False):
        if (rows := find_all(connection, names, lock=lock)) and lock and threading.current_thread() is me:
            locked[-1] += rows
        return rows

    monkeypatch.setattr(assets, "find_all", noting)
    monkeypatch.setattr(
        api.twins.database,
        "write",
        lambda *given: (threading.current_thread() is me and locked.append([])) or write(*given),
    )
    samples = [Sample(0, name, parse_time(MARCH), "shm", 0.1) for name in "ZbA"]
    assert add_samples(api.twins, samples).accepted == 4
    assert all(some == sorted(some) for some in locked)
    assert locked[-1] == list("abcd")


@pytest.mark.parametrize("database_url", ["postgresql"], indirect=True)
def test_an_asset_that_moves_before_it_is_locked_gets_no_sample_of_its_old_location(api, monkeypatch):
    put(api, "a", "T07")
    put(api, "b", "T08")
    find = dispatch.find_location

    def overtaken(*arguments):
        found = find(*arguments)
        monkeypatch.undo()
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: (put(api, "a", "T08"), put(api, "b", "T07"))).result()
        return found

    monkeypatch.setattr(dispatch, "find_location", overtaken)
    assert post(api, ("T07", "shm", 1)) == (1, 0, [])
    assert (held(api, "a"), held(api, "b")) == ([], [("shm", 1)])


def test_a_batch_that_would_grow_too_large_is_refused_whole(sqlite_api, monkeypatch):
    build(sqlite_api, "north/T07")
    monkeypatch.setattr(dispatch, "MAX_SHARED_OUT", 1)
    answer = sqlite_api.post("/v1/samples", json={"samples": [sample(MARCH, 1, "rpm", asset="T07")]})
    assert answer.status_code == 413
    assert held(sqlite_api, "n7-gear") == []


def test_telegraf_and_the_bridge_take_locations(sqlite_api, broker):
    build(sqlite_api, "north/T07")
    line = "scada,turbine=T07 GBX=2.5,rpm=900,wind=7 1740787200000000000"
    answer = sqlite_api.post("/v1/telegraf?asset_tag=turbine", content=line).json()
    assert (answer["accepted"], [one["reason"] for one in answer["rejected"]]) == (3, ["unknown_channel"])
    with bridged(sqlite_api, broker):
        broker.publish([("wearcast/north%2FT07/MB", json.dumps({"time": MARCH, "value": 2.25}))])
        eventually(lambda: held(sqlite_api, "n7-main") == [("rpm", 900), ("vibration", 2.25)])


def test_the_parts_of_a_tag_must_agree_on_one_location(sqlite_api):
    build(sqlite_api, "north/T07", "south/T07", "north/T08")
    put(sqlite_api, "hub", "south/T09/Hub", channels={"shm": "Root.Strain"})

    def place(name, topic="gateway", template="gateway"):
        body = json.dumps({"values": [{"id": name, "v": 1, "t": MARCH}]}).encode()
        (found,) = reading(sqlite_api, template)((topic, body))
        return found if isinstance(found, str) else found[:2]

    assert place("Line1.T08.Drive.gbx") == ("T08", "GBX")
    assert place("south.T07.rpm") == ("south/T07", "rpm")
    assert place("T09.Hub.Root.Strain") == ("Hub", "Root.Strain")
    assert place("T08.n7-gear.GBX") == ("n7-gear", "GBX")
    assert place("T07.rpm") == place("south.T08.rpm") == place("T08.Hub.shm") == "unknown_asset"
    assert place("T07.rpm", "by/south", "by/{asset}") == ("south/T07", "rpm")
    assert place("n8-gear.rpm", "by/T08", "by/{asset}") == ("n8-gear", "rpm")
    assert place("T08.rpm", "by/n8-gear", "by/{asset}") == ("n8-gear", "rpm")
    assert place("n7-gear.rpm", "by/T08", "by/{asset}") == "unknown_asset"
    node = EdgeNode()
    birth = node.born(), node.say("DBIRTH", "T08", metric("Drive/GBX", 2.5, 0, 1))
    assert reading(sqlite_api)(*birth) == [("T08", "GBX", 2.5)]


SCADA = """Time,{},Wind,GBX [mm/s],mb,RPM,shm
2025-03-01 00:00,T07,7.5,2.5,2.25,900,0.1
2025-03-01 00:00,t08,7.5,3.5,3.25,,0.2
"""


@pytest.mark.parametrize("header", ["Turbine", "Location", "WEA"])
def test_a_scada_file_goes_in_with_no_renames(sqlite_api, header):
    build(sqlite_api, "north/T07", "north/T08")
    text = SCADA.format(header)
    dry, wet, again = (upload(sqlite_api, text, dry_run=dry_run) for dry_run in (True, False, False))
    assert dry == wet | {"dry_run": True}
    assert again["duplicates"] == 8
    assert (wet["accepted"], wet["skipped_empty"], wet["rejected"], wet["warnings"]) == (8, 1, [], [])
    assert wet["detected"]["ignored_columns"] == ["Wind"]
    assert held(sqlite_api, "n7-main") == [("rpm", 900), ("vibration", 2.25)]
    assert held(sqlite_api, "n8-gear") == [("vibration", 3.5)]


def test_the_asset_parameter_takes_a_location_and_picks_rows_by_theirs(sqlite_api):
    build(sqlite_api, "north/T07", "north/T08")

    def reached(text, asset):
        answer = upload(sqlite_api, text, asset=asset, dry_run=True)
        return sorted({row["asset"] for row in answer["preview"]}), [w["code"] for w in answer["warnings"]]

    assert reached("time,GBX,MB\n2025-03-01,1,2\n", "T08") == (["n8-gear", "n8-main"], [])
    assert reached(SCADA.format("WEA"), "north/T07") == (["n7-blade", "n7-gear", "n7-main"], [])
    assert reached(SCADA.format("WEA"), "n8-gear") == (["n8-gear"], ["asset_differs"])
    assert reached("time,asset,rpm\n2025-03-01,n7-gear,1\n2025-03-01,n8-gear,1\n", "T07") == (["n7-gear"], [])


def test_a_long_file_reports_each_row_that_an_asset_or_all_refuse(api):
    build(api, "north/T07", "north/T08", "south/T08")
    post(api, ("n7-main", "rpm", 1))
    rows = "T07,GBX,2.5", "T07,rpm,900", "T07,wind,7", "T08,GBX,1", "T07,MB,x", "south/T08,vibration,2"
    answer = upload(api, "time,WEA,Messpunkt,value\n" + "".join(f"{MARCH},{row}\n" for row in rows))
    assert answer["accepted"] == 4
    assert [w["code"] for w in answer["warnings"]] == ["channel_shared"]
    starts = {
        3: "n7-main: rpm already",
        4: "No asset at 'north/T07'",
        5: "Several locations",
        6: "n7-main: 'x'",
    }
    assert {r["line"]: r["detail"][: len(starts[r["line"]])] for r in answer["rejected"]} == starts
    assert "north/T08, south/T08" in upload(api, f"time,WEA,GBX\n{MARCH},T08,1\n")["detail"]


def test_a_file_with_both_names_of_a_channel_gives_each_asset_its_own(sqlite_api):
    build(sqlite_api, "north/T07")
    assert upload(sqlite_api, f"time,Turbine,vibration,GBX\n{MARCH},T07,2,3\n")["accepted"] == 2
    assert [held(sqlite_api, a) for a in ("n7-gear", "n7-main")] == [[("vibration", 3)], [("vibration", 2)]]
    refused = upload(sqlite_api, f"time,vibration,GBX\n{MARCH},2,3\n", asset="n7-gear")
    assert "both the channel 'vibration' of 'n7-gear'" in refused["detail"]


def test_work_goes_by_id_even_beside_a_column_of_locations(sqlite_api):
    build(sqlite_api, "north/T07")
    answer = upload(sqlite_api, f"time,Turbine,Part,type\n{MARCH},T07,n7-gear,repair\n")
    assert [(row["asset"], row["type"]) for row in answer["preview"]] == [("n7-gear", "repair")]
    (rejected,) = upload(sqlite_api, f"time,Turbine,type\n{MARCH},T07,repair\n")["rejected"]
    assert "by id, one of: n7-blade, n7-gear, n7-main" in rejected["detail"]
