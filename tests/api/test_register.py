"""An asset's place on a farm, and registering many assets at once."""

import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.events import inspection, sample
from tests.serving import COMMISSIONED, RISK_BASED
from wearcast.store import assets, changes
from wearcast.twin import audit, register
from wearcast.twin.ledger import Ledger

PLACE = {"location": "north/T07", "channels": {"shm": "BLD_A"}, "properties": {"make": "Ørsted Größe"}}
YEARLY = {"inspect": {"rule": "interval", "steps": 12}}
LOOK_AHEAD = {"look_ahead": {"horizon_steps": 30}}


def entry(asset_id, **more):
    return {
        "id": asset_id,
        "model": "blade-shm",
        "commissioned_at": COMMISSIONED,
        "strategy": RISK_BASED,
    } | more


def post(api, *entries):
    return api.ok("POST", "/v1/assets", {"assets": entries})


def counts(created=0, updated=0, unchanged=0):
    return {"created": created, "updated": updated, "unchanged": unchanged, "rejected": []}


def place(asset):
    return {name: asset[name] for name in PLACE}


def pending(api, asset_id):
    with api.twins.database.read() as connection:
        return changes.find_pending(connection, assets.find(connection, asset_id).key)


def test_a_put_keeps_the_place_that_it_leaves_out_and_null_clears_it(api):
    assert place(api.register("a", **PLACE)) == PLACE
    again = api.register("a")
    assert (place(again), again["revision"]) == (PLACE, 1)
    assert place(api.register("a", strategy={}, location=None)) == PLACE | {"location": None}
    cleared = api.register("a", channels=None, properties=None)
    assert place(cleared) == {"location": None, "channels": {}, "properties": {}}


def test_a_new_place_replays_nothing(sqlite_api, monkeypatch):
    sqlite_api.register("a")
    monkeypatch.delattr(Ledger, "renew")
    assert sqlite_api.register("a", **PLACE)["revision"] == 2
    assert post(sqlite_api, entry("a", location="south", tags=["new"])) == counts(updated=1)


def test_a_bad_place_is_refused_at_its_field(sqlite_api):
    paths = ["", "/north", "north/", "a//b", "a/ b", "a\0", "a\nb", "a/" * 10 + "a", "a" * 201, 7]
    bad = [({"location": path}, "/location") for path in paths] + [
        ({"channels": {"oil": "OIL"}}, "/channels/oil"),
        ({"channels": {"shm": ""}}, "/channels/shm"),
        ({"properties": {"make": 7}}, "/properties/make"),
        ({"properties": {"make": "\0"}}, "/properties/make"),
        ({"properties": {"make": "x" * 1001}}, "/properties/make"),
        ({"properties": {str(number): "" for number in range(51)}}, "/properties"),
    ]
    for more, pointer in bad:
        body = {name: value for name, value in entry("a", **more).items() if name != "id"}
        assert sqlite_api.put("/v1/assets/a", json=body).json()["errors"][0]["pointer"] == pointer


def test_a_plants_name_means_one_channel_also_under_another_model(sqlite_api):
    document = sqlite_api.ok("GET", "/v1/models/blade-shm")["document"]
    document["monitors"]["shm"]["only_when"] = {"channel": "power", "at_least": 100}
    document["usage"] = {"channel": "hours", "type": "counter", "per_step": 600}
    names = {"shm": "shm", "power": "P", "hours": "H"}
    assert sqlite_api.register("a", document, channels=names)["channels"] == names
    answer = post(
        sqlite_api,
        entry("b", model="a", channels={"shm": "X", "power": "X"}),
        entry("c", model="a", channels={"shm": "power"}),
        entry("a"),
    )
    twice, taken, kept = (one["detail"] for one in answer["rejected"])
    assert "already the name of the channel 'power'" in twice
    assert "the model's name for another channel" in taken
    assert "give new `channels`, or null" in kept
    assert post(sqlite_api, entry("a", channels=None)) == counts(updated=1)


def test_a_search_finds_the_values_of_properties_in_any_case(api):
    post(api, entry("a", **PLACE), entry("Éole", description="50% done"), entry("c", properties={"n": "a_b"}))

    def found(text):
        return [asset["id"] for asset in api.items("/v1/assets", search=text)]

    assert found("øRSTED") == found("GRÖSSE") == ["a"]
    assert found("e\u0301OLE") == found("%") == ["Éole"]
    assert (found("_"), found("make")) == (["c"], [])
    post(api, entry("a", properties={"make": "Other"}))
    assert (found("ørsted"), found("other")) == ([], ["a"])


