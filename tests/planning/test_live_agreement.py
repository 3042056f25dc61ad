"""A study and a live asset ask the same rules, and a study can go on from where an asset stands."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.numpy_lives import NumpyLives
from tests.planning.cases import (
    BEARING_STRATEGY,
    BELIEF_STRATEGIES,
    SIMPLE_STRATEGIES,
    SURPRISED,
    asset_at,
    refusal,
    rich_document,
    run,
    small_bearing,
    trial_of,
)
from tests.planning.traces import CORRECTIVE, trace_life
from tests.random_models import changed
from tests.science.test_sensors import tags
from wearcast.decisions.rules.kinds import Rule
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import SECOND
from wearcast.histories.records import summarise
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.reproduce.strategies import every, finding, risk
from wearcast.sensors.categorical import CategoricalSensor
from wearcast.twin.component import ComponentTracker


class LiveAsset:
    def __init__(self, trial):
        self.model = trial.scenario.model
        self.calendar = Calendar(trial.scenario.commissioned_at, self.model.step)
        self.tracker = ComponentTracker(self.model, trial.strategy, self.calendar)
        self.vocabulary = component_vocabulary(self.model)
        self.opening = self.state = self.tracker.start()
        self.events = []

    def enter(self, step):
        self.opening = self.state = self.tracker.advance(self.state, step)
        self.events = []

    def post(self, kind, source, sensor=None, value=None):
        time = self.calendar.start_of(self.opening.step) + (1 + len(self.events)) * SECOND
        if isinstance(sensor, CategoricalSensor):
            self.events.append(Event(time, kind, source, outcome=sensor.outcomes[int(value)]))
        else:
            self.events.append(Event(time, kind, source, value, "none" if sensor and value is None else None))

    def advice(self):
        for record in summarise(self.events, self.calendar, self.vocabulary):
            self.state = self.tracker.observe(self.opening, record)
        advice = self.tracker.advise(self.state)
        return advice.action, advice.method


def replay(trial, life):
    """Checks the advice before and after each piece of work, and returns the work that was done."""
    asset, model, done = LiveAsset(trial), trial.scenario.model, []
    for step, readings, inspection, found, repair, fails in trace_life(trial, 3, life):
        if step:
            asset.enter(step)
        for name, value in readings.items():
            for _ in range(getattr(model.monitors[name], "samples_per_step", 1)):
                asset.post(EventType.SAMPLE, name, model.monitors[name], value)
        if inspection:
            assert asset.advice() == ("inspect", inspection)
            asset.post(EventType.INSPECTION, inspection, model.inspections[inspection].sensor, found)
        if repair is not None:
            assert asset.advice() == (
                ("corrective_repair", None) if repair == CORRECTIVE else ("repair", repair)
            )
            asset.post(EventType.REPAIR, repair or next(iter(model.repairs)))
        advice = asset.advice()
        assert advice == ("none", None) or repair is not None  # A study's step ends with its repair.
        if fails:
            asset.post(EventType.FAILURE, "")
            asset.advice()
        done += [work for work in (inspection, repair) if work is not None]
    return done


@pytest.mark.parametrize(
    "fields",
    [
        *(
            {"model": rich_document(seed, seasons=False), "strategy": strategy}
            for seed, strategy in enumerate(BELIEF_STRATEGIES + SIMPLE_STRATEGIES)
        ),
        {"model": small_bearing(lifetime_steps=16), "strategy": BEARING_STRATEGY},
        {"model": "blade-alarms", "strategy": {"inspect": risk(0.03, 12), "repair": risk(0.03, 12)}},
        SURPRISED,
    ],
)
def test_simulated_lives_get_the_same_decisions_from_a_live_asset(fields):
    trial = trial_of(fields)
    done = [work for life in range(12) for work in replay(trial, life)]
    assert len(done) >= 12
    assert len(set(done)) >= 2


def test_no_kind_of_rule_is_left_out():
    tried = set(re.findall(r'"rule": "(\w+)"', json.dumps(BELIEF_STRATEGIES + SIMPLE_STRATEGIES)))
    assert tried == tags(Rule, "rule") - {"never"}


def rest_of_life(asset, strategy, **more):
    return run({"type": "evaluate", "asset": "a", "strategy": strategy, **more}, a=asset)


def test_an_asset_as_good_as_new_costs_what_a_shorter_life_does():
    document, strategy = (
        builtin_document("offshore-seasons"),
        {"inspect": every(10), "repair": finding("some")},
    )
    result = rest_of_life(asset_at(document, 100, age=0, commissioned="2020-03-15T00:00:00Z"), strategy)
    shorter = {
        "type": "evaluate",
        "model": document | {"lifetime_steps": 140},
        "strategy": strategy,
        "start_month": 7,
    }
    assert result["cost"]["total"] == pytest.approx(run(shorter)["cost"]["total"], rel=1e-12)
    assert (result["per_step"]["first_step"], len(result["per_step"]["repair"])) == (100, 140)


def test_a_worn_asset_is_repaired_at_once():
    belief = np.zeros((3, 7, 1))
    belief[:, 5] = 1 / 3
    asset = asset_at(builtin_document("blade-alarms"), 200, belief=belief)
    assert rest_of_life(asset, {"repair": risk(0.03, 12)}, lifetimes=100)["per_step"]["repair"][0] == 1


@pytest.mark.parametrize("failed", [False, True])
def test_planning_on_from_an_asset_agrees_between_the_methods(failed):
    document, belief = rich_document(1), np.random.default_rng(0).random(load_model(rich_document(1)).shape)
    belief[:, slice(-1) if failed else -1] = 0
    asset = asset_at(document, 6, belief=belief / belief.sum(), age=4, failed=failed)
    exact = rest_of_life(asset, SIMPLE_STRATEGIES[0])["cost"]["total"]
    simulated = rest_of_life(asset, SIMPLE_STRATEGIES[0], method="simulation", lifetimes=20_000)["cost"]
    assert abs(simulated["total"] - exact) < 4 * simulated["std_error"]
    filtered = rest_of_life(asset, BELIEF_STRATEGIES[1], lifetimes=100)["cost"]["total"]
    oracle = NumpyLives(trial_of({"asset": "a", "strategy": BELIEF_STRATEGIES[1]}, a=asset)).run(0, 0, 100)
    assert filtered == pytest.approx(oracle.foreseen.mean(), rel=1e-7)


def test_a_sweep_changes_an_assets_model():
    asset = asset_at(builtin_document("blade-alarms"), 30)
    study = {"type": "evaluate", "asset": "a", "strategy": {}}
    points = run({"type": "sweep", "parameter": "failure.cost", "values": [1, 3], "study": study}, a=asset)[
        "points"
    ]
    assert points[1]["result"]["cost"]["total"] == pytest.approx(3 * points[0]["result"]["cost"]["total"])
    assert asset.model == builtin_document("blade-alarms")


def test_an_asset_that_cannot_be_planned_for_is_refused():
    asset, request = (
        asset_at(builtin_document("blade-alarms"), 5),
        {"type": "evaluate", "asset": "a", "strategy": {}},
    )
    assert "longer life" in refusal(request, a=replace(asset, step=240)).detail
    assert refusal(request | {"start_month": 2}, a=asset).pointer == "/start_month"
    one_rate = changed("blade-alarms", {"deterioration.rate_factors": [1], "deterioration.prior": [1]})
    assert refusal(request | {"true_model": one_rate}, a=asset).pointer == "/true_model"
