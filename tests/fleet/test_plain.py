"""Every figure of a plan, against a plain simulator that shares no code with the planner."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.fleet.cases import BLADE, VESSEL, live, order, planned
from tests.fleet.plain import PlainFleet
from tests.fleet.plain_group import Assets, Duty
from tests.fleet.plain_parts import Model
from tests.random_models import changed, random_document
from wearcast.planning.fleet.simulation.totals import simulate_here

LIVES, PLAIN_LIVES = 20_000, 6000
NOISE = 4.5  # Standard errors, since some hundreds of figures are compared
KINDS = ("inspection", "repair", "failure", "trips")


def part(seed, **changes):
    """Two rates, jumps, an alarm, two inspections and an imperfect repair."""
    document = random_document(seed, states=4, drift=False, indices=0, lifetime_steps=20)
    slower = 0.4 * np.array(document["deterioration"]["transitions"]) + 0.6 * np.eye(4)
    slower[:, 0] = [[0.9, 0.08, 0.02, 0], [0.8, 0.15, 0.045, 0.005]]
    sharp = {"table": [[0.9, 0.1, 0, 0], [0.1, 0.8, 0.1, 0], [0, 0.1, 0.9, 0], [0, 0, 0, 1]], "cost": 2}
    fields = {
        "step": "P1M",
        "damage.initial": [0.95, 0.05, 0, 0],
        "deterioration.transitions": slower.tolist(),
        "inspections.drone": {"table": [[0.9, 0.1, 0], [0.3, 0.7, 0], [0.1, 0.9, 0], [0, 0, 1]], "cost": 0.7},
        "repairs.patch.table": [[1, 0, 0, 0], [0.8, 0.2, 0, 0], [0.3, 0.3, 0.4, 0], [1, 0, 0, 0]],
        "repairs.replace.cost": 14,
        "failure.cost": 300,
    }
    fields["inspections.drone"] = document["inspections"]["drone"] | fields["inspections.drone"]
    fields["inspections.rope"] = document["inspections"]["rope"] | sharp
    return changed(changed(document, fields), {path.replace("__", "."): one for path, one in changes.items()})


def weather(seed):
    rng = np.random.default_rng(seed)
    works = ("inspection", "preventive_repair", "corrective_repair")
    return {work: (rng.uniform(0.4, 1, 12) * (rng.permutation(12) >= 2)).tolist() for work in works}


def fleet(**models):
    return [{"name": name, "model": model, "count": count} for name, (model, count) in models.items()]


CASES = {
    "blades": {"fleet": fleet(blade=(BLADE, 6)), "crews": VESSEL},
    "mixed models, discounts and prices by step and state": {
        "fleet": fleet(
            a=(part(0, discount_rate=0.3, repairs__patch__cost={"by_state": [3, 7, 25]}), 3),
            b=(part(1, discount_rate=0.1, lifetime_steps=15, failure__cost=[200, 400, 300]), 3),
        ),
        "crews": {"boat": {"trip_cost": 15}},
        "start_month": 10,
        "use_monitoring": False,
    },
    "two crews with methods, months and capacity": {
        "fleet": fleet(a=(part(2), 4), b=(part(3, inspections__rope__cost=[1, 3]), 3)),
        "crews": {
            "pilot": {"trip_cost": 2, "methods": ["drone", "b.patch"], "jobs_per_step": 3},
            "boat": {"trip_cost": 10, "months": [1, 3, 4, 5, 6, 9, 10], "jobs_per_step": 2},
        },
    },
    "lead times": {
        "fleet": fleet(
            a=(part(4, repairs__replace__lead_steps=2, repairs__patch__lead_steps=1), 3),
            b=(
                part(
                    5, repairs__patch__lead_steps=2, failure__lead_steps=2, failure__downtime_cost_per_step=20
                ),
                3,
            ),
        ),
        "crews": {"boat": {"trip_cost": 8, "jobs_per_step": 3, "months": [1, 2, 3, 4, 5, 6, 7, 10, 11]}},
    },
    "seasonal access, and a method of no crew": {
        "fleet": fleet(
            a=(part(6, access=weather(0), failure__downtime_cost_per_step=[10, 40]), 3),
            b=(part(7, access=weather(1), repairs__patch__lead_steps=1), 3),
        ),
        "crews": {"boat": {"trip_cost": 10, "methods": ["rope", "replace", "patch"]}},
        "start_month": 4,
    },
}


def new_fleet(request, plan):
    groups = []
    for entry in request["fleet"]:
        model = Model(entry["model"], use_monitoring=request.get("use_monitoring", True))
        steps = range(entry["model"]["lifetime_steps"])
        groups.append(Assets(entry["name"], model, entry["count"], model.new, steps, 0, (), False))
    month = request.get("start_month", 1)
    return PlainFleet(groups, request["crews"], plan, 2030 + (month == 1), month)


def means_of(result):
    """By the plain simulator's names."""
    means = {("cost", name): result["cost"][name] for name in ("total", *KINDS)}
    means |= {("counts", name): count for name, count in result["counts"].items()}
    for crew, figures in result.get("crews", {}).items():
        means |= {(crew, name): figures[name] for name in ("trips", "jobs")}
    for year in result.get("budget", ()):
        means |= {(year["year"], name): year[name] for name in ("mean", *KINDS)}
        means |= {(year["year"], "repairs", name): one["mean"] for name, one in year["repairs"].items()}
    return means


