"""The register of assets as a sheet, in and out."""

import csv
import gzip
import io
import json
import re
from datetime import date

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.client.test_calls import fits
from tests.events import sample
from tests.operations.test_access import new_key
from tests.plant.gearbox import GATED, GEARBOX
from wearcast.feeds.register import cells, importing
from wearcast_client import Client, import_types

STRATEGY = {"repair": {"rule": "inspection", "at_least": "d4"}}
SHEET = """\
Asset ID;Model;Commissioning date;Location;Tags;Channels;Strategy;Serial no.
007;blade-shm;14.06.2018;north / T07;north, blade;shm=BLD_A;"{""repair"": {""rule"": ""inspection"", ""at_least"": ""d4""}}";0042
t08;blade-shm;01.07.2019;north/T08;;"{""shm"": ""ns=2;s=A""}";;NA
"""  # noqa: E501
PLAIN = "id,model,commissioned,{}\na,blade-shm,2020-01-01T00:00Z,{}\n"


def take(api, content, **parameters):
    return api.post(
        "/v1/imports",
        content=content,
        params={k: v for k, v in ({"type": "asset"} | parameters).items() if v},
    ).json()


def counts(answer):
    return tuple(answer[name] for name in ("created", "updated", "unchanged", "rejected_count"))


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def fleet(api):
    return {one["id"]: one | {"status": None} for one in api.items("/v1/assets")}


def test_a_sheet_goes_in_once(api):
    dry = take(api, SHEET, timezone="Europe/Berlin", dry_run=True)
    assert fleet(api) == {}
    answer = take(api, SHEET, timezone="Europe/Berlin")
    assert dry == answer | {"dry_run": True}
    assert counts(answer) == (2, 0, 0, 0)
    assert (answer["accepted"], answer["rows"], codes(answer)) == (2, 2, ["no_strategy"])
    assert answer["detected"]["columns"]["Serial no."] == "property Serial no."
    assert answer["preview"][0]["location"] == "north/T07"
    stored = fleet(api)
    wanted = {
        "commissioned_at": "2018-06-13T22:00:00Z",
        "location": "north/T07",
        "tags": ["north", "blade"],
        "channels": {"shm": "BLD_A"},
        "strategy": STRATEGY,
        "properties": {"Serial no.": "0042"},
    }
    assert wanted.items() <= stored["007"].items()
    assert (stored["t08"]["channels"], stored["t08"]["properties"]) == (
        {"shm": "ns=2;s=A"},
        {"Serial no.": "NA"},
    )
    again = take(api, SHEET, timezone="Europe/Berlin")
    assert (counts(again), again["duplicates"], fleet(api)) == ((0, 0, 2, 0), 2, stored)


def test_a_missing_column_keeps_a_setting_and_an_empty_cell_clears_it(sqlite_api):
    more = {"description": "Root", "tags": ["x"], "location": "L", "channels": {"shm": "S"}}
    sqlite_api.register("a", properties={"make": "M", "serial": "1"}, **more)
    before = fleet(sqlite_api)["a"]
    assert counts(take(sqlite_api, "id,serial\na,2\n")) == (0, 1, 0, 0)
    changed = {"properties": {"make": "M", "serial": "2"}, "revision": 2}
    assert fleet(sqlite_api)["a"] == before | changed
    take(sqlite_api, "id,model,commissioned,strategy,tags,location,channels,description,make\na,,,,,-,,,\n")
    cleared = {
        "description": None,
        "tags": [],
        "location": None,
        "channels": {},
        "properties": {"serial": "2"},
    }
    assert fleet(sqlite_api)["a"] == before | cleared | {"revision": 3}


