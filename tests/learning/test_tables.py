"""Histories from tables as they come: by a clock, by year, with flags, and of several components."""

import gzip
import json
import os
import pty
import subprocess
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from tests.serving import WEARCAST
from wearcast.cli import app
from wearcast.errors import WearcastError
from wearcast.histories.instants import SECOND, parse_time
from wearcast.learning.caveats import interval_caveat
from wearcast.learning.study import prepare
from wearcast.models.catalogue import builtin_document
from wearcast.models.duration import Duration
from wearcast.studies.local import LocalSources

SMALL = ["--damage-states", "5", "--rate-classes", "1", "--sensitivity-levels", "1", "--starts", "1"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("WEARCAST_DATABASE_URL", f"sqlite:///{tmp_path}/fleet.db")


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


@pytest.fixture
def read(monkeypatch):
    """Runs `wearcast fit` up to the fit, and gives the request with the warnings, for each model."""

    def run(text, *options, name="fleet.csv", every=False):
        if text is not None:
            Path(name).write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        requests = []
        monkeypatch.setattr("wearcast.cli.fit._run", lambda request, *_: request)
        monkeypatch.setattr(
            "wearcast.cli.fit._report", lambda r, _, to, **__: requests.append(r | {"to": to.name})
        )
        said = invoke("fit", name, *options).stderr
        return (requests if every else requests[0]), said

    return run


def on_clock(request, history, kind):
    """An asset's events of a type or a channel, each as its clock and its value."""
    structure = request["structure"]
    length = Duration.parse(structure["step"]).seconds * SECOND / structure["usage"]["per_step"]
    start = parse_time(history["commissioned_at"])
    return [
        (round((parse_time(event["time"]) - start) / length, 4), event.get("value"))
        for event in history["events"]
        if kind in (event["type"], event.get("channel"))
    ]


def fleet_of(request):
    return prepare({field: value for field, value in request.items() if field != "to"}, LocalSources()).fleet


def lasers(header="unit,hours,increase", gap=250, mark=","):
    rng = np.random.default_rng(3)
    rows = [
        mark.join([str(101 + unit), f"{gap * n:g}", f"{(0.5 + unit / 20) * n + rng.normal(0, 0.05):.4f}"])
        for unit in range(8)
        for n in range(17)
    ]
    return "\n".join([header, *rows]) + "\n"


@pytest.mark.parametrize(("gap", "step"), [(250, "PT250H"), (0.1, "PT6M"), (7, "PT7H")])
def test_regular_readings_fall_one_to_a_step_of_exactly_the_usual_use(read, gap, step):
    request, _ = read(lasers(gap=gap), "--clock", "hours", "--fails-at", "increase>=10")
    assert request["structure"]["step"] == step
    assert request["structure"]["usage"] == {
        "channel": "hours",
        "type": "counter",
        "per_step": gap,
        "unit": "h",
    }
    fleet = fleet_of(request)
    assert set(fleet.paces) == {0, 1}
    assert set(fleet.channels["increase"].counts) == {1}
    # A laser that gains g in a step reaches 10 in step 10 / g. The first three never do.
    assert fleet.lives.steps.tolist() == [16, 16, 16, 16, 15, 14, 13, 12]
    assert fleet.lives.failed.tolist() == [False] * 3 + [True] * 5


def test_a_step_of_months_holds_the_usual_use_too(read):
    request, _ = read(lasers(), "--clock", "hours", "--fails-at", "increase>=10", "--step", "P1M")
    assert set(fleet_of(request).paces) == {0, 1}


def test_semicolons_decimal_commas_and_a_title_are_read(read):
    text = "Test rig 4\n\n" + lasers("Nr;Laufzeit [h];Strom [%]", mark=";").replace(".", ",")
    request, said = read(text, "--clock", "Laufzeit")
    plain, _ = read(lasers(), "--clock", "hours")
    assert on_clock(request, request["histories"][7], "Strom") == on_clock(
        plain, plain["histories"][7], "increase"
    )
    assert "assets are taken from 'Nr'" in said


def test_a_code_page_is_said_to_be_a_guess(read):
    Path("fleet.csv").write_bytes(lasers("unit,hours,Größe").encode("cp1252"))
    _, said = read(None, "--clock", "hours")
    assert "The text was read as cp1252; if letters come out wrong, give --encoding" in said


ENGINES = [
    (unit, cycle, life) for unit, life in enumerate((14, 19, 23), start=1) for cycle in range(1, life + 1)
]


def test_a_packed_file_with_spaces_and_no_header_runs_to_failure(read):
    text = "".join(f"{unit} {cycle} 100.0  {cycle / life + 20:.3f}  \n" for unit, cycle, life in ENGINES)
    request, _ = read(text, "--clock", "2", "--run-to-failure", name="train.txt.gz")
    assert [on_clock(request, one, "failure") for one in request["histories"]] == [
        [(n, None)] for n in (14, 19, 23)
    ]
    assert set(fleet_of(request).channels) == {"age", "3", "4"}


def test_a_fleet_without_failures_is_told_how_lives_may_end():
    Path("fleet.csv").write_text(lasers())
    with pytest.raises(WearcastError, match=r"--run-to-failure .* --fails-at"):
        invoke("fit", "fleet.csv", "--clock", "hours")


@pytest.mark.parametrize("header", ["RUL", "y"])
def test_columns_that_give_the_life_away_are_no_channels(read, header):
    rows = [
        f"{n},{u},{cycle},{cycle**2 / life},{life - cycle},{life}"
        for n, (u, cycle, life) in enumerate(ENGINES)
    ]
    request, said = read("\n".join([f",unit,cycle,s1,{header},longest", *rows]), "--clock", "cycle")
    fleet = fleet_of(request)
    assert (set(fleet.channels), fleet.lives.failed.sum()) == ({"cycle", "s1"}, 3)
    assert f"the part fails): {header}" in said
    assert "never change: longest" in said


SPELLS = """serial_number,model,tstart,tstop,fails,errors,pending
A,X1,900,1250,0,0,
A,X1,1250,1260,0,8,
A,X1,1260,1500,1,16,2
B,X1,0,330,0,0,0
B,X1,330,380,0,5,1
"""


@pytest.mark.parametrize("clock", ["tstart", "tstop"])
def test_values_hold_through_their_spells_and_are_read_once_a_step(read, clock):
    request, said = read(SPELLS, "--clock", clock, "--usage-per-step", "100")
    old, new = request["histories"]
    assert on_clock(request, old, "errors") == [
        (900, 0),
        (1000, 0),
        (1100, 0),
        (1200, 0),
        (1300, 16),
        (1400, 16),
    ]
    assert on_clock(request, old, "pending") == [(1260, 2), (1300, 2), (1400, 2)]
    assert on_clock(request, old, "failure") == [(1500, None)]
    assert (old["since"], old["until"]) == ("2000-01-10T00:00:00Z", "2000-01-16T00:00:00Z")
    assert "since" not in new
    assert on_clock(request, new, "errors")[-2:] == [(300, 0), (330, 5)]
    assert "no numbers (name one of grades by --column): model" in said


def test_a_flag_on_every_row_tells_how_the_life_ended(read):
    rows = [f"{unit},{cycle},{cycle**2},{int(unit != 2)}" for unit, cycle, _ in ENGINES]
    request, _ = read("\n".join(["id,cycle,s1,failed", *rows]), "--clock", "cycle")
    assert [on_clock(request, one, "failure") for one in request["histories"]] == [
        [(14, None)],
        [],
        [(23, None)],
    ]


def test_a_list_of_lives_is_no_late_entry(read):
    request, _ = read("id,hours,censored\na,900,0\nb,1400,1\nc,1100,0\nd,700,0\n", "--clock", "hours")
    assert not any("since" in history for history in request["histories"])
    assert fleet_of(request).lives.failed.tolist() == [True, False, True, True]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("unit,cycle,s\n1,1,5\n1,2,6\n1,1,7\n1,2,8\n", ["--asset-column", "unit"], "two lives"),
        ("a,cycle,s\n.5,1,5.5\n.6,2,6.5\n.7,1,7.5\n.8,2,8.5\n", [], "--asset-column"),
        ("unit,cycle,s,failed\n1,1,5,0\n1,2,6,maybe\n", [], "yes or no"),
        ("unit,cycle,s,event\n1,1,5,\n1,2,6,seized\n1,3,4,repair\n", [], "unknown kinds of event: 'seized'"),
        ("unit,cycle,s,quality\n1,1,5,good\n1,2,6,bad\n", [], "Qualities"),
        ("unit,cycle,s\n1,-2,5\n1,-1,6\n", [], "counts up from 0"),
        ("unit,hours,s\n1,1,5\n1,2,6\n", [], "No column is called 'cycle'"),
        ("unit,cycle,s\n1,1,5\n1,2,6\n", ["--until", "2020-01-01"], "are for dates"),
    ],
)
def test_what_a_table_by_a_clock_does_not_tell_is_asked(read, text, options, words):
    with pytest.raises(WearcastError, match=words):
        read(text, "--clock", "cycle", *options)


