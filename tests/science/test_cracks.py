"""The reference values are from likelihood-weighted Monte Carlo of the continuous law."""

import math

import numpy as np
import pytest
from scipy import stats

from tests import live
from tests.events import inspection, repair, sample
from tests.random_models import changed
from wearcast.distributions import Weibull
from wearcast.errors import InvalidInput
from wearcast.inference.component.resolution import resolution_warnings
from wearcast.models.catalogue import load_model

READINGS = [inspection(f"{2021 + year}-01-01", size=size) for year, size in enumerate([0.7, 1.8, 3.6, 9.3])]
LOADS = [5.6, 6.3, 5.1, 6.0, 6.4, 5.2, 5.9, 5.9, 5.5, 6.8, 6.1, 5.8, 6.2, 5.4, 6.6, 5.6, 4.6, 5.2]
LOAD_SAMPLES = [sample(f"{2020 + k // 4}-{3 * (k % 4) + 2:02}-01", load) for k, load in enumerate(LOADS)]
SCREENED = [
    inspection("2021-01-01", "none", method="screening"),
    inspection("2022-01-01", "none", method="screening"),
    inspection("2023-01-01", size=3.6, method="screening"),
]
COST_RATE = {"repair": {"rule": "cost_rate", "horizon_steps": 4}}


def failure_within(steps, events, at, model="main-bearing"):
    return live.report(model, events, at).forecast(steps)["failure_probability"][-1]


@pytest.mark.parametrize(
    ("events", "at", "steps", "reference"),
    [
        ([], "2020-01-01", 40, 0.7195),
        ([], "2022-01-01", 4, 0.0979),
        ([], "2023-01-01", 4, 0.1370),
        ([], "2024-01-01", 4, 0.1539),
        (READINGS, "2021-01-01", 4, 0),
        (READINGS, "2022-01-01", 4, 0.00002),
        (READINGS, "2023-01-01", 4, 0.0134),
        (READINGS, "2024-01-01", 4, 0.9349),
        (READINGS, "2024-01-01", 1, 0.0231),
        (READINGS, "2024-04-01", 1, 0.2631),
        (READINGS, "2024-07-01", 1, 0.5905),
        (READINGS + LOAD_SAMPLES, "2024-01-01", 1, 0.0157),
        (READINGS + LOAD_SAMPLES, "2024-04-01", 1, 0.0685),
        (READINGS + LOAD_SAMPLES, "2024-07-01", 1, 0.3809),
        (SCREENED, "2023-01-01", 4, 0.0126),
    ],
)
def test_the_bearing_is_within_a_hundredth_of_the_continuous_law(events, at, steps, reference):
    assert failure_within(steps, events, at) == pytest.approx(reference, abs=0.01)


def test_the_belief_gives_the_cracks_size():
    sizes = [
        live.report("main-bearing", READINGS, f"{year}-01-01").belief()["size"] for year in range(2021, 2025)
    ]
    assert [size["mean"] for size in sizes] == pytest.approx([0.615, 1.449, 3.326, 9.199], abs=0.01)
    assert sizes[-1]["unit"] == "mm"
    # By then the prior is wide, so the posterior is nearly the reading's own normal.
    assert [sizes[-1][name] for name in ("p05", "p50", "p95")] == pytest.approx([8.38, 9.2, 10.02], abs=0.2)


@pytest.mark.parametrize(("events", "age"), [([], 3), (READINGS, 4)])
def test_cost_rate_first_fires_at_the_papers_age(events, age):
    actions = [
        live.report("main-bearing", events, f"{2020 + years}-01-01", COST_RATE).advice.action
        for years in range(age + 1)
    ]
    assert actions == ["none"] * age + ["repair"]


def test_cost_rate_counts_age_from_the_last_repair():
    (check,) = live.report("main-bearing", [repair("2023-01-01")], "2025-01-01", COST_RATE).advice.checks
    assert (check.threshold, check.fired) == (4 / (8 * (5 - 1)), False)


def test_cost_rate_never_fires_when_a_failure_costs_no_more_than_a_repair():
    report = live.report(changed("main-bearing", {"failure.cost": 1}), READINGS, "2024-01-01", COST_RATE)
    assert report.recommendation()["next_due"] is None


