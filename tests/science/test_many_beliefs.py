"""The filters take many beliefs at once, and give the log of each update's normaliser."""

import itertools

import numpy as np
import pytest

from tests.random_models import changed, random_document
from tests.systems.networks import random_system
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import forecast
from wearcast.inference.system import filter as system_filter
from wearcast.inference.system import forecast as system_forecast
from wearcast.models.catalogue import load_model

LEADING = (2, 3)


def agrees_with_a_loop(function, *arrays):
    """The function's result for all beliefs, once it is seen to equal that for each belief alone."""
    for array in arrays:
        array.flags.writeable = False
    together = function(*arrays)
    for index in np.ndindex(LEADING):
        alone = function(*(array[index] for array in arrays))
        for many, one in (
            zip(together, alone, strict=True) if isinstance(alone, tuple) else [(together, alone)]
        ):
            np.testing.assert_allclose(many[index], one, rtol=1e-12, atol=1e-14, strict=True)
    return together


def working_beliefs(model, rng):
    beliefs = rng.random((*LEADING, *model.shape))
    beliefs[..., -1, :] = 0
    return beliefs / beliefs.sum(axis=(-3, -2, -1), keepdims=True)


def certain_of(damage, model):
    belief = np.zeros(model.shape)
    belief[:, damage] = 1
    return belief / belief.sum()


@pytest.mark.parametrize("seed", range(4))
def test_a_components_beliefs_move_together_as_each_does_alone(seed):
    model, rng = load_model(random_document(seed, states=4, drift=seed < 2)), np.random.default_rng(seed)
    beliefs, values = working_beliefs(model, rng), rng.normal(0.4, 0.4, LEADING)
    other = load_model(random_document(seed + 9, states=4)).deterioration
    weights, strain = rng.random(model.shape[:2]), model.monitors["strain"]
    agrees_with_a_loop(lambda b, v: bayes.observe(b, strain.log_likelihood(v), model), beliefs, values)
    for function in (
        lambda b: bayes.observe(b, model.monitors["alarm"].log_likelihood(1), model),
        lambda b: bayes.advance(b, model, other),
        lambda b: bayes.wait(b, 0, model),
        lambda b: bayes.wait(b, 23, model),
        lambda b: bayes.fail(b, model),
        lambda b: bayes.repair(b, model.repairs["patch"], model),
        lambda b: bayes.repair(b, model.corrective, model),
        lambda b: bayes.expect_repair(b, model.repairs["replace"], model),
        lambda b: forecast.expectation(b, weights),
        lambda b: forecast.expected_damage(b, model),
        lambda b: forecast.failure_probability(b, model, 5, other),
    ):
        agrees_with_a_loop(function, beliefs)


def test_a_conflict_restarts_only_the_component_belief_that_has_it():
    # The first state can't fail within a step, and the third must.
    table = [[0.9, 0.1, 0, 0], [0, 0.9, 0, 0.1], [0, 0, 0, 1], [0, 0, 0, 1]]
    model = load_model(changed(random_document(0, states=4), {"deterioration.transitions": [table] * 2}))
    beliefs = working_beliefs(model, np.random.default_rng(0))
    beliefs[0, 1], beliefs[1, 2] = certain_of(0, model), certain_of(2, model)
    logs = np.zeros((*LEADING, 4, 1))
    logs[0, :, 0], logs[1, 0] = -50, -np.inf

    def conflicts(function, *more):
        update = agrees_with_a_loop(function, beliefs, *more)
        assert update.belief.sum(axis=(-3, -2, -1)) == pytest.approx(np.ones(LEADING))
        return np.argwhere(update.conflict).tolist()

    assert conflicts(lambda b, log: bayes.observe(b, log, model), logs) == [[0, 1], [1, 0]]
    assert conflicts(lambda b: bayes.advance(b, model)) == [[1, 2]]
    assert conflicts(lambda b: bayes.wait(b, 6, model)) == [[1, 2]]
    assert conflicts(lambda b: bayes.fail(b, model)) == [[0, 1]]


@pytest.mark.parametrize("seed", range(3))
def test_a_components_log_normalisers_sum_to_the_log_probability_of_its_history(seed):
    """A reading, one step, another reading, four silent steps and a failure, summed over every path."""
    model = load_model(random_document(seed, indices=1))
    first, second = (model.monitors["strain"].log_likelihood(value) for value in (0.2, 0.9))
    belief = start = bayes.initial_belief(model)
    total = 0
    for step in (
        lambda b: bayes.observe(b, first, model),
        lambda b: bayes.advance(b, model),
        lambda b: bayes.observe(b, second, model),
        lambda b: bayes.wait(b, 4, model),
        lambda b: bayes.fail(b, model),
    ):
        belief, _, log_normaliser = step(belief)
        total += log_normaliser
    drift, transitions = model.deterioration.drift, model.deterioration.transitions
    working = [(rate, damage) for rate in range(2) for damage in range(2)]
    paths = np.array(list(itertools.product(*[working] * 6, [(0, 2), (1, 2)])))
    rates, damage = paths.T  # Each is [step, path].
    moves = drift[rates[:-1], rates[1:]] * transitions[rates[1:], damage[:-1], damage[1:]]
    read = (start[rates[0], damage[0]] * np.exp(first[damage[0]] + second[damage[1]])).sum(axis=1)
    assert total == pytest.approx(np.log(moves.prod(axis=0) @ read), abs=1e-12)


@pytest.mark.parametrize(("seed", "components"), [(0, 4), (1, 4), (2, 4), (2, 7)])
def test_a_systems_beliefs_move_together_as_each_does_alone(seed, components):
    model, rng = load_model(random_system(seed, components)), np.random.default_rng(seed)
    beliefs, part = rng.dirichlet(np.ones(model.size), LEADING), model.parts[1]
    outcomes, states = rng.integers(len(model.outcomes), size=LEADING), np.ones(LEADING, int)
    beliefs[0, 1] = system_filter.inspect(beliefs[0, 1], part, 0, model).belief

    read = agrees_with_a_loop(lambda b, o: system_filter.observe(b, o, model), beliefs, outcomes)
    assert np.exp(read.log_normaliser) == pytest.approx((beliefs * model.likelihood[outcomes]).sum(axis=-1))
    seen = agrees_with_a_loop(lambda b, s: system_filter.inspect(b, part, s, model), beliefs, states)
    assert np.argwhere(seen.conflict).tolist() == [[0, 1]]
    assert np.exp(seen.log_normaliser) == pytest.approx(beliefs @ model.distribution(part.name)[1])
    for function in (
        lambda b: system_filter.observe(b, 0, model),
        lambda b: system_filter.inspect(b, part, 1, model),
        lambda b: system_filter.wait(b, 3, model),
        lambda b: system_filter.repair(b, part, model),
        lambda b: system_forecast.failure_probability(b, model, 5),
        lambda b: system_forecast.expected_damage(b, model),
    ):
        agrees_with_a_loop(function, beliefs)


def test_a_reading_restarts_only_the_system_belief_that_rules_it_out():
    models = (load_model(random_system(seed, 4)) for seed in range(40))
    model = next(model for model in models if model.channel in model.axes)  # It reads a component exactly.
    outcome, state = np.argwhere(model.likelihood == 0)[0]
    beliefs = np.full((*LEADING, model.size), 1 / model.size)
    beliefs[1, 1] = np.arange(model.size) == state
    update = agrees_with_a_loop(lambda b: system_filter.observe(b, outcome, model), beliefs)
    assert np.argwhere(update.conflict).tolist() == [[1, 1]]
    assert update.belief.sum(axis=-1) == pytest.approx(np.ones(LEADING))