def test_the_strategy_parameter_is_for_rows_with_none(sqlite_api):
    sqlite_api.register("t08")
    other = {"repair": {"rule": "inspection", "at_least": "d3"}}
    answer = take(sqlite_api, SHEET, strategy=json.dumps(other))
    assert {name: one["strategy"] for name, one in fleet(sqlite_api).items()} == {
        "007": STRATEGY,
        "t08": other,
    }
    assert codes(answer) == ["timezone_assumed", "strategy_replaced"]
    for wrong in ({"strategy": "[]"}, {"strategy": "{"}, {"strategy": "{}", "type": "repair"}):
        assert take(sqlite_api, SHEET, **wrong)["errors"][0]["pointer"] == "/strategy"


def test_a_bad_row_is_rejected_alone_with_its_line(api):
    api.register("used", commissioned_at="2020-01-01T00:00:00Z")
    api.tell("used", sample("2020-02-01", 0.1))
    rows = {
        "ok,blade-shm,2020-01-01,,,": None,
        "a,blade,2020-01-01,,,": ("invalid_value", "model: "),
        "b,blade-shm,2020-02-31,,,": ("invalid_time", "commissioned_at: '2020-02-31'"),
        "c,blade-shm,,,,": ("invalid_value", "needs a commissioning date"),
        ",blade-shm,2020-01-01,,,": ("invalid_value", "no id"),
        "ok,blade-shm,2021-01-01,,,": ("conflict", "Line 2 has the id"),
        "d,blade-shm,2020-01-01,a//b,,": ("invalid_value", "location: "),
        "e,blade-shm,2020-01-01,,BLD=shm,": ("invalid_value", "no channel 'BLD'"),
        "f,blade-shm,2020-01-01,,BLD,": ("invalid_value", "CHANNEL=NAME"),
        "g,blade-shm,2020-01-01,,,risk": ("invalid_value", "must be JSON"),
        'h,blade-shm,2020-01-01,,,{"a":1,"b":2}': ("invalid_value", "more cells"),
        "i\x01,blade-shm,2020-01-01,,,": ("invalid_value", "id: "),
        "used,blade-shm,2021-01-01,,,": ("conflict", "Stored events"),
        "Total,,,,,": None,
        "Max,blade-shm,2020-01-01,,,": None,
    }
    for dry_run in (True, False):
        answer = take(
            api, "\n".join(["id,model,installed,location,channels,strategy", *rows]), dry_run=dry_run
        )
        found = {one["line"]: one for one in answer["rejected"]}
        expected = {line: told for line, told in enumerate(rows.values(), start=2) if told}
        assert (counts(answer), found.keys()) == ((2, 0, 0, 12), expected.keys())
        assert all(
            found[n]["reason"] == why and text in found[n]["detail"] for n, (why, text) in expected.items()
        )
    assert fleet(api).keys() == {"ok", "Max", "used"}


@pytest.mark.parametrize(
    ("header", "field"),
    [("Loaction", "location"), ("Lokation", "location"), ("stratgy", "strategy"), ("Chanels", "channels")],
)
def test_a_misspelt_header_is_asked_about(sqlite_api, header, field):
    (error,) = take(sqlite_api, PLAIN.format(header, "x"))["errors"]
    as_field, as_property, _ = error["questions"][0]["choices"]
    assert as_field["value"] == f"{header}={field}"
    assert fleet(sqlite_api) == {}
    take(sqlite_api, PLAIN.format(header, "x"), rename=as_property["value"])
    assert fleet(sqlite_api)["a"]["properties"] == {header: "x"}


def test_columns_that_are_renamed_to_location_make_its_path(sqlite_api):
    text = PLAIN.format("Site,Turbine", "north,T07").replace("blade-shm", "Blade")
    assert codes(take(sqlite_api, text, dry_run=True)) == ["column_as_property"] * 2
    take(sqlite_api, text, rename=["Site=location", "Turbine=location", "Blade=blade-shm"])
    assert {"location": "north/T07", "properties": {}}.items() <= fleet(sqlite_api)["a"].items()


