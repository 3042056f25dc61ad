"""What the demo's hidden parts show is what the filter takes them to show."""

from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

from wearcast.decisions.advice import Advice
from wearcast.demo.lives import SAMPLES_PER_STEP
from wearcast.demo.truths import TrueComponent
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.models.component.deterioration import Input

DRAWS, UNLIKELY = 2000, 1e-4
TIMES = list(range(SAMPLES_PER_STEP))


def truth_in(document, damage):
    truth = TrueComponent(load_model(document), seed=0)
    truth.damage = damage
    return truth


def assert_follows(values, log_density):
    grid = np.linspace(min(values) - 1, max(values) + 1, 1001)
    cumulative = integrate.cumulative_trapezoid(np.exp([log_density(x) for x in grid]), grid, initial=0)
    assert stats.kstest(values, lambda x: np.interp(x, grid, cumulative / cumulative[-1])).pvalue > UNLIKELY


def assert_comes_up(count, log_probability):
    assert stats.binomtest(count, DRAWS, min(1, np.exp(log_probability))).pvalue > UNLIKELY


def test_outcomes_come_as_often_as_their_likelihood_says():
    truth = truth_in(builtin_document("blade-alarms"), 2)
    for sensor, look in [
        (truth.model.monitors["cms"], lambda: next(truth.samples(TIMES))),
        (truth.model.inspections["visual"].sensor, lambda: truth.inspection(0, "visual")),
    ]:
        seen = Counter(look().outcome for _ in range(DRAWS))
        for grade, outcome in enumerate(sensor.outcomes):
            assert_comes_up(seen[outcome], sensor.log_likelihood(grade)[2, 0])


@pytest.mark.parametrize("persistent", [True, False])
def test_the_mean_of_an_index_follows_its_likelihood(persistent):
    document = builtin_document("blade-shm")
    document["monitors"]["shm"] |= {"likelihood": "exact", "thresholds": None, "step_sd": 0.1}
    document["monitors"]["shm"]["sensitivity"]["persistent"] = persistent
    truth = truth_in(document, 4)
    index = truth.model.monitors["shm"]
    means = [np.mean([event.number for event in truth.samples(TIMES)]) for _ in range(DRAWS)]
    assert_follows(means, lambda mean: index.log_likelihood(mean, len(TIMES))[4, truth.sensitivity])


def test_a_measurement_follows_its_likelihood():
    truth = truth_in(builtin_document("main-bearing"), 85)
    gauge = truth.model.inspections["screening"].sensor
    sizes = [truth.inspection(0, "screening").number for _ in range(DRAWS)]
    assert_comes_up(sizes.count(None), gauge.log_likelihood(np.nan)[85, 0])
    assert_follows(
        [size for size in sizes if size is not None], lambda size: gauge.log_likelihood(size)[85, 0]
    )


def test_a_crack_grows_as_the_reading_of_its_load_foretells():
    truth, foretold, grown = truth_in(builtin_document("main-bearing"), 100), [], []
    noise_sd = truth.model.input_monitors["load"].noise_sd
    for _ in range(300):
        truth.rate, truth.damage = 3, 100
        reading = np.mean([event.number for event in truth.samples(TIMES)])
        foretold.append(
            truth.model.deterioration.given({"load": Input(reading, noise_sd)}).transitions[3, 100]
            @ truth.model.sizes
        )
        truth.deteriorate()
        grown.append(truth.model.sizes[truth.damage])
    line = stats.linregress(foretold, grown)
    assert abs(line.slope - 1) < 4 * line.stderr < 0.5


def test_a_repair_does_what_the_model_says():
    document = builtin_document("blade-alarms")
    one_back = np.eye(7)[[0, 0, 1, 2, 3, 4, 5]].tolist()
    document["repairs"] = {"patch": {"cost": 1, "table": one_back}}
    document["failure"]["renews_rate"] = True
    truth, advice = truth_in(document, 4), Advice("repair", "patch", "", ())
    rate = truth.rate
    truth.repair(0, advice)
    assert (truth.rate, truth.damage) == (rate, 3)
    after_failures = set()
    for _ in range(100):
        truth.damage = 6
        truth.repair(0, advice)
        after_failures.add((truth.rate, truth.damage))
    assert after_failures == {(0, 0), (1, 0), (2, 0)}
