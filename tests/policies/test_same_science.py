"""The solver's flat rows follow the filter's steps, and its backups are their transposes."""

import json

import numpy as np
import pytest

from tests.random_models import changed, random_document
from wearcast.decisions.policy_table import fingerprint, working_states
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import load_model
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.policies.pomdp import planned_outcomes, pomdp_of
from wearcast.planning.policies.sampling import normalised


@pytest.fixture(params=range(6))
def case(request):
    text, random = json.dumps(random_document(request.param, states=4)), np.random.default_rng(request.param)
    pomdp = pomdp_of(Scenario(text, text, True, 0))
    belief = random.random(pomdp.model.shape)
    belief[:, -1] = 0
    return pomdp, belief / belief.sum(), random.random((1, pomdp.states))


def same(rows, belief):
    np.testing.assert_allclose(normalised(rows), working_states(belief), rtol=0, atol=1e-12)


def test_a_step_a_failure_and_each_repair_are_those_of_the_filter(case):
    pomdp, belief, _ = case
    model, row = pomdp.model, working_states(belief)
    ahead, failing = pomdp.move(row)
    same(ahead, bayes.advance(belief, model).belief)
    same(pomdp.restore(failing), bayes.repair(bayes.fail(belief, model).belief, model.corrective, model))
    for method in pomdp.repairs:
        same(pomdp.repair(row, method), bayes.repair(belief, method, model))


def test_grades_and_bins_have_the_likelihoods_of_the_filter(case):
    pomdp, belief, _ = case
    model, row = pomdp.model, working_states(belief)
    binned = model.monitors["vibration"]
    likelihoods = {binned: [binned.log_likelihood(mean, 2) for mean in (0, 0.2, 0.5, 1)]}
    for sensor in (model.monitors["alarm"], *pomdp.inspections):
        likelihoods[sensor] = [sensor.log_likelihood(outcome) for outcome in range(len(sensor.outcomes) - 1)]
    for sensor, each in likelihoods.items():
        for outcome, likelihood in zip(planned_outcomes(sensor, model), each, strict=True):
            same(row * outcome, bayes.observe(belief, likelihood, model).belief)


def test_costs_go_backward_as_beliefs_go_forward(case):
    pomdp, belief, costs = case
    row, rates = working_states(belief), belief.sum(axis=(1, 2))[None]
    ahead, failing = pomdp.move(row)
    assert row @ pomdp.backup_move(costs, rates).T == pytest.approx(ahead @ costs.T + failing @ rates.T)
    assert rates @ pomdp.backup_restore(costs).T == pytest.approx(pomdp.restore(rates) @ costs.T)
    for method in pomdp.repairs:
        before = pomdp.backup_repair(costs, method)
        assert row @ before.T == pytest.approx(pomdp.repair(row, method) @ costs.T)


def test_a_policy_fits_a_model_with_another_description_but_not_with_other_numbers_or_choices():
    document = random_document(0)
    own = fingerprint(load_model(document))
    assert fingerprint(load_model(dict(reversed(document.items())) | {"description": "New"})) == own
    assert fingerprint(load_model(changed(document, {"failure.cost": 101}))) != own
    reordered = {"repairs": dict(reversed(document["repairs"].items()))}
    assert fingerprint(load_model(document | reordered)) != own
