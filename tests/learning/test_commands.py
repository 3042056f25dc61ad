"""wearcast fit and wearcast adopt."""

import json
import os
import pty
import re
import subprocess
from pathlib import Path

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from benchmarks.simulated_histories import simulate
from tests.backtests.fleets import history
from tests.learning.fits import quick_fit
from tests.random_models import changed
from tests.serving import WEARCAST
from tests.weibulls import bare
from wearcast.cli import app
from wearcast.errors import WearcastError
from wearcast.learning.request import FitRequest, Structure

DOCS = Path(__file__).parents[2] / "docs"
FILES = ["vibration.csv", "work.csv", "--timezone", "UTC"]
SMALL = [
    "--damage-states",
    "4",
    "--rate-classes",
    "1",
    "--sensitivity-levels",
    "1",
    "--validation-folds",
    "0",
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """It has the records of the tutorial's first twelve pumps."""
    for name in FILES[:2]:
        header, *rows = (DOCS / "examples" / name).read_text().splitlines(keepends=True)
        (tmp_path / name).write_text("".join([header, *(row for row in rows if row < "p13")]))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def invoke(*arguments):
    return CliRunner().invoke(app, arguments, catch_exceptions=False)


def test_costs_are_asked_for_at_a_terminal(folder):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"500\n12 k\n12000\n\n")
    command = [*WEARCAST, "fit", *FILES, *SMALL, "-o", "pump.json"]
    done = subprocess.run(command, stdin=terminal, capture_output=True, text=True, timeout=200, check=True)
    for end in (keyboard, terminal):
        os.close(end)
    model = json.loads((folder / "pump.json").read_text())
    costs = [
        part["cost"]
        for part in (model["inspections"]["borescope"], model["repairs"]["repair"], model["failure"])
    ]
    assert costs == [500, 12000, None]
    assert "plain number" in done.stdout + done.stderr
    assert "these are null: failure.cost" in done.stderr


def test_a_model_without_costs_is_adopted_only_with_a_strategy_and_only_once(folder):
    assert "give --commissioned-at" in invoke("fit", *FILES, *SMALL, "-o", "pump.json").stderr
    with pytest.raises(WearcastError, match=r"give --strategy.*/failure/cost"):
        invoke("adopt", *FILES, "--model", "pump.json")
    assert not (folder / "wearcast.db").exists()
    (folder / "never.json").write_text("{}")
    command = ["adopt", *FILES, "--model", "pump.json", "--strategy", "never.json", "--asset", "p01"]
    rows = sum(line.startswith("p01,") for name in FILES[:2] for line in Path(name).read_text().splitlines())
    assert f"; {rows} new events" in invoke(*command).stdout
    assert "; 0 new events" in invoke(*command).stdout


def test_json_histories_give_what_the_study_gives(folder):
    start = changed("blade-alarms", {"deterioration.mean_steps_to_failure": 30})
    histories = simulate(start, 4, 0, steps=60)
    (folder / "start.json").write_text(json.dumps(start))
    (folder / "one.json").write_text(json.dumps(histories[0]))
    (folder / "more.json").write_text(json.dumps({"histories": histories[1:], "starts": 1}))
    options = [
        "--model",
        "start.json",
        "--fixed",
        "monitors",
        "--validation-folds",
        "0",
        "--failure-cost",
        "7",
        "--json",
    ]
    result = json.loads(invoke("fit", "one.json", "more.json", "-o", "out.json", *options).stdout)
    assert result == quick_fit(histories, model=start, fixed=["monitors"], costs={"failure": 7})
    assert json.loads((folder / "out.json").read_text()) == result["model"]
    assert result["model"]["failure"]["cost"] == 7


def test_a_weibull_models_figures_are_shown_before_and_after(folder):
    Path("start.json").write_text(json.dumps(bare(2, scale_steps=120)))
    Path("fleet.json").write_text(json.dumps([{**history(until=120), "id": name} for name in "abc"]))
    done = invoke("fit", "fleet.json", "--model", "start.json", "--prior-failures", "1", "-o", "out.json")
    assert re.search(r"Characteristic life\W+10 years\W+20 years", done.stdout)  # √((1 + 3) / 1) times
    assert "counted as 1 failure, beside 0 failures" in done.stdout
    assert "rate class" not in done.stdout


def test_each_field_of_a_request_has_an_option(folder):
    options = {name for parameter in get_command(app).commands["fit"].params for name in parameter.opts}
    fields = {*FitRequest.model_fields, *Structure.model_fields, "valid_range"}
    fields -= {"type", "assets", "histories", "structure", "costs", "valid_ranges"}
    assert {f"--{field.replace('_', '-')}" for field in fields} <= options
    more = ["--starts", "2", "--max-rounds", "1", "--tolerance", "1e-9", "--renews-rate", "--json"]
    done = invoke("fit", *FILES, *SMALL, "-o", "pump.json", *more)
    result = json.loads(done.stdout)
    assert (len(result["starts"]), result["rounds"], result["sizes"]["renews_rate"]) == (2, 1, True)
    assert "(--max-rounds)" in done.stderr


