"""A large model's steps are cheap, and are not taken again and again."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.events import sample
from tests.limits.large import chain, crack
from tests.live import report
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import survival, waypoints
from wearcast.memory import Memory
from wearcast.models.catalogue import load_model
from wearcast.models.component.deterioration import Deterioration
from wearcast.twin import fleet

RISK = {"repair": {"rule": "failure_probability", "at_least": 0.03, "horizon_steps": 30}}


@pytest.mark.parametrize("document", [chain(400, 3), crack(300, 5)], ids=["chain", "crack"])
@pytest.mark.parametrize("leading", [(), (2, 3)])
def test_sparse_steps_equal_dense_ones(document, leading):
    step = load_model(document).deterioration
    rates, states, _ = step.transitions.shape
    assert step.products(2) < step.transitions.size / 2
    rng = np.random.default_rng(1)
    step = replace(step, drift=rng.dirichlet(np.ones(rates), rates))
    array = rng.random((*leading, rates, states, 2))
    for pace in (1, 2.5):
        sparse, dense = step.at_pace(pace), replace(step, sparse=None).at_pace(pace)
        np.testing.assert_allclose(sparse.apply(array), dense.apply(array), rtol=1e-12)
        np.testing.assert_allclose(sparse.expect(array), dense.expect(array), rtol=1e-12)


def test_a_silence_is_walked_once_and_not_at_each_read_or_turn(sqlite_api, clock, calls):
    clock.set("2025-01-01T12:00:00Z")
    sqlite_api.register("a", chain(300, 2, life=4000, step="P1D", lifetime_steps=7300), RISK)
    sqlite_api.tell("a", sample("2020-02-01", 0.1))
    status = sqlite_api.ok("GET", "/v1/assets/a")["status"]
    steps = calls(Deterioration, "apply")
    assert sqlite_api.ok("GET", "/v1/assets/a")["status"] == status
    assert 0 < len(steps) < 50  # Of 1,800

    clock.set("2032-01-01T12:00:00Z")  # The repair has long been due, and its first day is looked for.
    status = sqlite_api.ok("GET", "/v1/assets/a")["status"]
    assert status["action"] == "repair"
    fleet.catch_up(sqlite_api.twins)
    steps.clear()
    clock.set("2032-01-03T12:00:00Z")
    [listed] = sqlite_api.items("/v1/assets")
    assert listed["status"]["due_since"] == status["due_since"]
    assert 0 < len(steps) < 150


@pytest.mark.parametrize("life", [3000, 299 * 1.5], ids=["leaping", "restarting"])
def test_a_walk_that_is_taken_up_ends_on_the_same_bits(life, monkeypatch):
    model = load_model(chain(300, 2, life=life))
    start = bayes.initial_belief(model)
    lengths = [200, 777, 205, 1001, 500, 1002]
    resumed = [bayes.wait(start, steps, model) for steps in lengths]
    monkeypatch.setattr(waypoints, "_WAYPOINTS", waypoints.Recent(0))
    for steps, update in zip(lengths, resumed, strict=True):
        assert np.array_equal(update.belief, bayes.wait(start, steps, model).belief)
    belief, log_survived = start, 0
    for _ in range(lengths[-1]):
        belief, _, log_step = bayes.advance(belief, model)
        log_survived += log_step
    np.testing.assert_allclose(resumed[-1].belief, belief, rtol=1e-9, atol=1e-200)
    assert resumed[-1].log_normaliser == pytest.approx(log_survived, abs=1e-9)


def test_the_memory_keeps_what_was_used_last_within_its_bytes():
    memory = waypoints.Recent(25_000)
    for key in "abab":
        memory.put(key, key, 10_000)
    memory.get("a")
    memory.put("c", "c", 10_000)
    assert [memory.get(key) for key in "abc"] == ["a", None, "c"]


def test_waypoints_take_their_bytes_from_the_memory_of_models(monkeypatch):
    memory, entries = Memory(100_000), {}
    monkeypatch.setattr(waypoints, "MEMORY", memory)
    for key in "ab":
        memory.make(entries, key, np.zeros, [5000])
    recent = waypoints.Recent(50_000)
    for key in range(9):
        recent.put(key, None, 19_000)
    assert list(entries) == ["b"]
    assert 80_000 < memory.size < 82_000


def test_the_forecast_of_the_largest_chain_walks_its_life_once(calls):
    document = chain(2000, 2, life=7300, step="P1D")
    asked = report(document, [], "2020-01-01")
    steps = calls(Deterioration, "apply")
    life = asked.forecast(365)["remaining_life"]
    days = np.arange(20_000)
    failed = sum(stats.nbinom.cdf(days - 1999, 1999, factor * 1999 / 7300) for factor in (1, 1.5)) / 2
    assert [life[name] for name in ("p05", "p95")] == np.searchsorted(failed, [0.05, 0.95]).tolist()
    assert life["mean"] == pytest.approx((7300 + 7300 / 1.5) / 2)
    assert len(steps) <= life["p95"] + 365 + 1
    assert load_model(document).deterioration.products() < 100_000  # Of 8,000,000 entries


def test_a_forecast_says_how_far_it_has_looked(sqlite_api, monkeypatch):
    sqlite_api.register("a", chain(300, 2, life=5000), {})
    monkeypatch.setattr(survival, "MOST_PRODUCTS", 500 * load_model(chain(300, 2)).deterioration.products())
    life = sqlite_api.ask("a", "forecast", steps=2000)["remaining_life"]
    assert (life["p50"], life["beyond"]) == (None, 500)
    refusal = sqlite_api.get("/v1/assets/a/forecast?steps=2001")
    assert refusal.status_code == 422
    assert "can look 2,000 steps ahead" in refusal.json()["detail"]
    page = sqlite_api.get("/assets/a").text
    assert "On average" in page
    assert "never fail" not in page


def test_a_wait_with_more_inspections_than_can_be_followed_is_refused(sqlite_api, monkeypatch):
    never = {"rule": "expected_damage", "at_least": 0.99999 * load_model(crack(100, 7)).sizes[-2]}
    strategy = {"inspect": {"rule": "interval", "steps": 2}, "repair": never}
    sqlite_api.register("a", crack(100, 7, step="P1M", lifetime_steps=3000), strategy)
    step = load_model(crack(100, 7)).deterioration
    monkeypatch.setattr(survival, "MOST_PRODUCTS", 300 * step.products())
    assert sqlite_api.ask("a", "deferral", steps=6)["extra_cost"] is not None
    refusal = sqlite_api.get("/v1/assets/a/deferral?steps=60")
    assert (refusal.status_code, refusal.json()["errors"][0]["pointer"]) == (422, "/steps")
    assert "more inspections" in refusal.text


def test_a_replay_lets_go_of_the_transitions_of_measured_loads(monkeypatch):
    document = crack(150, 7)
    one = load_model(document).deterioration.transitions.nbytes
    monkeypatch.setattr("wearcast.twin.dues._MOST_HELD", one)
    loads = [sample(f"2020-01-{day:02}", 5.0) for day in range(1, 18)]
    tracemalloc.start()
    try:
        report(document, loads, "2020-01-20")
        assert tracemalloc.get_traced_memory()[1] < 6 * one
    finally:
        tracemalloc.stop()