def test_two_files_that_number_their_units_alike_are_not_merged(read):
    Path("other.csv").write_text(lasers().replace(",0.", ",1."))
    with pytest.raises(WearcastError, match="other readings"):
        read(lasers(), "other.csv", "--clock", "hours")


@pytest.mark.parametrize(
    ("header", "counts"),
    [
        ("time", (1, 2, 3)),
        ("time", (5000, 15000, 25000, 35000, 45000)),
        ("time (hours)", (20000, 20100, 20200)),
    ],
)
def test_counts_are_not_taken_for_a_spreadsheets_dates(read, header, counts):
    text = "".join([f"{header},wear\n", *(f"{count},0.5\n" for count in counts)])
    with pytest.raises(WearcastError, match=r"holds counts, and not dates.*--clock"):
        read(text, "--timezone", "UTC")


@pytest.mark.parametrize(("no", "yes"), [("0", "1"), ("no", "yes"), ("", "x")])
def test_a_column_of_yes_and_no_marks_failures_in_a_table_with_dates(read, no, yes):
    text = (
        "date,serial_number,model,failure,smart_5\n"
        f"2020-03-01,A,X1,{no},0\n2020-03-01,B,X1,{no},3\n2020-03-02,A,X1,{no},8\n2020-03-02,B,X1,{yes},\n"
    )
    request, _ = read(text, "--timezone", "UTC", "--commissioned-at", "2019-01-01", "--since", "first")
    events = {
        h["id"]: [(e["time"][8:10], e.get("channel", e["type"])) for e in h["events"]]
        for h in request["histories"]
    }
    assert events == {
        "A": [("01", "smart_5"), ("02", "smart_5")],
        "B": [("01", "smart_5"), ("02", "failure")],
    }
    assert {history["since"] for history in request["histories"]} == {"2020-03-01T00:00:00Z"}


