"""Ageing by use, against a plain recursion over dense matrices."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest

from tests import live
from tests.events import failure, inspection, repair, sample
from tests.plant.gearbox import COUNTED, GATED, GEARBOX, codes, damage
from tests.random_models import changed, random_document
from wearcast.errors import InvalidInput
from wearcast.models.catalogue import load_model
from wearcast.twin import audit

START = datetime(2020, 1, 1, tzinfo=UTC)
AMOUNTS = changed(COUNTED, {"usage.type": "amount"})


def dense(document):
    """The transition matrix over (rate, damage) of a model whose deterioration is a table."""
    law = document["deterioration"]
    tables = np.array(law["transitions"])
    return np.block(
        [[share * table for share, table in zip(row, tables, strict=True)] for row in law["rate_transitions"]]
    )


def paced(matrix, pace):
    whole, share = int(pace), pace % 1
    return np.linalg.matrix_power(matrix, whole) @ ((1 - share) * np.eye(len(matrix)) + share * matrix)


def counter_paces(readings, bounds, per_step):
    paces = []
    for start, end in pairwise(bounds):
        use, covered = 0.0, timedelta()
        for (before, low), (after, high) in pairwise(readings):
            overlap = min(end, after) - max(start, before)
            if high >= low and overlap > timedelta():
                use, covered = use + (high - low) * (overlap / (after - before)), covered + overlap
        paces.append(use / per_step + 1 - covered / (end - start))
    return paces


@pytest.mark.parametrize("kind", ["counter", "amount"])
@pytest.mark.parametrize(("seed", "step"), [(0, "P1M"), (1, "P1D"), (2, "P1M"), (3, "P1D")])
def test_beliefs_under_uneven_use_match_a_dense_recursion(kind, seed, step):
    rng = np.random.default_rng(seed)
    usage = {"channel": "hours", "type": kind, "per_step": 10}
    document = random_document(seed, states=4, indices=0) | {"step": step, "usage": usage}
    bounds = [
        START + timedelta(k) if step == "P1D" else START.replace(2020 + k // 12, 1 + k % 12)
        for k in range(31)
    ]

    def moment(k):
        return bounds[k] + timedelta(seconds=int(rng.integers((bounds[k + 1] - bounds[k]).total_seconds())))

    times = sorted(moment(k) for k in [2, 2, 2, 3, 4, 11, 12, 12, 13, 20, 21, 26])
    values = rng.choice([0, 3.5, 10, 27, 41], len(times))
    if kind == "counter":
        values = 500 + values.cumsum() - 490 * (np.arange(len(times)) >= 7 + seed % 2)  # A new meter
        paces = counter_paces(list(zip(times, values, strict=True)), bounds, 10)
    else:
        within = [[v for t, v in zip(times, values, strict=True) if a <= t < b] for a, b in pairwise(bounds)]
        paces = [sum(amounts) / 10 if amounts else 1 for amounts in within]
    events = [sample(t.isoformat(), float(v), "hours") for t, v in zip(times, values, strict=True)]
    outcomes = {k: int(rng.integers(3)) for k in (1, 4, 6, 7, 12, 17, 24, 28)}
    events += [sample(bounds[k].isoformat(), outcome, "alarm") for k, outcome in outcomes.items()]
    events.append(repair(moment(15).isoformat(), method="patch"))

    belief = np.outer(document["deterioration"]["prior"], document["damage"]["initial"])
    for k, pace in enumerate(paces):
        if k in outcomes:
            belief = belief * np.array(document["monitors"]["alarm"]["table"])[:, outcomes[k]]
        if k == 15:
            belief = belief @ document["repairs"]["patch"]["table"]
        belief = (belief.ravel() @ paced(dense(document), pace)).reshape(belief.shape) * [1, 1, 1, 0]
    found = live.report(document, events, bounds[-1].isoformat()).snapshot.state.belief[..., 0]
    assert found == pytest.approx(belief / belief.sum(), abs=1e-9)
    assert len({round(pace, 6) for pace in paces}) > 4


def test_a_long_gap_between_readings_is_leapt_over_at_its_own_pace():
    document = random_document(4, indices=0) | {
        "usage": {"channel": "hours", "type": "counter", "per_step": 8}
    }
    events = [sample("2020-01-01", 0, "hours"), sample("2022-09-27", 24, "hours")]  # 1,000 days
    belief = np.outer(document["deterioration"]["prior"], document["damage"]["initial"]).ravel()
    belief = belief @ np.linalg.matrix_power(paced(dense(document), 0.003), 1000) * ([1, 1, 0] * 2)
    found = live.report(document, events, "2022-09-27").snapshot.state.belief.ravel()
    assert found == pytest.approx(belief / belief.sum(), abs=1e-9)


def test_a_machine_that_stands_does_not_age_and_one_at_the_usual_pace_ages_as_before():
    stood = [sample("2020-01-01", 100, "hours"), sample("2025-01-01", 100, "hours")]
    assert damage(COUNTED, stood, "2025-01-01")["sound"] == 1
    assert damage(COUNTED, stood, "2024-12-31") == damage(GEARBOX, [], "2024-12-31")  # Not yet known then
    usual = [sample(f"2020-{month:02}-01", 600 * month, "hours") for month in range(1, 13)]
    assert damage(COUNTED, usual, "2021-06-01") == pytest.approx(damage(GEARBOX, [], "2021-06-01"), abs=1e-12)


def test_a_failure_applies_one_ordinary_step():
    events = [inspection("2023-01-05", "pitted"), failure("2023-03-20")]
    idle = live.report(AMOUNTS, [*events, sample("2023-03-02", 0, "hours")], "2023-04-01")
    assert idle.belief()["rate"] == live.report(GEARBOX, events, "2023-04-01").belief()["rate"]


def test_the_use_of_the_open_step_does_not_flatter_the_risk():
    begun = live.report(AMOUNTS, [sample("2024-03-02", 5, "hours")], "2024-03-03")
    plain = live.report(GEARBOX, [], "2024-03-03")
    assert begun.status()["failure_probability"] == plain.status()["failure_probability"]


def test_a_counter_that_falls_jumps_or_goes_silent_has_its_stated_result():
    first = sample("2020-01-01", 9000, "hours")
    fell = live.report(COUNTED, [first, sample("2020-03-01", 10, "hours")], "2020-03-01")
    assert (fell.belief()["damage"], codes(fell)) == (damage(GEARBOX, [], "2020-03-01"), [])
    jumped = live.report(COUNTED, [first, sample("2020-02-01", 1e30, "hours")], "2020-02-01")
    assert jumped.belief()["damage"] == pytest.approx(damage(GEARBOX, [], "2028-05-01"))  # 100 steps
    assert codes(jumped) == ["unusual_usage"]
    silent = live.report(COUNTED, [first], "2021-01-01")
    assert silent.belief()["damage"] == pytest.approx(damage(GEARBOX, [], "2021-01-01"))
    assert codes(silent) == ["no_recent_data"]


@pytest.mark.parametrize(("rpm", "rise", "warnings"), [(900, 0, ["flatline"]), (0, 0, []), (900, 1, [])])
def test_a_counter_that_stands_while_the_machine_runs_is_warned_of(rpm, rise, warnings):
    events = [sample(f"2020-0{month}-05", rpm, "rpm") for month in range(1, 5)]
    events += [sample(f"2020-0{month}-05", 70 + rise * month, "hours") for month in range(1, 5)]
    assert codes(live.report(GATED | {"usage": COUNTED["usage"]}, events, "2020-04-06")) == warnings


def test_a_negative_or_enormous_amount_is_rejected(sqlite_api):
    sqlite_api.register("a", AMOUNTS, {})
    samples = [
        sample(f"2021-01-0{day}", value, "hours") for day, value in ((1, -1), (2, 60_001), (3, 60_000))
    ]
    answer = sqlite_api.ok("POST", "/v1/assets/a/samples", {"samples": samples})
    assert [(one["index"], one["reason"]) for one in answer["rejected"]] == [
        (0, "invalid_value"),
        (1, "invalid_value"),
    ]
    assert "at most 60000" in answer["rejected"][1]["detail"]


def test_a_reading_after_years_replays_the_stored_steps_between(api):
    api.register("a", COUNTED, {})
    events = [sample("2020-02-10", 100, "hours")]
    events += [
        sample(f"{year}-{month:02}-15", 2.4, "vibration") for year in range(2020, 2025) for month in (3, 9)
    ]
    events += [sample("2025-01-20", 9000, "hours"), sample("2025-01-21", 9010, "hours")]
    for event in events:
        api.tell("a", event)
    for at in ("2023-06-01T00:00:00Z", "2025-06-01T00:00:00Z"):
        assert api.ask("a", "belief", at)["damage"] == damage(COUNTED, events, at)
    assert audit.verify_asset(api.twins, "a") is None
    supposed = inspection("2022-01-01", "pitted")
    answer = api.ok("POST", "/v1/assets/a/what-if", {"events": [supposed], "at": at})
    assert answer["belief"]["damage"] == damage(COUNTED, [*events, supposed], at)


def test_a_supposed_reading_too_far_ahead_to_replay_is_refused(sqlite_api):
    sqlite_api.register("a", COUNTED, {})
    events = [sample("2020-01-01", 0, "hours"), sample("2045-01-01", 0, "hours")]
    assert sqlite_api.ok("POST", "/v1/assets/a/what-if", {"events": events})["belief"]["damage"]["sound"] == 1
    events.append(sample("9999-01-01", 1e9, "hours"))
    response = sqlite_api.post("/v1/assets/a/what-if", json={"events": events})
    assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/events/2/time")
    assert "at most 5,000 ahead" in response.text


@pytest.mark.parametrize("use", [None, 4, 25])
def test_a_forecast_at_another_pace_matches_the_dense_chain(sqlite_api, use):
    document = random_document(1, indices=0) | {
        "usage": {"channel": "starts", "type": "amount", "per_step": 10}
    }
    sqlite_api.register("a", document, {}, "2025-06-15T00:00:00Z")
    answer = sqlite_api.ask("a", "forecast", steps=5, usage_per_step=use)
    matrix = paced(dense(document), (use or 10) / 10)
    start = np.outer(document["deterioration"]["prior"], document["damage"]["initial"]).ravel()
    curve = [(start @ np.linalg.matrix_power(matrix, k))[2::3].sum() for k in range(1, 400)]
    life = answer["remaining_life"]
    assert answer["failure_probability"] == pytest.approx(curve[:5], abs=1e-12)
    assert life["mean"] == pytest.approx(1 + sum(1 - p for p in curve))
    assert life["p95"] == 1 + np.searchsorted(curve, 0.95)
    assert life["usage"]["per_step"] == (use or 10)
    assert (life["usage"]["mean"], life["usage"]["p95"]) == (
        life["mean"] * (use or 10),
        life["p95"] * (use or 10),
    )


def test_a_forecast_with_no_use_never_ends_and_one_without_usage_is_refused(sqlite_api):
    sqlite_api.register("a", COUNTED, {})
    sqlite_api.register("b", GEARBOX, {})
    idle = sqlite_api.ask("a", "forecast", usage_per_step=0)
    assert set(idle["failure_probability"]) == {0}
    assert idle["remaining_life"]["usage"] == dict.fromkeys(["mean", "p05", "p50", "p95"]) | {
        "per_step": 0,
        "unit": "h",
    }
    assert "usage" not in sqlite_api.ask("b", "forecast")["remaining_life"]
    for asset, use in (("b", 600), ("a", -1), ("a", 1e9), ("a", "nan")):
        response = sqlite_api.get(f"/v1/assets/{asset}/forecast", params={"usage_per_step": use})
        assert (response.status_code, response.json()["errors"][0]["pointer"]) == (422, "/usage_per_step")


def test_the_usage_needs_a_channel_of_its_own():
    with pytest.raises(InvalidInput, match="/usage/channel: A monitor reads"):
        load_model(changed(COUNTED, {"usage.channel": "vibration"}))
