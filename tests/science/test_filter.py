import numpy as np
import pytest

from tests import live
from tests.events import failure, inspection, repair, sample
from tests.random_models import changed, random_document
from tests.science.oracles import by_enumeration, by_pyagrum
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import load_model


def random_history(rng, document, steps, cuts):
    """Silent steps, several samples of a monitor, inspections, and `cuts` repairs or failures."""
    cut_steps = rng.choice(steps, cuts).tolist()

    def segment():
        items = []
        for name, monitor in document["monitors"].items():
            if rng.random() < 0.6:
                count = rng.integers(1, 4)
                outcomes = monitor.get("outcomes")
                values = rng.choice(outcomes[:-1], count) if outcomes else rng.normal(0.4, 0.4, count)
                items.append(("reading", name, values.tolist()))
        for name, method in document["inspections"].items():
            if rng.random() < 0.3:
                items.insert(
                    rng.integers(len(items) + 1),
                    ("inspection", name, str(rng.choice(method["outcomes"][:-1]))),
                )
        return items

    history = []
    for step in range(steps):
        items = segment() if rng.random() < 0.75 else []
        for _ in range(cut_steps.count(step)):
            items += [[("repair", "patch")], [("repair", "replace")], [("failure",)]][
                rng.integers(3)
            ] + segment()
        history.append(items)
    return history


def as_events(history):
    events = []
    for day, items in enumerate(history, start=1):
        for minute, (kind, *details) in enumerate(items):
            time = f"2020-01-{day:02}T01:{minute:02}"
            if kind == "reading":
                events += [sample(f"{time}:{n:02}Z", value, details[0]) for n, value in enumerate(details[1])]
            elif kind == "inspection":
                events.append(inspection(f"{time}:00Z", details[1], method=details[0]))
            else:
                events.append(repair(f"{time}:00Z", method=details[0]) if details else failure(f"{time}:00Z"))
    return events


def filtered(document, history):
    report = live.report(document, as_events(history), f"2020-01-{len(history):02}T23:00:00Z")
    joint = report.belief(joint=True)["joint"]
    assert joint["axes"] == ["damage", "rate", "sensitivity.strain", "sensitivity.vibration"]
    return np.reshape(joint["probabilities"], joint["shape"])


@pytest.mark.parametrize("seed", range(25))
def test_belief_equals_the_sum_over_all_paths(seed):
    document = random_document(seed, drift=seed % 3 > 0)
    history = random_history(np.random.default_rng(seed), document, steps=4, cuts=seed % 3)
    assert filtered(document, history) == pytest.approx(by_enumeration(document, history), abs=1e-9)


@pytest.mark.parametrize("seed", range(25))
def test_belief_equals_pyagrums_on_the_unrolled_network(seed):
    document = random_document(100 + seed, states=4 + seed % 2, rates=3, drift=seed % 4 > 0)
    history = random_history(np.random.default_rng(seed), document, steps=12, cuts=seed % 5)
    history[4:4] = [[]] * (seed % 7) * 2
    assert filtered(document, history) == pytest.approx(by_pyagrum(document, history), abs=1e-9)


def test_sensitivity_that_does_not_persist_makes_steps_independent():
    persistent = random_document(1, indices=1)
    fleeting = changed(persistent, {"monitors.strain.sensitivity.persistent": False})
    first, second = [sample("2020-01-01", 0.9, "strain")], [sample("2020-01-02", 0.8, "strain")]

    def damage(document, events):
        return np.array(list(live.report(document, events, "2020-01-02").belief()["damage"].values()))[:-1]

    assert damage(fleeting, first) == pytest.approx(damage(persistent, first))
    combined = damage(persistent, first) * damage(persistent, second) / damage(persistent, [])
    assert damage(fleeting, first + second) == pytest.approx(combined / combined.sum())
    assert damage(persistent, first + second) != pytest.approx(combined / combined.sum())


