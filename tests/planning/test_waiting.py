"""Studies of work that waits: for its lead time, for its season, or for a clock."""

import json
from pathlib import Path

import pytest

from tests.planning.cases import evaluate
from tests.random_models import changed

WAITING = json.loads((Path(__file__).parents[1] / "reference" / "waiting-costs.json").read_text())


@pytest.mark.parametrize("row", WAITING["cases"], ids=lambda row: row["case"])
def test_a_repair_that_must_wait_costs_the_reference_amount(row):
    model = changed(WAITING["model"], {"repairs.rope.lead_steps": row["lead_steps"]})
    exact, simulated = (
        evaluate(model, WAITING["strategy"], start_month=row["start_month"], method=method, lifetimes=20_000)
        for method in ("auto", "simulation")
    )
    assert exact["method"] == "exact"
    assert exact["cost"]["total"] == pytest.approx(row["total"], rel=1e-6)
    assert exact["counts"]["repairs"] > 0.3
    assert abs(simulated["cost"]["total"] - row["total"]) < 4 * simulated["cost"]["std_error"]