def test_many_at_once_are_stored_as_each_would_be_alone(api, monkeypatch):
    monkeypatch.setattr(register, "_CHUNK", 25)
    kinds = [{}, {"strategy": YEARLY, "tags": ["x"]}, {"model": "air-heater", "strategy": LOOK_AHEAD}]
    starts = ["2008-01-31T00:00:00Z", "2008-01-15T06:00:00Z", COMMISSIONED, "2099-01-01T00:00:00Z"]
    place = {"location": "a\\b/é", "properties": {"note": 'tab\t"quote"\n\\N'}}
    settings = [kind | place | {"commissioned_at": start} for kind in kinds for start in starts]
    entries = [entry(f"many-{number}", **one) for number, one in enumerate(settings * 3)]
    assert post(api, *entries) == counts(created=36)
    listed = {asset["id"]: asset for asset in api.items("/v1/assets")}
    for number, one in enumerate(settings):
        alone, many = api.register(f"solo-{number}", **one), f"many-{number + 24}"
        assert listed[many] == alone | {"id": many}
        assert audit.verify_asset(api.twins, many) is None
        stored, right = pending(api, many), pending(api, alone["id"])
        assert (stored is None) == (right is None) == (alone["status"]["action"] == "none")
        if right:
            payload = right.payload.replace(alone["id"], many)
            assert stored == right._replace(asset_key=stored.asset_key, payload=payload)


def test_sending_twice_changes_nothing(api, clock):
    entries = entry("a", strategy=YEARLY, **PLACE), entry("b")
    post(api, *entries)
    before = api.items("/v1/assets"), pending(api, "a")
    clock.now += 10**6
    assert post(api, *entries) == counts(unchanged=2)
    assert (api.items("/v1/assets"), pending(api, "a")) == before


def test_a_bad_entry_is_rejected_alone(api):
    api.register("used")
    api.tell("used", sample("2021-01-05", 0.2))
    bad = {
        "Must be a JSON object": 7,
        "/id: Field required": {name: value for name, value in entry("").items() if name != "id"},
        "/id: Can't hold a slash": entry("a/b"),
        "/id: A name can't": entry("\0"),
        "/id: An earlier entry": entry("good", strategy={}),
        "/model: No model": entry("b", model="none"),
        "/strategy/repair": entry("c", strategy={"repair": {"rule": "guess"}}),
        "/strategy/policy": entry("d", strategy={"policy": "gone"}),
        "Stored events don't fit": entry("used", commissioned_at="2022-01-01T00:00:00Z"),
    }
    entries = [entry("good"), *bad.values(), entry("last")]
    foreseen = register.register_assets(api.twins, entries, dry_run=True)
    assert len(api.items("/v1/assets")) == 1
    answer = post(api, *entries)
    assert answer == foreseen
    assert [one["index"] for one in answer["rejected"]] == list(range(1, len(bad) + 1))
    assert all(one["detail"].startswith(text) for one, text in zip(answer["rejected"], bad, strict=True))
    assert {one["id"]: one["revision"] for one in api.items("/v1/assets")} == {
        "used": 1,
        "good": 1,
        "last": 1,
    }


def test_a_register_replays_what_it_must_and_brings_a_retired_asset_back(api):
    post(api, entry("a", strategy={}), entry("b"))
    api.tell("a", inspection("2024-03-05", "d4"))
    api.ok("DELETE", "/v1/assets/b")
    assert post(api, entry("a"), entry("b")) == counts(updated=2)
    listed = {asset["id"]: asset for asset in api.items("/v1/assets")}
    assert (listed["a"]["status"]["action"], listed["b"]["revision"]) == ("repair", 3)


def test_registers_at_once_create_each_asset_once(api, monkeypatch):
    monkeypatch.setattr(register, "_CHUNK", 30)

    def send(seed):
        entries = [entry(f"a{number}", location=f"site-{seed}") for number in range(60)]
        random.Random(seed).shuffle(entries)
        return post(api, *entries)

    with ThreadPoolExecutor(3) as pool:
        answers = list(pool.map(send, range(3)))
    assert [sum(one[name] for one in answers) for name in ("created", "updated")] == [60, 120]
    assert [asset["revision"] for asset in api.items("/v1/assets")] == [3] * 60


@pytest.mark.parametrize(
    ("body", "status"), [({"assets": [0] * 10_001}, 413), ([], 422), ({"assets": []}, 200)]
)
def test_the_list_as_a_whole_is_checked(sqlite_api, body, status):
    assert sqlite_api.post("/v1/assets", json=body).status_code == status
