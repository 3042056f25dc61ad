import json

import pytest
import typer
from typer.testing import CliRunner

from tests.planning.cases import EXAMPLES, asset_at, evaluate, refusal, run
from tests.random_models import changed
from wearcast.cli.reproduce import reproduce
from wearcast.reproduce import papers
from wearcast.reproduce.strategies import alarm, every, finding
from wearcast.studies.local import LocalSources
from wearcast.studies.prepare import prepare
from wearcast.studies.sweep import SweepResult

YEARLY = {"inspect": every(12), "repair": finding("d4")}
STUDY = {"type": "evaluate", "model": "blade-alarms", "strategy": YEARLY}


def sweep(parameter, values, study=STUDY, **more):
    return {"type": "sweep", "parameter": parameter, "values": values, "study": study, **more}


def totals(request):
    return [point["result"]["cost"]["total"] for point in run(request)["points"]]


def test_each_point_is_the_study_of_the_changed_document():
    progress = []
    result = run(sweep("discount_rate", [0, 0.05], labels=["none", "5%"]), progress=progress.append)
    assert SweepResult(**result).as_json() == result
    assert result["points"][1] == {
        "value": 0.05,
        "label": "5%",
        "result": evaluate(changed("blade-alarms", {"discount_rate": 0.05}), YEARLY),
    }
    assert progress == [0.5, 1]


def test_a_point_can_change_several_fields_and_the_request():
    request = sweep(["deterioration.rate_factors.1", "study.strategy.inspect.steps"], [[1, 15], [2, 12]])
    faster = evaluate(changed("blade-alarms", {"deterioration.rate_factors.1": 2}), YEARLY)
    assert totals(request) == [pytest.approx(50_851.48, abs=0.005), faster["cost"]["total"]]
    assert STUDY["strategy"]["inspect"]["steps"] == 12


def test_the_true_model_can_be_swept():
    study = {
        "type": "evaluate",
        "model": "blade-shm",
        "strategy": {"inspect": alarm(0.6), "repair": finding("d4")},
    }
    request = sweep("true_model.monitors.shm.sensitivity.persistent", [False, True], study)
    assert totals(request) == pytest.approx([46.1068, 183.0522], abs=1e-4)


def test_the_true_model_of_an_asset_starts_unchanged_in_any_order_of_paths():
    asset = asset_at(changed("blade-alarms", {}), 200)
    study = {"type": "evaluate", "asset": "a", "strategy": YEARLY}
    changes = {"deterioration.mean_steps_to_failure": 20, "true_model.failure.cost": 1e6}
    first, second = (
        run(sweep(paths, [[changes[path] for path in paths]], study), a=asset)["points"][0]["result"]["cost"]
        for paths in (list(changes), list(reversed(changes)))
    )
    assert first == second


def test_a_system_can_be_swept():
    study = {"type": "evaluate", "model": "air-heater", "strategy": {}, "lifetimes": 2}
    cheap, dear = totals(sweep("downtime_cost_per_hour.corrective", [1000, 50_000], study))
    assert cheap < dear


def test_a_name_in_a_path_may_hold_dots():
    model = changed("blade-alarms", {"repairs": {"v1.2": {"cost": 1}}})
    free, usual = totals(sweep("repairs.v1.2.cost", [0, 30_000], STUDY | {"model": model}))
    assert free < usual == pytest.approx(51_618.4137)


@pytest.mark.parametrize(
    ("request_", "pointer", "words"),
    [
        (sweep("failur.cost", [1]), "/parameter", "there is: kind"),
        (sweep("model.failure.cost", [1]), "/parameter", "write 'failure.cost'"),
        (sweep("strategy.inspect.steps", [1]), "/parameter", "write 'study.strategy.inspect.steps'"),
        (sweep("true_model", ["blade-alarms"]), "/parameter", "write 'study.true_model'"),
        (sweep("seed", [1]), "/parameter", "write 'study.seed'"),
        (sweep("failure.cost.x", [1]), "/parameter", "single value"),
        (sweep("damage.sizes.9", [1]), "/parameter", "no '9'"),
        (sweep("failure.costs", [1]), "/values/0", "/study/model/failure/costs: Unknown field"),
        (sweep("failure.cost", [1, -1]), "/values/1", "/study/model/failure/cost"),
        (sweep("failure.cost", [float("nan")]), "/values/0", "finite"),
        (sweep(["failure.cost", "discount_rate"], [[1]]), "/values/0", "list of 2"),
        (sweep("failure.cost", [1], labels=["a", "b"]), "/labels", "one for each"),
        (sweep("failure.cost", [1] * 101), "/values", "100"),
        (sweep("failure.cost", [1], STUDY | {"seed": -1}), "/study/seed", "0"),
        (sweep("failure.cost", [1], STUDY | {"model": "no-such"}), "/study/model", "no-such"),
        (sweep("failure.cost", [1], sweep("failure.cost", [1])), "/study/type", "evaluate"),
        (
            sweep("failure.cost", [1] * 20, STUDY | {"method": "simulation", "lifetimes": 10**8}),
            "/values",
            "fewer values",
        ),
    ],
)
def test_a_bad_sweep_is_refused_with_what_to_change(request_, pointer, words):
    flaw = refusal(request_)
    assert flaw.pointer == pointer
    assert words in flaw.detail


def test_the_example_requests_are_valid():
    studies = sorted((EXAMPLES / "shm-parameters").glob("*.json"))
    assert len(studies) == 7
    for path in [*studies, *(EXAMPLES / "planning").glob("*.json")]:
        prepare(json.loads(path.read_text()), LocalSources())


@pytest.mark.parametrize("key", ["2010", "2015", "2018", "2022"])
def test_our_figures_are_near_each_papers(key):
    [paper] = (paper for paper in papers() if paper.key == key)
    briefly = {"evaluate": {"lifetimes": 2000}, "policy": {"lifetimes": 2000, "seconds": 0.01}}
    rows = list(paper.rows(lambda request: run(request | briefly[request["type"]])))
    numbers = [row for row in rows if isinstance(row.paper, int | float) and "mean life" not in row.case]
    assert len(numbers) >= 2
    for row in numbers:
        assert abs(row.ours - row.paper) < 0.04 * row.paper + 3 * row.std_error, row.case


def test_the_command_prints_a_papers_figure_beside_ours():
    app = typer.Typer()
    app.command()(reproduce)
    [line] = [line for line in CliRunner().invoke(app, ["2010"]).output.splitlines() if "9.3 mm" in line]
    assert "above 0.9" in line
    assert "0.928" in line
    assert json.loads(CliRunner().invoke(app, ["2010", "--json"]).output)[0]["rows"][0]["paper"] == 10
    assert "2010" in str(CliRunner().invoke(app, ["1999"]).exception)