def misses(result, lives):
    """The figures that noise can't explain. What is rare may be missing from the plain lives altogether."""
    found, noise = {}, NOISE * np.sqrt(1 / LIVES + 1 / PLAIN_LIVES)
    for name, mean in means_of(result).items():
        values = lives[name]
        if abs(values.mean() - mean) > noise * values.std() + 1e-9 * mean:
            found[name] = mean, values.mean()
    for year in result.get("budget", ()):
        quantiles = [((year["year"], "mean"), year[f"p{share}"], share / 100) for share in (10, 90)]
        quantiles += [
            ((year["year"], "repairs", name), one["spares"], 0.95) for name, one in year["repairs"].items()
        ]
        for name, value, share in quantiles:
            margin = noise * np.sqrt(share * (1 - share))
            low, high = np.quantile(lives[name], [share - margin, share + margin])
            if not 0.995 * low <= value <= 1.005 * high:  # The result's quantiles are from a histogram.
                found[*name, share] = value, low, high
    return found


def assert_same(found, result, simulator):
    assert not found.plan.is_uncoordinated
    assert min(result["counts"].values()) > 0.01
    assert misses(result, simulator(found.plan).run(0, PLAIN_LIVES)) == {}
    assert misses(result["uncoordinated"], simulator(found.found.uncoordinated).run(1, PLAIN_LIVES)) == {}


@cache
def plan_of(case):
    return planned(CASES[case] | {"lifetimes": LIVES}, candidates=2)


@pytest.mark.parametrize("case", CASES)
def test_a_new_fleet_costs_what_the_plain_simulator_says(case):
    assert_same(*plan_of(case), lambda plan: new_fleet(CASES[case], plan))


def assert_same_if_all_bid(plan):
    """All bid while prices are surveyed. Otherwise the kernel skips assets and lives that can't matter."""
    edges = np.zeros((len(plan.fleet.desks), 1))
    some, everyone = simulate_here(plan, (3, 0), 200), simulate_here(plan, (3, 0), 200, edges)
    for name in ("costs", "counts", "crews", "by_year", "parts"):
        np.testing.assert_array_equal(getattr(some, name), getattr(everyone, name))


@pytest.mark.parametrize("case", CASES)
def test_lives_are_the_same_if_every_asset_bids_in_every_step(case):
    found = plan_of(case)[0].found
    assert_same_if_all_bid(found.coordinated)
    assert_same_if_all_bid(found.uncoordinated)


def test_the_stakes_allow_for_a_trip_that_pays_only_because_the_weather_may_spare_it():
    request = {"fleet": fleet(a=(part(6, access=weather(0)), 4)), "crews": {"boat": {"trip_cost": 10}}}
    assert_same_if_all_bid(planned(request | {"lifetimes": 32}, candidates=2)[0].found.coordinated)


@pytest.mark.parametrize("case", CASES)
def test_lives_are_the_same_without_the_screens(case):
    """A huge screen clears no belief, so all lanes are weighed at once, and none in pairs."""
    plan = plan_of(case)[0].found.coordinated
    policies = tuple(
        one._replace(screens=tuple(np.full_like(screen, 1e9) for screen in one.screens))
        for one in plan.policies
    )
    screened, whole = (simulate_here(one, (3, 0), 200) for one in (plan, replace(plan, policies=policies)))
    for name in ("costs", "counts", "crews", "by_year", "parts"):
        np.testing.assert_array_equal(getattr(screened, name), getattr(whole, name))


def test_live_assets_with_orders_cost_what_the_plain_simulator_says():
    quick, slow = part(8, inspections__rope__cost=[1, 4, 2]), part(9, repairs__replace__lead_steps=3)
    inspection, repair = "inspection", "preventive_repair"
    # It is January 2030. Each has its model, its age, its damage, its orders, and the duties that they make.
    table = [
        (quick, 2, [0.5, 0.4, 0.1, 0], (), []),
        (quick, 7, 3, (), []),
        (quick, 4, None, order(1, "inspect", "2030-04-01", method="rope"), [(inspection, "rope", 3, 3)]),
        (quick, 0, 0, order(2, "repair", method="patch"), [(repair, "patch", 0, 10)]),
        (quick, 7, 1, order(3, "repair", until="2030-03-01"), [(repair, "replace", 2, 10)]),
        (slow, 5, 1, order(4, "repair"), [(repair, "replace", 3, 3)]),
        (slow, 1, None, order(5, "inspect"), [(inspection, "drone", 0, 10)]),
        (slow, -3, None, (), []),
    ]
    assets, groups = {}, []
    for number, (document, age, damage, orders, duties) in enumerate(table):
        name, since = "quick" if document is quick else "slow", np.datetime64("2030-01") - age
        asset = assets[f"a{number}"] = live(document, damage, f"{since}-01", name, orders=orders)
        steps, duties = range(max(-age, 0), 20 - age), tuple(Duty(*one) for one in duties)
        groups.append(
            Assets(name, Model(document), 1, asset.belief.ravel(), steps, max(age, 0), duties, True)
        )
    crews = {"boat": {"trip_cost": 12, "jobs_per_step": 4, "months": [1, 2, 4, 5, 6, 7, 8, 9, 11]}}
    found, result = planned({"crews": crews, "lifetimes": LIVES}, assets, candidates=2)
    assert_same(found, result, lambda plan: PlainFleet(groups, crews, plan, 2030, 1))
    assert_same_if_all_bid(found.found.coordinated)


def test_the_comparison_notices_a_threshold_that_is_a_fifth_off():
    found, result = plan_of("blades")
    other = replace(found.plan, shares=tuple(1.2 * share for share in found.plan.shares))
    assert ("counts", "trips") in misses(result, new_fleet(CASES["blades"], other).run(0, PLAIN_LIVES))
