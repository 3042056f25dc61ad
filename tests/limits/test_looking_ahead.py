"""A large model looks through its whole lifetime for the next work, at little cost and never under a lock."""

from collections import Counter
from contextlib import contextmanager
from threading import get_ident

import numpy as np
import pytest

from tests.events import sample
from tests.limits.large import chain
from tests.live import report
from wearcast import detours
from wearcast.inference.component import far_outlook, survival, waypoints
from wearcast.inference.component.filter import initial_belief
from wearcast.inference.component.forecast import failure_weights
from wearcast.inference.component.outlook import Outlook
from wearcast.models.catalogue import load_model
from wearcast.models.component.deterioration import Deterioration
from wearcast.twin import fleet

DAYS = {"step": "P1D", "lifetime_steps": 6000}


def risk(at_least):
    return {"repair": {"rule": "failure_probability", "at_least": at_least, "horizon_steps": 30}}


def full_table():
    rows = np.random.default_rng(0).random((2, 260, 260)) * 1e-5 + np.eye(260) + np.eye(260, k=1) * 0.1
    rows[:, -1, :-1] = 0
    return Deterioration(rows / rows.sum(axis=2, keepdims=True))


def walked(step, weights, belief, steps):
    """The means, by the definition."""
    means, belief = [], belief.sum(axis=2)
    for _ in range(steps):
        means.append((belief * weights).sum())
        if step.drift is not None:
            belief = step.drift.T @ belief
        belief = np.array([row @ table for row, table in zip(belief, step.transitions, strict=True)])
        belief[:, -1] = 0
        belief /= belief.sum()
    return means


@pytest.mark.parametrize("kind", ["full", "drifting", "sparse", "worn out", "beyond the tables"])
def test_the_far_means_are_those_of_a_walk(kind, monkeypatch):
    step = load_model(chain(260, 2, life=600 if kind == "worn out" else 3000)).deterioration
    if kind in ("full", "drifting"):
        drift = np.array([[0.99, 0.01], [0.02, 0.98]]) if kind == "drifting" else None
        step = Deterioration(full_table().transitions, drift)
    if kind == "beyond the tables":
        monkeypatch.setattr(far_outlook, "_FURTHEST", 100)
    belief = np.zeros((2, 260, 1))
    belief[:, 240 if kind == "worn out" else 3] = (
        0.5  # The worn one's survival underflows beside a new one's.
    )
    weights = failure_weights(step, 30) + np.linspace(0, 1, 260)
    firsts, blocks = zip(*Outlook(step, weights, 1024).blocks(belief), strict=True)
    assert list(firsts) == np.cumsum([0, *map(len, blocks[:-1])]).tolist()
    np.testing.assert_allclose(np.concatenate(blocks), walked(step, weights, belief, 1024), rtol=1e-9)


def test_work_beyond_the_reach_of_a_walk_is_foreseen_and_costs_a_sample_few_steps(calls, monkeypatch):
    document = chain(260, 2, life=3000, **DAYS)
    model = load_model(document)
    monkeypatch.setattr(survival, "MOST_PRODUCTS", 500 * model.deterioration.products())
    means = walked(model.deterioration, failure_weights(model.deterioration, 30), initial_belief(model), 2200)
    first = int(np.argmax(np.array(means) >= 0.03))
    asked = report(document, [], "2020-01-01", risk(0.03))
    assert first > 1500
    assert asked.next_due == (asked.replay.calendar.start_of(first), "repair")

    forward, back = calls(Deterioration, "apply"), calls(Deterioration, "expect")
    tracker = asked.replay.tracker
    assert tracker.next_due(tracker.advance(asked.snapshot.state, 3)) == (first, "repair")
    assert len(forward) + len(back) < 40


def test_the_look_ends_once_no_belief_could_reach_the_limit(calls):
    step, belief = full_table(), np.full((2, 260, 1), 1 / 518)
    belief[:, -1] = 0
    weights = np.zeros((2, 260))
    weights[:, 5] = 1  # A state that is passed through
    outlook = Outlook(step, weights, 20_000)
    assert sum(len(means) for _, means in outlook.blocks(belief, 1.1)) == 256
    assert 256 < sum(len(means) for _, means in outlook.blocks(belief, 0.5)) < 2000
    assert max(means.max() for _, means in outlook.blocks(belief)) < 0.5


@pytest.fixture
def steps_under_locks(sqlite_api, monkeypatch):
    """How many steps of a model each write transaction has taken in its own thread."""
    steps, found, write = Counter(), [], sqlite_api.twins.database.write

    def counted(step):
        return lambda *given: steps.update([get_ident()]) or step(*given)

    @contextmanager
    def counting(*given, **named):
        with write(*given, **named) as connection:
            before = steps[get_ident()]
            try:
                yield connection
            finally:
                found.append(steps[get_ident()] - before)

    for name in ("apply", "expect"):
        monkeypatch.setattr(Deterioration, name, counted(getattr(Deterioration, name)))
    monkeypatch.setattr(sqlite_api.twins.database, "write", counting)
    monkeypatch.setattr(detours, "LONG", 5 * 10**6)
    return found


@pytest.mark.parametrize("strategy", [risk(0.03), risk(0.2)], ids=["due", "not due"])
def test_no_long_walk_is_made_under_a_lock(sqlite_api, clock, steps_under_locks, monkeypatch, strategy):
    def restart():
        monkeypatch.setattr(waypoints, "_WAYPOINTS", waypoints.Recent(2**20))

    clock.set("2026-01-01T12:00:00Z")
    sqlite_api.register("a", chain(260, 2, life=3100, **DAYS), strategy)
    steps_under_locks.clear()  # The rule's first table is made with its first asset.
    restart()
    clock.set("2026-01-03T12:00:00Z")
    fleet.catch_up(sqlite_api.twins)
    [listed] = sqlite_api.items("/v1/assets")
    assert listed["status"] == sqlite_api.ok("GET", "/v1/assets/a")["status"]
    restart()
    polled = {"samples": [{"asset": "a", **sample("2026-01-02", 0.9)}]}
    assert sqlite_api.ok("POST", "/v1/samples", polled)["accepted"] == 1
    assert 0 < max(steps_under_locks) < 300  # Of 2,200


def test_a_walk_that_memory_does_not_keep_is_made_under_the_lock(sqlite_api, steps_under_locks, monkeypatch):
    monkeypatch.setattr(waypoints, "_WAYPOINTS", waypoints.Recent(0))
    sqlite_api.register("a", chain(260, 2, life=3100, **DAYS), {})
    assert max(steps_under_locks) > 1000