@pytest.mark.parametrize("steps", [1, 3, 4, 37, 3000])
@pytest.mark.parametrize("model", ["blade-shm", random_document(3, states=5)], ids=["blade", "drifting"])
def test_a_long_silence_equals_its_single_steps(model, steps):
    model = load_model(model)
    stepped = start = bayes.initial_belief(model)
    for _ in range(steps):
        stepped = bayes.advance(stepped, model).belief
    assert bayes.wait(start, steps, model).belief == pytest.approx(stepped, abs=1e-11)


def test_a_million_silent_steps_keep_a_rate_class_that_others_would_outlive():
    model = load_model(changed("blade-alarms", {"deterioration.prior": [0, 0, 1]}))
    belief, conflict, _ = bayes.wait(bayes.initial_belief(model), 1_000_000, model)
    assert not conflict
    assert belief[2, 5, 0] == pytest.approx(1, abs=1e-3)


def codes(report):
    return [warning["code"] for warning in report.warnings]


def test_outliving_a_certain_failure_restarts_the_belief():
    doomed = changed("blade-alarms", {"deterioration": {"type": "progressive", "mean_steps_to_failure": 6}})
    assert codes(live.report(doomed, [], "2020-06-15")) == []
    report = live.report(doomed, [], "2020-07-15")
    assert codes(report) == ["model_conflict"]
    assert list(report.belief()["damage"].values()) == pytest.approx([1 / 6] * 6 + [0])


def test_a_failure_that_the_model_rules_out_is_a_conflict_until_the_repair():
    events = [failure("2020-01-10"), repair("2020-03-01")]
    failed = live.report("blade-alarms", events, "2020-02-01")
    assert codes(failed) == ["model_conflict"]
    assert failed.belief()["rate"] == pytest.approx([0.7 / 3, 1 / 3, 1.3 / 3])
    assert codes(live.report("blade-alarms", events, "2020-03-01")) == []


@pytest.mark.parametrize("likelihood", ["exact", "binned"])
@pytest.mark.parametrize("value", [1e308, -1e308, 1e15, 50, 5e-324])
def test_an_absurd_reading_gives_a_proper_belief(likelihood, value):
    model = changed("blade-shm", {"monitors.shm.likelihood": likelihood, "monitors.shm.valid_range": None})
    events = [sample(f"2020-02-{day:02}", value) for day in range(1, 28)]
    damage = live.report(model, events, "2020-03-01").belief()["damage"]
    assert sum(damage.values()) == pytest.approx(1)
    if value > 1:
        assert damage["d5"] > 0.99


def test_a_million_samples_buy_no_certainty_where_a_step_shares_its_error():
    index = load_model(
        changed("blade-shm", {"monitors.shm.likelihood": "exact", "monitors.shm.step_sd": 0.1})
    ).monitors["shm"]
    assert index.log_likelihood(0.3, 10**6) == pytest.approx(index.log_likelihood(0.3, 10**9), abs=1e-3)


@pytest.mark.parametrize("values", [[0.2], [0.1, 0.3], [0.3, 0.1, 0.2], [0.2] * 27])
def test_a_mean_on_a_threshold_belongs_to_the_upper_interval(values):
    def belief(values):
        events = [sample(f"2027-02-{day:02}", value) for day, value in enumerate(values, start=1)]
        return live.report("blade-shm", events, "2027-02-28").belief()["damage"]

    assert belief(values) == belief([0.39] * len(values)) != belief([0.199] * len(values))


def test_a_mixed_index_takes_its_raw_channels():
    plain = changed("blade-shm", {"monitors.shm.likelihood": "exact", "monitors.shm.valid_range": None})
    mixed = changed(plain, {"monitors.shm.mix": {"weights": {"heat": 0.01, "speed": -0.5}, "offset": 1}})
    raw = [sample("2026-01-02", 40, "heat"), sample("2026-01-02", 2, "speed")]
    expected = live.report(plain, [sample("2026-01-02", 0.4)], "2026-01-03").belief()["damage"]
    assert live.report(mixed, raw, "2026-01-03").belief()["damage"] == pytest.approx(expected)
    assert live.report(mixed, raw[:1], "2026-01-03").belief() == live.report(mixed, [], "2026-01-03").belief()
