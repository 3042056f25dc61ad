"""Forward–backward against enumeration, and against the live filter."""

import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks.simulated_histories import simulate
from tests import live
from tests.events import failure, inspection, repair, sample
from tests.learning.fits import encoded
from tests.random_models import changed, random_document
from wearcast.histories.instants import format_time, parse_time
from wearcast.learning.data.fleet import FAIL
from wearcast.learning.em import e_step as e_step_module

START = "2020-01-01T00:00:00Z"
REFERENCE = json.loads((Path(__file__).parents[1] / "reference" / "component-histories.json").read_text())
EVENTS = [
    sample("2020-01-01T01:00:00Z", 0.3, "strain"),
    sample("2020-01-01T02:00:00Z", 0.7, "strain"),
    sample("2020-01-01T03:00:00Z", "high", "alarm"),
    sample("2020-01-01T04:00:00Z", "quiet", "alarm"),
    inspection("2020-01-03T01:00:00Z", "marked", method="rope"),
    repair("2020-01-03T02:00:00Z", method="patch"),
    sample("2020-01-03T03:00:00Z", 1.1, "strain"),
    failure("2020-01-03T04:00:00Z"),
    sample("2020-01-04", 9.0, "strain"),  # While failed, so not used
    repair("2020-01-06"),
    inspection("2020-01-06T01:00:00Z", "clean", method="drone"),
]


def enumerated(document):
    """For EVENTS: every path of (rate, damage, level) with its probability, straight from the document."""
    law, monitors, strain = document["deterioration"], document["monitors"], document["monitors"]["strain"]
    damage, levels = document["damage"], strain["sensitivity"]
    drift = law.get("rate_transitions", np.eye(2))
    states = list(itertools.product(range(2), repeat=3))

    def index(state, mean, count):
        expected = 0.1 + 1.2 * damage["sizes"][state[1]] * levels["values"][state[2]]
        return norm.pdf(mean, expected, math.sqrt(strain["noise_sd"] ** 2 / count + strain["step_sd"] ** 2))

    def wear(a, b, to=None):
        return drift[a[0]][b[0]] * law["transitions"][b[0]][a[1]][to or b[1]] * (a[2] == b[2])

    def patch(a, b):
        return (a[0] == b[0]) * document["repairs"]["patch"]["table"][a[1]][b[1]] * levels["prior"][b[2]]

    def renew(a, b, redrawn):
        return (
            (law["prior"][b[0]] if redrawn else a[0] == b[0])
            * damage["initial"][b[1]]
            * levels["prior"][b[2]]
        )

    def found(method, state, outcome):
        return document["inspections"][method]["table"][state[1]][outcome]

    moves = [
        wear,
        lambda a, b: wear(a, b) * found("rope", b, 1),
        lambda a, b: patch(a, b) * index(b, 1.1, 1),
        lambda a, b: wear(a, b, to=2) * (a[1] == b[1]),
        lambda a, b: renew(a, b, document["failure"]["renews_rate"]) * found("drone", b, 0),
    ]
    paths = np.array(
        [renew(s, s, True) * index(s, 0.5, 2) * monitors["alarm"]["table"][s[1]][2] for s in states]
    )
    for move in moves:
        paths = paths[..., None] * np.array([[move(a, b) for b in states] for a in states])
    return paths.reshape((2, 2, 2) * 6)


