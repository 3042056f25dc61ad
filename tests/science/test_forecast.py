import numpy as np
import pytest
from scipy.stats import nbinom

from tests import live
from tests.events import failure
from tests.random_models import changed, random_document
from wearcast.inference.component import forecast
from wearcast.inference.component.filter import initial_belief
from wearcast.models.catalogue import load_model


def one_rate(mean):
    return changed("blade-alarms", {"deterioration": {"type": "progressive", "mean_steps_to_failure": mean}})


@pytest.mark.parametrize("mean", [7, 240, 200_000])
def test_life_of_a_progressive_part_is_negative_binomial(mean):
    answer = live.report(one_rate(mean), [], "2020-01-01").forecast(400)
    life = nbinom(6, 6 / mean, loc=6)
    assert answer["failure_probability"] == pytest.approx(life.cdf(np.arange(1, 401)), abs=1e-12)
    assert answer["remaining_life"]["mean"] == pytest.approx(mean)
    assert [answer["remaining_life"][name] for name in ("p05", "p50", "p95")] == life.ppf(
        [0.05, 0.5, 0.95]
    ).tolist()


def test_sojourn_weights_share_out_the_same_mean_life():
    model = load_model(changed(one_rate(210), {"deterioration.sojourn_weights": [6, 5, 4, 3, 2, 1]}))
    assert 1 / np.diag(model.deterioration.transitions[0], k=1) == pytest.approx([60, 50, 40, 30, 20, 10])


@pytest.mark.parametrize("model", [random_document(4, states=5), "main-bearing"], ids=["drifting", "large"])
def test_mean_and_quantiles_agree_with_the_curve(model):
    model = load_model(model)
    belief = initial_belief(model)
    curve = forecast.failure_curve(belief, model, 6000)
    assert forecast.mean_life(belief, model) == pytest.approx(1 + (1 - curve).sum(), rel=2e-3)
    for probability in (0.05, 0.5, 0.95):
        assert forecast.life_quantile(belief, model, probability) == 1 + np.searchsorted(curve, probability)
    for horizon in (1, 12, 300):
        assert forecast.failure_probability(belief, model, horizon) == pytest.approx(curve[horizon - 1])


def test_a_part_that_may_never_fail_has_no_mean_life():
    model = changed("blade-alarms", {"deterioration.rate_factors": [0, 1, 1]})
    life = live.report(model, [], "2020-01-01").forecast(1)["remaining_life"]
    assert (life["mean"], life["p95"], life["dates"]["mean"]) == (None, None, None)
    assert life["p50"] == nbinom(6, 0.025, loc=6).ppf(0.75)


def test_remaining_life_has_dates():
    dates = live.report(one_rate(6), [], "2020-02-10").forecast(1)["remaining_life"]["dates"]
    assert dates["p50"] == "2020-07-01T00:00:00Z"


def test_a_failed_part_has_no_life_left():
    answer = live.report("blade-alarms", [failure("2030-01-05")], "2030-03-01").forecast(2)
    assert answer["failure_probability"] == pytest.approx([1, 1])
    assert answer["remaining_life"]["mean"] == answer["remaining_life"]["p95"] == 0
