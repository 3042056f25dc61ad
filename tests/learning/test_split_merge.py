"""Trading two levels or states that stand for one thing against one that stands for two."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.simulated_histories import simulate
from tests.learning.fits import encoded, prepared
from tests.random_models import changed
from wearcast.learning.em.e_step import EStep
from wearcast.learning.em.split_merge import split_merge
from wearcast.learning.em.squarem import squarem
from wearcast.learning.starts.from_structure import parameters_from_structure

STAIRS = {
    "step": "P1D",
    "lifetime_steps": 100,
    "damage": {"states": [*"abcd", "fault"], "sizes": [0, 1, 2, 3, 4], "initial": [1, 0, 0, 0, 0]},
    "deterioration": {"type": "progressive", "mean_steps_to_failure": 40},
    "monitors": {"index": {"type": "damage_index", "response": {"type": "linear"}, "noise_sd": 0.1}},
    "repairs": {"repair": {"cost": 1}},
    "failure": {"cost": 1},
}
LEVELS = {"values": [0.2, 0.22, 1.0, 2.0], "prior": [0.1, 0.3, 0.4, 0.2]}


@cache
def fleet():
    return simulate(STAIRS, 20, 0)


def variants(changes, fixed=()):
    _, e_step, parameters = encoded(fleet(), changed(STAIRS, changes), fixed)
    return [other.as_json()["monitors"]["index"] for other in split_merge(parameters, e_step)]


@pytest.mark.parametrize("response", ["linear", "table"])
def test_the_two_most_alike_levels_are_merged_and_a_common_one_is_split(response):
    changes = {"monitors.index.sensitivity": LEVELS}
    if response == "table":
        means = np.outer(range(5), LEVELS["values"]).tolist()
        changes["monitors.index.response"] = {"type": "table", "means": means}

    def slopes(index):
        if response == "table":
            return index["response"]["means"][1]
        return index["response"]["gain"] * np.array(index["sensitivity"]["values"])

    # The merged level is the weighted mean. The halves lie a quarter of the way to the nearest, to each side.
    first, second = variants(changes)
    assert slopes(first) == pytest.approx([0.215, 0.805, 1.195, 2])
    assert first["sensitivity"]["prior"] == pytest.approx([0.4, 0.2, 0.2, 0.2])
    assert slopes(second) == pytest.approx([0.215, 1, 1.75, 2.25])
    assert second["sensitivity"]["prior"] == pytest.approx([0.4, 0.4, 0.1, 0.1])


@pytest.mark.parametrize("part", ["response", "sensitivity.values", "sensitivity.prior"])
def test_fixed_levels_are_left_alone(part):
    assert not variants({"monitors.index.sensitivity": LEVELS}, [f"monitors.index.{part}"])


@pytest.mark.parametrize("sensitivity", [None, {"values": [1.0, 1.1], "prior": [0.5, 0.5]}])
def test_a_users_states_and_fewer_than_three_levels_are_left_alone(sensitivity):
    assert not variants({"monitors.index.sensitivity": sensitivity})


def test_a_state_too_many_on_one_stair_goes_to_the_stair_that_lacks_one():
    structure = {"step": "P1D", "damage_states": 5, "rate_classes": 1, "sensitivity_levels": 1}
    study = prepared(fleet(), structure=structure)
    parameters = parameters_from_structure(study.origin, study.origin.size_search.smallest, study.fleet)
    e_step, [index] = EStep(study.fleet, parameters), parameters.emissions
    response = replace(index.response, theta=index.units.transform(np.array([[0, 0, 1, 2.5]])))
    index = replace(index, response=response, noise=replace(index.noise, theta=np.log([0.05])))

    def run_em(start):
        return squarem(e_step, start, 50, 0.1)

    def means(run):
        return np.ravel(run.parameters.as_json()["monitors"]["index"]["response"]["means"][:-1])

    trapped = run_em(replace(parameters, emissions=(index,)))
    assert trapped.converged
    assert means(trapped) == pytest.approx([0, 0, 1, 2.5], abs=0.2)
    freed = max(map(run_em, split_merge(trapped.parameters, e_step)), key=lambda run: run.trace[-1])
    assert means(freed) == pytest.approx([0, 1, 2, 3], abs=0.05)
    assert freed.trace[-1] > trapped.trace[-1] + 100