def test_since_is_given_for_all_or_for_one(read):
    text = "time,asset,wear\n2020-03-01T00:00Z,A,1\n2020-04-01T00:00Z,B,2\n"
    request, _ = read(text, "--commissioned-at", "2010-01-01", "--since", "B=first", "--since", "2020-01-01")
    assert [history["since"][:10] for history in request["histories"]] == ["2020-01-01", "2020-04-01"]


REGISTER = """,,Condition,,,,,
ID,Name,Year built,Last overhaul,Spans,2012,2011,2010
b1,North,1960,2011,3,95,58,64
b2,South,2011,,1,99,,41
b2,South,2011,,1,99,,41
b3,East,,,2,70,71,72
"""


def test_a_register_has_a_column_for_each_year(read):
    request, said = read(REGISTER, "--fails-at", "BCI<=60")
    old, new = request["histories"]
    assert (old["commissioned_at"][:4], old["since"][:4], new["commissioned_at"][:4]) == (
        "1960",
        "2010",
        "2011",
    )
    assert [(e["time"][:4], e.get("channel") or e["method"], e.get("value")) for e in old["events"]] == [
        ("2010", "BCI", 64), ("2011", "BCI", 58), ("2012", "BCI", 95), ("2011", "last overhaul", None),
    ]  # fmt: skip
    assert [event["value"] for event in new["events"]] == [99]
    for words in (
        "repeat another: 1",
        "age is not known: 1",
        "of an earlier one: 1",
        "not used: Name, Spans",
    ):
        assert words in said


def test_dates_and_names_may_head_the_columns_but_tags_are_no_years(read):
    request, _ = read(
        "pipe,31/01/2020,31/07/2020,31/01/2021\np1,9.5,9.1,8.8\np2,9.4,,8.1\n", "--channel", "wall"
    )
    assert [event["time"][:10] for event in request["histories"][1]["events"]] == ["2020-01-31", "2021-01-31"]
    request, _ = read("id,rut 2019,rut 2020,rut 2021\nr1,1.5,2.5,4\nr2,2,3,5\n")
    assert {event["channel"] for event in request["histories"][0]["events"]} == {"rut"}
    request, _ = read("time,TT2001,TT2002,TT2003\n2020-01-01T00:00Z,1,2,3\n2020-01-02T00:00Z,1,2,3\n")
    assert {event["channel"] for event in request["histories"][0]["events"]} == {"TT2001", "TT2002", "TT2003"}


LOG = """time,asset,component,type
2020-01-01T00:00Z,t1,Gearbox,repair
2021-01-01T00:00Z,t1,Gearbox,failure
2020-06-01T00:00Z,t2,Main bearing,failure
"""