@pytest.mark.parametrize(
    ("text", "parameters", "pointer"),
    [
        ("Name,model,commissioned\na,blade-shm,2020-01-01\n", {}, "/asset_column"),
        ("id,model,commissioned\na,blade-shm,01/02/2020\n", {}, "/date_order"),
        ("id,model,commissioned\na,blade-shm,2020-01-01 08:00\n", {}, "/timezone"),
        (PLAIN.format("Model (OEM)", "V90"), {}, "/rename"),
        (PLAIN.format("make,make", "x,y"), {}, "/rename"),
        (PLAIN.format("make", "x"), {"asset": "a"}, "/asset"),
    ],
)
def test_what_would_take_a_guess_is_refused(sqlite_api, text, parameters, pointer):
    assert [error["pointer"] for error in take(sqlite_api, text, **parameters)["errors"]] == [pointer]


def test_an_empty_fleet_goes_out_and_in_and_a_register_without_its_type_is_told_so(sqlite_api):
    answer = take(sqlite_api, sqlite_api.get("/v1/assets?format=csv").content)
    assert (counts(answer), codes(answer)) == ((0, 0, 0, 0), ["no_rows"])
    assert "give type=asset" in take(sqlite_api, SHEET, type=None)["detail"]


def test_a_workbook_with_a_title_and_true_dates(sqlite_api):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    rows = ["Register"], [], ["Equipment", "Model", "In service", "Hub height"]
    for row in (*rows, ["007", "blade-shm", date(2018, 6, 1), 80], [8, "blade-shm", date(2018, 6, 2), 80.5]):
        book.active.append(row)
    book.save(saved)
    take(sqlite_api, saved.getvalue())
    assert {name: (one["commissioned_at"], one["properties"]) for name, one in fleet(sqlite_api).items()} == {
        "007": ("2018-06-01T00:00:00Z", {"Hub height": "80"}),
        "8": ("2018-06-02T00:00:00Z", {"Hub height": "80.5"}),
    }
    sqlite_api.ok("DELETE", "/v1/assets/8")
    answer = take(sqlite_api, "id,model,date\n7,blade-shm,2018-06-01\n8,,\n", strategy="{}", timezone="UTC")
    assert codes(answer) == ["similar_id", "brought_back"]


def test_a_web_page_in_a_code_page_is_a_guess(sqlite_api):
    rows = ["id", "model", "commissioned", "site"], ["a", "blade-shm", "2020-01-01T00:00Z", "Rødby"]
    page = "<html><table>" + "".join("<tr><td>" + "<td>".join(row) for row in rows) + "</table></html>"
    answer = take(sqlite_api, page.encode("cp1252"), strategy="{}", dry_run=True)
    assert answer["detected"]["encoding"] == "cp1252"
    assert "encoding_assumed" in codes(answer)


def test_only_a_planner_changes_the_register(sqlite_api):
    sqlite_api.ok("PUT", "/v1/import-profiles/register", {"type": "asset"})
    operator, planner = (new_key(sqlite_api, role) for role in ("operator", "planner"))
    form = {"files": {"file": SHEET.encode()}}
    for way in (
        {"params": {"type": "asset"}},
        {"data": {"type": "Asset"}},
        {"params": {"profile": "register"}},
    ):
        assert sqlite_api.post("/v1/imports", headers=operator, **form, **way).status_code == 403
        assert sqlite_api.post("/v1/imports", headers=planner, **form, **way).json()["rows"] == 2


def test_a_change_made_while_a_sheet_is_read_is_not_undone(sqlite_api, monkeypatch):
    sqlite_api.register("a")
    register = importing.register_assets

    def overtaken(*arguments, **options):
        sqlite_api.register("a", tags=["new"])
        return register(*arguments, **options)

    monkeypatch.setattr(importing, "register_assets", overtaken)
    assert take(sqlite_api, "id,make\na,M\n")["rejected_by_reason"] == {"conflict": 1}
    assert fleet(sqlite_api)["a"]["tags"] == ["new"]