@pytest.mark.parametrize("seed", range(6))
def test_likelihood_and_expected_counts_equal_enumeration(seed):
    document = random_document(seed, indices=1, drift=seed % 2 == 0)
    _, e_step, parameters = encoded([{"commissioned_at": START, "events": EVENTS}], document)
    paths = enumerated(document)

    def marginal(*axes):
        return np.einsum(paths, range(18), axes) / paths.sum()

    counts = e_step.counts(parameters)
    assert counts.log_likelihood == pytest.approx(math.log(paths.sum()), abs=1e-10)
    np.testing.assert_allclose(
        counts.transitions[:, :, :2], marginal(3, 1, 4) + marginal(6, 4, 7), atol=1e-11
    )
    np.testing.assert_allclose(counts.transitions[:, :, 2], marginal(12, 10), atol=1e-11)
    np.testing.assert_allclose(counts.renewed[:2], [marginal(0, 2, 1), marginal(15, 17, 16)], atol=1e-11)
    np.testing.assert_allclose(counts.terms[0], marginal(2, 1), atol=1e-11)  # The alarm's one reading
    if parameters.drift:
        np.testing.assert_allclose(
            counts.drifts, marginal(0, 3) + marginal(3, 6) + marginal(9, 12), atol=1e-11
        )


@pytest.mark.parametrize("drift", [False, True])
def test_expected_counts_under_uneven_use_are_the_slopes_of_a_dense_likelihood(drift):
    """The expected count of a transition with the probability p is p × ∂ log L / ∂p."""
    usage = {"channel": "hours", "type": "amount", "per_step": 10}
    document = random_document(2, states=4, drift=drift, indices=0) | {"usage": usage}
    paces, findings = [0.3, 0, 2.6, 1, 3, 0.9], [0, 1, 0, 2, 1, 2]
    events = [failure("2020-01-07T05:00:00Z"), sample("2020-01-07", 70, "hours")]
    for day, (pace, finding) in enumerate(zip(paces, findings, strict=True), start=1):
        events.append(sample(f"2020-01-0{day}", 10 * pace, "hours"))
        events.append(inspection(f"2020-01-0{day + 1}", finding, method="rope"))
    law, table = document["deterioration"], np.array(document["inspections"]["rope"]["table"])
    transitions, drifts = np.array(law["transitions"]), np.array(law.get("rate_transitions", np.eye(2)))

    def log_likelihood(transitions, drifts):
        step = np.einsum("mn,nde->mdne", drifts, transitions[:, :3, :3]).reshape(6, 6)
        belief = np.outer(law["prior"], document["damage"]["initial"][:3]).ravel()
        for pace, finding in zip(paces, findings, strict=True):
            move = np.linalg.matrix_power(step, int(pace)) @ ((1 - pace % 1) * np.eye(6) + pace % 1 * step)
            belief = belief @ move * np.tile(table[:3, finding], 2)
        return np.log(belief @ (drifts @ transitions[:, :3, 3]).ravel())

    def slopes(function, values):  # By a complex step, which has no rounding error
        nudges = 1e-30j * np.eye(values.size).reshape(-1, *values.shape)
        return values * np.reshape([function(values + nudge).imag / 1e-30 for nudge in nudges], values.shape)

    _, e_step, parameters = encoded([{"commissioned_at": START, "events": events}], document)
    counts = e_step.counts(parameters)
    assert counts.log_likelihood == pytest.approx(log_likelihood(transitions, drifts), abs=1e-10)
    expected = slopes(lambda nudged: log_likelihood(nudged, drifts), transitions)
    np.testing.assert_allclose(counts.transitions, expected[:, :3], atol=1e-10)
    if drift:
        expected = slopes(lambda nudged: log_likelihood(transitions, nudged), drifts)
        np.testing.assert_allclose(counts.drifts, expected, atol=1e-10)


def assert_same_belief_as_live(document, history, at):
    events = [event for event in history["events"] if parse_time(event["time"]) <= parse_time(at)]
    start = history["commissioned_at"]
    fleet, e_step, parameters = encoded([{"commissioned_at": start, "until": at, "events": events}], document)
    state = live.report(document, events, at, commissioned_at=start).snapshot.state
    [belief] = e_step.beliefs(parameters, np.array([len(fleet.moves) - 1]))
    assert state.failed == (fleet.moves[-1] == FAIL)
    if state.failed:
        np.testing.assert_allclose(belief.sum(axis=1), state.belief[:, -1], atol=1e-10)
    else:
        np.testing.assert_allclose(belief, state.belief[:, :-1], atol=1e-10)