def test_a_steps_mean_load_is_one_reading_that_shapes_the_growth_out_of_it():
    def risk(*loads):
        samples = [sample(f"2024-01-{day:02}", load) for day, load in enumerate(loads, start=2)]
        return failure_within(1, READINGS + samples, "2024-02-01")

    assert risk(4) < risk() < risk(8) == risk(7, 8, 9)
    heavy = live.report("main-bearing", [*READINGS, sample("2024-01-02", 8)], "2024-02-01")
    assert heavy.belief()["damage"] == live.report("main-bearing", READINGS, "2024-02-01").belief()["damage"]


def draw(rng, given, count):
    mean, cov = given.get("mean"), given.get("cov")
    match given["distribution"]:
        case "fixed":
            return np.full(count, float(given["value"]))
        case "normal":
            return np.maximum(rng.normal(mean, cov * mean, count), 0)
        case "lognormal":
            return rng.lognormal(math.log(mean / math.hypot(1, cov)), math.sqrt(math.log(1 + cov**2)), count)
        case "exponential":
            return rng.exponential(mean, count)
    shape = 2  # The tests give the coefficient of variation that goes with it.
    return rng.weibull(shape, count) * mean / math.gamma(1 + 1 / shape)


RAYLEIGH = math.sqrt(4 / math.pi - 1)


@pytest.mark.parametrize(
    ("m", "c", "initial", "load", "uncertainty"),
    [
        (1, 1.5e-8, ("lognormal", 1, 0.6), ("exponential", 20), ("normal", 1, 0.2)),
        (2, 2e-10, ("weibull", 1.5, RAYLEIGH), ("lognormal", 20, 0.3), ("lognormal", 1, 0.3)),
        (2.001, 2e-10, ("exponential", 1), ("weibull", 20, RAYLEIGH), None),
        (2.6, 2e-11, ("exponential", 1), ("normal", 20, 0.25), ("weibull", 1, RAYLEIGH)),
        (3, 1.5e-12, ("fixed", 1), ("weibull", 20, RAYLEIGH), None),
        (4, 8e-14, ("normal", 1, 0.3), ("fixed", 20), ("lognormal", 1, 0.2)),
    ],
)
def test_bins_agree_with_a_monte_carlo_of_the_continuous_law(m, c, initial, load, uncertainty):
    def given(kind, mean, cov=None):
        return {
            "distribution": kind,
            "value" if kind == "fixed" else "mean": mean,
            **({"cov": cov} if cov else {}),
        }

    law = {
        "type": "paris",
        "C": c,
        "m": m,
        "geometry_factor": 1.12,
        "cycles_per_step": 3e5,
        "load": given(*load),
    }
    if uncertainty:
        law |= {"model_uncertainty": given(*uncertainty), "rate_classes": 15}
    damage = {"failure_size": 15, "initial": given(*initial), "bins": {"count": 400, "first_edge": 0.01}}
    model = changed("main-bearing", {"deterioration": law, "damage": damage, "monitors": {}})
    rng, count = np.random.default_rng(0), 100_000
    size = np.maximum(draw(rng, given(*initial), count), 1e-9)
    factor = draw(rng, given(*uncertainty), count) if uncertainty else 1
    failed, sizes = [], []
    for _ in range(40):
        growth = c * 3e5 * factor * (1.12 * math.sqrt(math.pi) * draw(rng, given(*load), count)) ** m
        with np.errstate(all="ignore"):
            size = (
                size * np.exp(growth)
                if m == 2
                else np.maximum(size ** (1 - m / 2) + (1 - m / 2) * growth, 0) ** (1 / (1 - m / 2))
            )
        size[~((size > 0) & (size <= 15))] = np.inf
        failed.append(np.isinf(size).mean())
        sizes.append(size)

    assert 0.2 < failed[-1] < 0.999
    assert live.report(model, [], "2020-01-01").forecast(40)["failure_probability"] == pytest.approx(
        failed, abs=0.01
    )
    measured = round(float(np.median(sizes[7])), 1)
    weights = stats.norm.pdf(measured, sizes[7], 0.5)
    posterior = [np.average(np.isinf(size), weights=weights) for size in sizes[8:]]
    forecast = live.report(model, [inspection("2022-01-01", size=measured)], "2022-01-01").forecast(32)
    assert forecast["failure_probability"] == pytest.approx(posterior, abs=0.02)