def test_an_export_imports_without_a_change_and_holds_no_formula(sqlite_api, tmp_path):
    api = sqlite_api
    for document in (GEARBOX, GATED):
        api.ok("PUT", "/v1/models/-drive", document)
    odd = ["=1+1", "@x;=y", "-", "NA", "null", "#7", "Total", "007", "a, b", '"q"', "'=x", "[ü]", "id", "1,5"]
    names = [*odd, "model", "Location", "property:x", "Property:'=", "loaction", "Make", "make", "tags (old)"]
    for index, text in enumerate(odd):
        settings = {"id": text, "model": "-drive", "model_version": 1 + index % 2, "strategy": {}}
        settings |= {
            "commissioned_at": f"{1969 + index}-06-01T01:02:03.000004Z",
            "tags": [text, "x"][: index % 3],
        }
        settings |= {
            "location": text,
            "channels": {"vibration": text},
            "properties": dict.fromkeys(names, text),
        }
        settings["description"] = [text, "", " a\r\n=b\t+c ", None][index % 4]
        assert api.ok("POST", "/v1/assets", {"assets": [settings]})["created"] == 1
    api.register("plain", location="north/T07", properties={"make": ""})
    before = fleet(api)
    with Client(api.url) as client:
        client.export_assets(tmp_path / "all.csv")
        answer = fits(client.import_file(tmp_path / "all.csv", type="asset"), import_types.ImportSummary)
        assert (counts(answer), answer["warnings"], fleet(api)) == ((0, 0, len(before), 0), [], before)
        client.export_assets(tmp_path / "north.csv", location="north")
        assert client.import_file(tmp_path / "north.csv", type="asset", strategy={})["unchanged"] == 1
    exported = (tmp_path / "all.csv").read_bytes()
    written = [cell for row in csv.reader(io.StringIO(exported.decode(), newline="")) for cell in row]
    assert not any(re.search(r"(^|[;\t\r\n]) *[=+@-]", cell) for cell in written)
    bare = {"model": "blade-shm", "commissioned_at": "2020-01-01T00:00Z", "strategy": {}, "channels": None}
    api.ok(
        "POST",
        "/v1/assets",
        {"assets": [bare | {"id": a, "location": None, "properties": None} for a in before]},
    )
    assert counts(take(api, exported)) == (0, len(before), 0, 0)
    assert fleet(api) == {name: one | {"revision": 3} for name, one in before.items()}


NAMES = st.text("ab,;|=[]{}'\"-+@ \\", min_size=1, max_size=5).map(str.strip).filter(bool)


@settings(max_examples=200)
@given(st.lists(NAMES, max_size=3), st.dictionaries(NAMES, NAMES, max_size=2), NAMES)
def test_cells_are_read_back_unchanged(tags, channels, name):
    assert cells.tags_in(cells.tags_cell(tags)) == tags
    assert cells.channels_in(cells.channels_cell(channels)) == channels
    assert cells.name_in(cells.name_cell(name)) == name


def test_the_commands(wearcast, sqlite_api, tmp_path):
    (tmp_path / "in.csv").write_text(SHEET + "bad;;;;;;;\n")
    (tmp_path / "strategy.json").write_text(json.dumps(STRATEGY))
    status, out, _ = wearcast("import", "in.csv", "--type", "asset", "--strategy", "strategy.json")
    assert status == 3
    assert "2 created, 0 updated, 0 unchanged, 1 rejected" in out
    assert "line 4 rejected" in out
    assert fleet(sqlite_api)["t08"]["strategy"] == STRATEGY
    assert wearcast("export", "--type", "asset", "--location", "north/T08", "-o", "out.csv.gz")[0] == 0
    served = sqlite_api.get("/v1/assets?format=csv&location=north/T08").content
    assert gzip.decompress((tmp_path / "out.csv.gz").read_bytes()) == served
    assert "0 updated, 1 unchanged" in wearcast("import", "out.csv.gz", "--type", "asset")[1]
    assert wearcast("export", "007", "--type", "asset")[1].count("\n") == 2
    for wrong in ("import in.csv --strategy {}", "export --tag north", "fit in.csv --type asset"):
        status, _, err = wearcast(*wrong.split())
        assert status == 1
        assert "asset" in err
