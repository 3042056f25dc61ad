"""A policy on a live asset whose work has to wait, or that was planned for over a horizon."""

from tests.planning.cases import asset_at
from tests.planning.replays import LiveAsset, replay
from tests.planning.traces import CORRECTIVE
from tests.policies.cases import Solved, certain_of, solved
from tests.policies.test_lead_times import TINY_MODELS
from tests.policies.test_live import advised
from tests.policies.test_study import SHORT_BLADE
from tests.random_models import changed
from wearcast.decisions.policy_table import PolicyTable
from wearcast.histories.events import EventType
from wearcast.models.catalogue import load_model

SLOW_BLADE = changed(SHORT_BLADE, {"repairs.repair.lead_steps": 3, "failure.lead_steps": 2})
SUMMER = [0] * 3 + [1] * 6 + [0] * 3
SLOW_SUMMERS = SLOW_BLADE | {"access": {"preventive_repair": SUMMER, "corrective_repair": SUMMER}}


def test_simulated_lives_that_wait_get_the_same_decisions_from_a_live_asset():
    trials = [solved(document).trial() for document in (SLOW_SUMMERS, *TINY_MODELS.values())]
    lives = [replay(trial, life) for trial in trials for life in range(12)]
    done = {work for life in lives for work in life.done}
    assert done == {"visual", "repair", "rope", "replace", "patch", CORRECTIVE}
    assert {wait for life in lives for wait in life.waits} >= {1, 2, 3}


def test_a_policy_calls_in_a_month_without_access_for_one_with():
    trial = solved(SLOW_SUMMERS).trial()
    advice, _ = advised(trial, 12, 5)
    assert (advice.action, advice.wait) == ("repair", 3)
    assert "with a call for a repair 3 months ahead" in advice.reason
    assert "allows no" not in advice.reason
    assert "could not be made within the remaining life" in advised(trial, 30, 5)[0].reason


def test_a_silence_commits_a_repair_in_the_step_in_which_going_step_by_step_does():
    unwatched = changed(SLOW_BLADE, {"inspections": {}, "monitors": {}, "lifetime_steps": 80})
    tracker = LiveAsset(
        solved(changed(unwatched, {"deterioration.mean_steps_to_failure": 150})).trial()
    ).tracker
    state = tracker.start()
    while not state.agenda.committed:
        state = tracker.advance(state, state.step + 1)
    assert 33 < state.agenda.committed.step < 77
    for step in (state.step, 2000):
        assert tracker.advance(tracker.start(), step).agenda.committed.step == state.agenda.committed.step


def test_a_policy_with_a_horizon_serves_its_own_asset_up_to_its_end_and_warns_others():
    model = load_model(SLOW_BLADE)
    asset = asset_at(SLOW_BLADE, 500, belief=certain_of(model, 0))
    study = Solved({"asset": "a", "horizon_steps": 16}, a=asset)
    trial, beyond = study.trial(), ["beyond_policy_horizon"]
    assert PolicyTable.load(study.sources.policy(study.strategy["policy"])).steps == range(500, 516)
    found = {step: advised(trial, step, 5) for step in (499, 500, 515, 516)}
    assert [advice.action for advice, _ in found.values()] == ["none", "repair", "none", "repair"]
    assert [warnings for _, warnings in found.values()] == [[], [], [], beyond]
    assert "expects the rest of its horizon to cost" in found[500][0].reason

    younger = study.trial(asset=None, horizon_steps=None, model=SLOW_BLADE)
    advice, warnings = advised(younger, 3, 5)
    assert (advice.action, warnings) == ("repair", beyond)

    # The asset has been silent since it was commissioned.
    tracker = LiveAsset(trial).tracker
    state = tracker.advance(tracker.start(), 499)
    for step in range(500, 513):
        state = tracker.advance(state, step)
    assert 500 <= state.agenda.committed.step == tracker.advance(tracker.start(), 512).agenda.committed.step


def test_a_live_asset_commits_to_a_policys_call_and_keeps_its_earliest_step():
    asset = LiveAsset(solved(SLOW_SUMMERS).trial())
    asset.post(EventType.INSPECTION, "visual", asset.model.inspections["visual"].sensor, 5)
    assert asset.advice().action == "repair"
    for step in range(5):
        state = asset.tracker.advance(asset.state, step)
        advice = asset.tracker.advise(state)
        assert asset.tracker.condition(state).memory.committed == ("repair", 0)
        assert (advice.action, advice.wait) == ("repair", max(3 - step, 0))
        assert ("It can't be done before 2001-04-01" in advice.reason) == (step < 3)