@pytest.mark.parametrize("cov", [0.05, 0.5, 3])
def test_a_weibull_has_its_mean_and_variation(cov):
    scores, weights = np.polynomial.hermite_e.hermegauss(150)
    values = Weibull(distribution="weibull", mean=7, cov=cov).at_score(scores)
    mean = np.average(values, weights=weights)
    assert (mean, math.sqrt(np.average((values - mean) ** 2, weights=weights)) / mean) == pytest.approx(
        (7, cov)
    )


def test_size_thresholds_give_the_tables_of_the_linear_example():
    linear, crack = changed("offshore-seasons", {}), changed("offshore-fatigue", {})
    model = load_model(linear | {"monitors": crack["monitors"], "inspections": crack["inspections"]})
    assert model.monitors["cms"].table == pytest.approx(
        np.array(linear["monitors"]["cms"]["table"]), abs=2e-6
    )
    expected = np.array(linear["inspections"]["visual"]["table"])
    assert model.inspections["visual"].sensor.table == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize(
    ("changes", "setting"),
    [
        ({"damage.bins.count": 60}, "damage.bins.count"),
        ({"damage.bins.spacing": "linear"}, "damage.bins.count"),
        ({"deterioration.rate_classes": 1}, "deterioration.rate_classes"),
        # With nothing else uncertain, a few rate classes make the life's distribution a staircase.
        (
            {
                "damage.initial": {"distribution": "fixed", "value": 3},
                "deterioration.load.cov": 0.01,
                "deterioration.model_uncertainty.cov": 0.5,
            },
            "deterioration.rate_classes",
        ),
        ({"damage.bins.first_edge": 2}, "damage.bins.first_edge"),
    ],
)
def test_a_coarse_grid_is_warned_of_by_its_setting(changes, setting):
    assert any(setting in text for text in resolution_warnings(load_model(changed("main-bearing", changes))))


def test_the_bearings_own_grid_is_fine_enough():
    assert resolution_warnings(load_model("main-bearing")) == []


@pytest.mark.parametrize("size", [60, 1e30])
def test_a_size_far_beyond_failure_is_warned_of_and_calls_for_repair(size):
    report = live.report("main-bearing", [inspection("2021-01-01", size=size)], "2021-01-01", COST_RATE)
    assert "beyond_failure_size" in [warning["code"] for warning in report.warnings]
    assert report.advice.action == "repair"
    assert 18 < report.belief()["size"]["mean"] < 20


@pytest.mark.parametrize("load", [0, 50, 1e300])
def test_an_absurd_load_gives_a_proper_belief(load):
    belief = live.report("main-bearing", [sample("2020-02-01", load)], "2020-05-01").belief()
    assert sum(belief["damage"].values()) == pytest.approx(1)


@pytest.mark.parametrize(
    ("event", "pointer"),
    [
        (sample("2021-01-01", -3), "/value"),
        (inspection("2021-01-01", size=-40), "/size"),
        (inspection("2021-01-01", "d2"), "/outcome"),
        (inspection("2021-01-01", "none", size=1), "/outcome"),
        (inspection("2021-01-01"), "/size"),
    ],
)
def test_what_can_not_have_been_measured_is_refused(event, pointer):
    with pytest.raises(InvalidInput, match=pointer):
        live.report("main-bearing", [event], "2021-01-01")


def test_noise_may_make_a_size_negative():
    belief = live.report("main-bearing", [inspection("2021-01-01", size=-0.4)], "2021-01-01").belief()
    assert 0 < belief["size"]["mean"] < 0.4


def test_stresses_in_pascals_give_the_same_growth_as_in_megapascals():
    steep = {"deterioration.m": 5, "damage.bins.count": 20, "monitors": {}}
    mega, plain = (
        load_model(changed("main-bearing", steep | {"deterioration.C": c, "deterioration.load.mean": load}))
        for c, load in ((1e-16, 5.35), (1e-46, 5.35e6))
    )
    assert 0.01 < mega.deterioration.transitions[3, -2, -1] < 0.99
    assert plain.deterioration.transitions == pytest.approx(mega.deterioration.transitions, abs=1e-9)


def test_a_load_reading_shapes_the_growth_of_a_part_that_is_fitted_later_in_its_step():
    heavy, fitted = sample("2020-04-10", 15), repair("2020-05-01")
    before, after, unread = (
        failure_within(1, events, "2020-06-15")
        for events in ([heavy, fitted], [fitted, sample("2020-06-01", 15)], [fitted])
    )
    assert before == pytest.approx(after, rel=1e-12)
    assert before > 10 * unread
