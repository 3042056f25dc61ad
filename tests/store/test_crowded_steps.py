"""A step with many inspections: what they leave called for, and the work that they take."""

import sys

import numpy as np
import pytest

from wearcast.decisions.rule_strategy import compile_rules
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import SECOND
from wearcast.histories.records import summarise
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import load_model
from wearcast.twin.component import ComponentTracker
from wearcast.twin.replay import Replay

MODEL = load_model("blade-shm")
CALENDAR = Calendar(0, MODEL.step)
ON_THE_BELIEF = {"repair": {"rule": "expected_damage", "at_least": 0.3}}


def in_step(step, findings, *, with_samples=False):
    for number, finding in enumerate(findings):
        time = CALENDAR.start_of(step) + 60 * number * SECOND
        if with_samples:
            yield Event(time, EventType.SAMPLE, "shm", 0.4)
        yield Event(time, EventType.INSPECTION, "visual", None, finding)


def state_after(*steps):
    vocabulary = component_vocabulary(MODEL)
    tracker = ComponentTracker(MODEL, compile_rules(MODEL, ON_THE_BELIEF), CALENDAR)
    replay = Replay(MODEL, CALENDAR, vocabulary, tracker)
    records = summarise((event for step in steps for event in step), CALENDAR, vocabulary)
    head = replay.follow_all(replay.start(), records)
    return replay.at(head, head.record.step).state


def calls_in(function):
    """How many functions it calls, of Python and of C."""
    calls, before = 0, sys.getprofile()

    def count(frame, event, argument):
        nonlocal calls
        calls += event.endswith("call")

    sys.setprofile(count)
    try:
        function()
    finally:
        sys.setprofile(before)
    return calls


@pytest.mark.parametrize("with_samples", [False, True])
@pytest.mark.parametrize("earlier", ["none", "d3"])
def test_twice_the_inspections_in_a_step_take_twice_the_work(earlier, with_samples):
    def work(count):
        steps = in_step(59, [earlier]), in_step(60, ["d3"] * count, with_samples=with_samples)
        return calls_in(lambda: state_after(*steps))

    work(400)  # Fills the caches
    assert work(400) < 2.1 * work(200)


@pytest.mark.parametrize("with_samples", [False, True])
@pytest.mark.parametrize("before", [0, 40])
def test_a_call_keeps_its_step_only_while_every_inspection_upholds_it(before, with_samples):
    def call_after(findings):
        crowded = in_step(60, ["d3"] * before + findings, with_samples=with_samples)
        call = state_after(in_step(59, ["d3"]), crowded).agenda.committed
        return call and call.step

    assert call_after(["d3"] * 3) == 59
    assert call_after(["d3", "d1"]) is None
    assert call_after(["d3", "d1"] + ["d3"] * 3) == 60


def test_the_findings_of_a_step_are_taken_one_by_one_and_a_conflict_starts_afresh():
    findings = ["d3", "d2", "d3", *["none"] * 5, "d4", "d4", "d1"]
    sensor, conflicts = MODEL.inspections["visual"].sensor, 0
    belief = state_after(in_step(60, findings[:1])).belief
    for finding in findings[1:]:
        belief, conflict, _ = bayes.observe(
            belief, sensor.log_likelihood(sensor.outcomes.index(finding)), MODEL
        )
        conflicts += conflict
    state = state_after(in_step(60, findings))
    assert conflicts
    assert state.warnings
    np.testing.assert_allclose(state.belief, belief, rtol=1e-13, atol=0)