def test_each_component_gets_a_model_of_its_own(read):
    requests, _ = read(LOG, "-o", "turbine.json", every=True)
    found = {one["to"]: [(h["id"], len(h["events"])) for h in one["histories"]] for one in requests}
    assert found == {"turbine-gearbox.json": [("t1", 2)], "turbine-main-bearing.json": [("t2", 1)]}
    (picked,), _ = read(LOG, "--component", "main bearing", every=True)
    assert (picked["to"], [history["id"] for history in picked["histories"]]) == ("model.json", ["t2"])
    with pytest.raises(WearcastError, match="they have: "):
        read(LOG, "--component", "blade")
    with pytest.raises(WearcastError, match="give --component, one of: Gearbox, Main bearing"):
        invoke("adopt", "fleet.csv", "--model", "blade-shm")


def test_the_components_of_json_events_are_kept_apart_too(read):
    def written(*parts):
        events = [
            {"type": "failure", "time": f"202{n}-01-01T00:00:00Z"} | part for n, part in enumerate(parts)
        ]
        return json.dumps({"commissioned_at": "2019-01-01T00:00:00Z", "events": events})

    named = {"component": "pump"}, {"component": "motor"}
    request, _ = read(written(*named), "--component", "motor", name="a.json")
    assert request["histories"][0]["events"] == [{"type": "failure", "time": "2021-01-01T00:00:00Z"}]
    with pytest.raises(WearcastError, match="Needs a `component`"):
        read(written(*named, {}), "--component", "motor", name="a.json")


def test_a_fleet_by_a_clock_is_fitted_in_its_unit_and_adopted_as_it_stands():
    Path("fleet.csv").write_text(lasers())
    Path("never.json").write_text("{}")
    options = [
        "--clock",
        "hours",
        "--fails-at",
        "increase>=10",
        *SMALL,
        "--no-summary",
        "--validation-folds",
        "2",
    ]
    result = json.loads(invoke("fit", "fleet.csv", *options, "--json").stdout)
    assert result["model"]["fails_at"] == {"increase": {"at_least": 10}}
    errors = result["validation"]["remaining_life"]
    assert errors["usage"]["unit"] == "h"
    assert errors["usage"]["mae"] == pytest.approx(250 * errors["mae"])

    adopt = [
        "adopt",
        "fleet.csv",
        "--clock",
        "hours",
        "--model",
        "model.json",
        "--strategy",
        "never.json",
        "--yes",
    ]
    first, again = invoke(*adopt), invoke(*adopt)
    assert (first.exit_code, again.exit_code) == (0, 0)
    assert "corrective_repair: 104, 105, 106, 107, 108" in first.stdout
    assert "; 0 new events" in again.stdout


def test_a_model_whose_intervals_failed_is_adopted_only_when_the_user_says_so():
    Path("model.json").write_text(
        json.dumps(builtin_document("blade-shm") | {"description": interval_caveat(0.45, 0.4)})
    )
    Path("never.json").write_text("{}")
    Path("log.csv").write_text("time,asset,type\n2020-01-01T00:00Z,t1,repair\n")
    adopt = ["adopt", "log.csv", "--model", "model.json", "--strategy", "never.json"]
    with pytest.raises(WearcastError, match=r"held 45% .* --yes"):
        invoke(*adopt)
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"n\n")
    asked = subprocess.run(
        [*WEARCAST, *adopt], stdin=terminal, capture_output=True, text=True, timeout=200, check=False
    )
    for end in (keyboard, terminal):
        os.close(end)
    assert (asked.returncode, "all the same?" in asked.stderr, Path("fleet.db").exists()) == (1, True, False)
    assert "Assets: 1" in invoke(*adopt, "--yes").stdout


def test_an_import_of_readings_past_the_limit_leaves_a_live_asset_failed():
    document = builtin_document("blade-shm")
    (channel,) = document["monitors"]
    Path("model.json").write_text(json.dumps(document | {"fails_at": {channel: {"at_least": 0.5}}}))
    Path("never.json").write_text("{}")
    rows = [f"2020-01-{day:02}T00:00Z,t1,{0.6 if day == 20 else 0.01}" for day in range(1, 29)]
    Path("first.csv").write_text("\n".join([f"time,asset,{channel}", *rows[:2]]))
    Path("more.csv").write_text("\n".join([f"time,asset,{channel}", *rows[2:]]))
    adopt = ["adopt", "first.csv", "--model", "model.json", "--strategy", "never.json"]
    assert "corrective_repair" not in invoke(*adopt).stdout
    assert "26 accepted" in invoke("import", "more.csv").stdout
    assert "Recommended now: corrective_repair 1" in invoke(*adopt).stdout