def test_the_use_and_a_gate_are_given_by_options(folder):
    rows = [line.split(",") for line in Path("vibration.csv").read_text().splitlines()[1:]]
    lines = [
        f"{a},{day},{value if n % 7 else 0},{1500 if n % 7 else 0},{n % 3 * 310}"
        for n, (a, day, value) in enumerate(rows)
    ]
    Path("vibration.csv").write_text("\n".join(["asset,date,vibration,rpm,hours", *lines]))
    usage = [
        "--usage",
        "hours",
        "--usage-type",
        "amount",
        "--usage-unit",
        "h",
        "--commissioned-at",
        "2018-01-01",
    ]
    gate = ["--only-when", "vibration if rpm>=500", "--only-when", "vibration if rpm <= 3000"]
    done = invoke("fit", *FILES, *SMALL, "-o", "pump.json", *usage, *gate)
    model = json.loads(Path("pump.json").read_text())
    assert model["usage"] == {"channel": "hours", "type": "amount", "per_step": 310, "unit": "h"}
    gates = {name: monitor["only_when"] for name, monitor in model["monitors"].items()}
    assert gates == {"vibration": {"channel": "rpm", "at_least": 500, "at_most": 3000}}
    assert "One step stands for 310 h" in done.stdout
    assert re.search(r"The planned life is [\d,]+ steps \([\d,]+ h\)", done.stdout)
    assert "--only-when" not in done.stderr
    ungated = invoke("fit", *FILES, *SMALL, "-o", "pump.json", *usage).stderr
    assert re.search("vibration drops to 0 in .* left out.*--only-when", ungated)


def test_a_date_is_in_the_zone_of_the_files(folder):
    """The first samples are of that very day."""
    files = [
        "vibration.csv",
        "work.csv",
        "--timezone",
        "Europe/Copenhagen",
        "--commissioned-at",
        "2018-01-04",
    ]
    assert "Wrote pump.json" in invoke("fit", *files, *SMALL, "-o", "pump.json").stdout


def test_a_misspelt_field_of_a_history_is_not_passed_over(folder):
    history = {"commissioned_at": "2020-01-01T00:00:00Z", "untill": "2024-01-01T00:00:00Z", "events": []}
    (folder / "p01.json").write_text(json.dumps(history))
    with pytest.raises(WearcastError, match="p01, untill: Unknown field"):
        invoke("fit", "p01.json", "-o", "m.json")


def test_names_that_differ_in_case_are_one(folder):
    invoke("fit", *FILES, *SMALL, "-o", "plain.json")
    lines = Path("work.csv").read_text().splitlines()
    Path("work.csv").write_text("\n".join(lines[:50] + [line.upper() for line in lines[50:]]))
    invoke("fit", *FILES, *SMALL, "-o", "mixed.json")
    assert Path("mixed.json").read_text() == Path("plain.json").read_text()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["work.csv", "-o", "m.json"], "give --timezone"),
        (["missing.json", "-o", "m.json"], "Can't read missing.json"),
        ([*FILES, "-o", "work.csv"], "one of the histories"),
        ([*FILES, "-o", "nowhere/m.json"], "can't be written"),
        (["vibration.csv", "--timezone", "UTC", "-o", "m.json"], "^No history has a failure"),
        (
            [*FILES, "-o", "m.json", "--commissioned-at", "p02=2018-02-01"],
            "^p02, sample at 2018-01-04.*before",
        ),
        ([*FILES, "-o", "m.json", "--commissioned-at", "p99=2018-02-01"], "no asset 'p99'"),
        ([*FILES, "-o", "m.json", "--repair-cost", "nan"], "--repair-cost must be a plain number"),
        ([*FILES, "-o", "m.json", "--outcomes", "borescope"], "--outcomes"),
        ([*FILES, "-o", "m.json", "--model", "air-heater"], "component"),
        ([*FILES, "-o", "m.json", "--model", "blade-shm", "--step", "P1M"], "^--step is for a fit without"),
        ([*FILES, "-o", "m.json", "--step", "monthly"], "^--step: Must be an ISO"),
        ([*FILES, "-o", "m.json", "--valid-range", "oil=0,1"], "^--valid-range: No event mentions 'oil'"),
        ([*FILES, "-o", "m.json", "--repair-cost", "weld=3"], "^--repair-cost: There is no"),
        ([*FILES, "-o", "m.json", "--failure-cost", "weld=3"], "^--failure-cost must be a plain number"),
        ([*FILES, "-o", "m.json", "--until", "2025-12-01"], "^p01, until: Must not be before"),
        ([*FILES, "-o", "m.json", "--usage", "vibration"], "^--usage-type: "),
        (
            [*FILES, "-o", "m.json", "--usage", "h", "--usage-type", "amount"],
            "^--usage: No sample mentions 'h'",
        ),
        ([*FILES, "-o", "m.json", "--only-when", "rpm"], "^--only-when: Must be like"),
        ([*FILES, "-o", "m.json", "--only-when", "rpm>=5"], "^--only-when: No sample mentions 'rpm'"),
        ([*FILES, "-o", "m.json", "--only-when", "rpm>=5", "--only-when", "kw>=5"], "tests one channel"),
        ([*FILES, "-o", "m.json", "--until", "2025-13-01"], "^--until: Must be a date"),
    ],
)
def test_what_cant_work_is_refused_in_the_users_terms(folder, arguments, words):
    with pytest.raises(WearcastError, match=words):
        invoke("fit", *arguments)
    assert not (folder / "m.json").exists()