MIXED = {"monitors.strain.mix": {"weights": {"left": 0.7, "right": -0.4, "idle": 0}, "offset": 0.2}}


@pytest.mark.parametrize("changes", [{}, {"monitors.strain.sensitivity.persistent": False}, MIXED])
@pytest.mark.parametrize("seed", range(3))
def test_forward_pass_gives_the_live_belief(seed, changes):
    document = random_document(seed, states=4, drift=seed != 0)
    [history] = simulate(document, 1, seed, steps=40, inspect_every=3, repair_at="marked")
    rng = np.random.default_rng(seed)
    events = [event for event in history["events"] if event["type"] != "sample" or rng.random() < 0.7]
    if changes == MIXED:
        raw = [event for event in events if event.get("channel") == "strain"]
        events = [event for event in events if event not in raw]
        for channel in ("left", "right", "idle"):
            events += [
                event | {"channel": channel, "value": rng.normal()} for event in raw if rng.random() < 0.8
            ]
    times = sorted(event["time"] for event in events)
    for at in [
        *times[len(times) // 4 :: 25],
        *(e["time"] for e in events if e["type"] == "failure"),
        history["until"],
    ]:
        assert_same_belief_as_live(changed(document, changes), history | {"events": events}, at)


def test_forward_pass_gives_the_live_belief_on_the_reference_histories():
    compared = 0
    for case in REFERENCE:
        document = changed(case["model"], case.get("model_changes", {}))
        at = format_time(max(parse_time(event["time"]) for event in case["events"]))
        histories = [{key: case[key] for key in ("commissioned_at", "events")}]
        _, e_step, parameters = encoded(histories, document)
        if not len(e_step.scores(parameters).conflicts):  # There the live filter starts afresh.
            assert_same_belief_as_live(document, case, at)
            compared += 1
    assert compared >= len(REFERENCE) - 2


def test_forward_pass_gives_the_live_belief_for_a_crack():
    events = [inspection("2021-01-01", "none", method="screening"), inspection("2022-01-01", size=1.8)]
    history = {"commissioned_at": START, "events": events}
    assert_same_belief_as_live(changed("main-bearing", {}), history, "2023-01-01T00:00:00Z")


@pytest.mark.parametrize("pace", [None, lambda rng, asset: rng.choice([0, 0.4, 2.5])], ids=["even", "uneven"])
def test_skipping_improbable_states_changes_no_count(monkeypatch, pace):
    document = changed("blade-shm", {"monitors.shm.likelihood": "exact", "monitors.shm.noise_sd": 0.03})
    sizes = np.linspace(0, 1, 41).tolist()
    document["damage"] = {"states": [f"d{n}" for n in range(41)], "sizes": sizes, "initial": [1] + [0] * 40}
    document["deterioration"]["mean_steps_to_failure"], document["inspections"] = 80, {}
    document["usage"] = pace and {"channel": "hours", "type": "amount", "per_step": 600}
    _, e_step, parameters = encoded(simulate(document, 5, 0, samples=1, pace=pace), document)
    assert math.prod(parameters.shape) > e_step_module._LARGE
    skipping = e_step.counts(parameters)
    monkeypatch.setattr(e_step_module, "_LARGE", math.inf)
    for some, whole in zip(skipping, e_step.counts(parameters), strict=True):
        np.testing.assert_allclose(some, whole, atol=1e-8)


def test_impossible_evidence_is_a_conflict_and_no_nan():
    events = [inspection("2020-01-02", "d5"), failure("2020-03-01"), repair("2020-04-01")]
    _, e_step, parameters = encoded([{"commissioned_at": START, "events": events}], "blade-alarms")
    assert all(np.isfinite(counts).all() for counts in e_step.counts(parameters))
    assert 0 in e_step.scores(parameters).conflicts
