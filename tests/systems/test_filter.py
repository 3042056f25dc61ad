import numpy as np
import pytest

from tests.systems.live import Live
from tests.systems.networks import random_system, series_system
from tests.systems.unrolled import Unrolled
from wearcast.inference.system import filter as bayes
from wearcast.inference.system import forecast
from wearcast.inference.system.dynamics import advance, blocks_of
from wearcast.models.catalogue import builtin_document, load_model

# Small networks, whose blocks are dense, and some with a block that moves factor by factor.
NETWORKS = [(seed, 4) for seed in range(40)] + [(seed, 7) for seed in range(5)]


def assert_agrees(live, oracle):
    belief = live.belief()
    ours = belief["components"] | belief["nodes"]
    for name, marginal in oracle.marginals().items():
        assert list(ours[name].values()) == pytest.approx(marginal, abs=1e-9), name


def test_the_random_networks_have_every_kind_of_structure():
    models = [load_model(random_system(*network)) for network in NETWORKS]
    assert any(not block.dense for model in models for block in blocks_of(model))
    assert any(len(blocks_of(model)) > 1 for model in models)
    assert any(model.channel in model.axes for model in models)
    assert any(model.redraw and model.channel not in model.axes for model in models)
    assert any(not model.redraw for model in models)


@pytest.mark.parametrize(("seed", "components"), NETWORKS)
def test_every_marginal_agrees_with_pyagrum_through_a_random_history(seed, components):
    document, random = random_system(seed, components), np.random.default_rng(seed)
    live, oracle = Live(document), Unrolled(document)
    for _ in range(6):
        part = live.model.parts[random.integers(components)]
        if random.random() < 0.8:
            outcome = str(random.choice(live.model.outcomes))
            live.read(outcome), oracle.read(outcome)
        if random.random() < 0.3:
            states = live.belief()["components"][part.name]
            found = str(random.choice(list(states), p=list(states.values())))
            live.inspect(part.name, found), oracle.see(part.name, found)
        assert_agrees(live, oracle)
        if random.random() < 0.4:
            live.repair(part.name), oracle.repair(part.name)
        else:
            for _ in range(gap := int(random.integers(1, 3))):
                oracle.advance()
            live.go_to(live.step + gap)
    assert_agrees(live, oracle)


def test_a_large_systems_marginals_need_no_cached_table(monkeypatch):
    monkeypatch.setattr(bayes, "_CACHED_ENTRIES", 0)
    document = random_system(2, 7)
    oracle = Unrolled(document)
    oracle.advance(), oracle.read("s1")
    assert_agrees(Live(document).go_to(1).read("s1"), oracle)


@pytest.mark.parametrize(("seed", "components"), NETWORKS[::4])
def test_the_forecast_agrees_with_pyagrum(seed, components):
    document = random_system(seed, components)
    live, oracle = Live(document).read("s1"), Unrolled(document)
    oracle.read("s1")
    curve = live.tracker.forecast(live.state, 4)["failure_probability"]
    for steps, probability in enumerate(curve, start=1):
        oracle.advance()
        (expected,) = oracle.marginals([document["performance"]]).values()
        assert probability == pytest.approx(expected[-1], abs=1e-9)
        assert forecast.failure_probability(live.state.belief, live.model, steps) == pytest.approx(
            probability
        )


@pytest.mark.parametrize(
    ("day", "expected"),
    [
        (2, [0.999662834, 0.000218332, 0.000118834]),
        (30, [0.984189246, 0.006611278, 0.009199476]),
        (100, [0.907609500, 0.023684535, 0.068705965]),
        (300, [0.591404080, 0.061885888, 0.346710032]),
    ],
)
def test_the_air_heaters_exit_temperature_has_its_check_values(day, expected):
    live = Live("air-heater")
    assert round(live.tracker.forecast(live.state, 299)["failure_probability"][day - 2], 9) == expected[-1]
    assert [
        round(p, 9) for p in live.go_to(day - 1).belief()["nodes"]["exit_temperature"].values()
    ] == expected


@pytest.mark.parametrize("document", [builtin_document("air-heater"), random_system(0, 7)])
def test_a_long_silence_equals_its_single_steps(document):
    model = load_model(document)
    start = stepped = bayes.observe(bayes.initial_belief(model), 1, model).belief
    for _ in range(700):
        stepped = advance(stepped[None], model)[0]
    assert bayes.wait(start, 700, model) == pytest.approx(stepped, abs=1e-12)
    assert bayes.wait(start, 1_000_000, model).sum() == pytest.approx(1)


def test_remaining_life_of_parts_in_series_is_geometric():
    live = Live(series_system([0.01, 0.002]))
    survival = 0.99 * 0.998
    quantiles = {f"p{p:02}": np.ceil(np.log(1 - p / 100) / np.log(survival)) for p in (5, 50, 95)}
    life = live.tracker.forecast(live.state, 1)["remaining_life"]
    assert life == pytest.approx({"mean": 1 / (1 - survival), **quantiles}, rel=1e-5)
    assert live.tracker.risk(live.state).failure_probability == pytest.approx(1 - survival**365)
    assert live.tracker.risk(live.go_to(10).state).expected_damage == pytest.approx(2 - 0.99**10 - 0.998**10)


def test_a_system_that_never_fails_has_no_remaining_life():
    live = Live(series_system([0]))
    assert set(live.tracker.forecast(live.state, 1)["remaining_life"].values()) == {None}


def test_the_worst_reading_of_a_segment_counts_once():
    once = Live("air-heater").go_to(50).read("low")
    often = Live("air-heater").go_to(50).read("normal").read("low").read("low").read("normal")
    assert often.belief() == once.belief()


def conflicts(live):
    return [caution.code for caution in live.tracker.cautions(live.state)]


def test_an_impossible_alarm_restarts_the_belief_and_warns_until_a_repair():
    live = Live(series_system([0.1, 0.1])).read("alarm")
    assert live.belief()["components"]["part_0"]["broken"] == pytest.approx(2 / 3)
    assert live.advice().action == "corrective_repair"
    assert conflicts(live.go_to(3)) == ["model_conflict"]
    assert conflicts(live.repair("part_0")) == []


def test_an_impossible_finding_is_believed_and_leaves_the_other_components_alone():
    live = Live("air-heater").go_to(90).repair("hub_reduction_gear_1")
    before = live.belief()["components"]
    after = live.inspect("hub_reduction_gear_1", "broken").belief()["components"]
    assert after["hub_reduction_gear_1"] == {"normal": 0, "broken": 1}
    assert after["ball_bearing_2"] == pytest.approx(before["ball_bearing_2"])
    assert conflicts(live) == ["model_conflict"]


def test_a_reading_that_no_state_can_give_changes_no_belief():
    document = series_system([0.1])
    document["nodes"]["output"]["table"] = [[1, 0], [1, 0]]
    live = Live(document).go_to(1).read("alarm")
    assert live.belief()["components"]["part_0"]["broken"] == pytest.approx(0.1)
    assert conflicts(live) == ["model_conflict"]
    assert live.advice().action == "corrective_repair"


def test_a_finding_that_contradicts_the_steps_reading_leaves_finite_nodes():
    live = Live(series_system([0.1])).go_to(1).read("normal").inspect("part_0", "broken")
    assert sum(live.belief()["nodes"]["output"].values()) == pytest.approx(1)
    assert conflicts(live) == ["model_conflict"]
