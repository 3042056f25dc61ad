"""What a fleet's plan costs, how long it takes to find, and how fast its fleet is simulated.

python -m benchmarks.plans [costs] [time] [growth] [live] [optimum]
"""

import math
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing import get_context

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.numpy_fleet import NumpyFleet
from benchmarks.report import Figure, progress, show
from benchmarks.simulation import seconds
from tests.fleet.cases import VESSEL, live, order, study_of
from tests.fleet.joint_cases import SHAPES, tiny_fleet
from tests.random_models import changed
from tests.weibulls import gearbox
from wearcast.inference.component import filter as bayes
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.planning.fleet.simulation.totals import simulate_here
from wearcast.studies.local import run_prepared, run_study

# By whether they are monitored, and by their number: the most that each blade may cost
TARGETS = {True: {6: 51_000, 30: 44_900, 90: 40_900}, False: {6: 72_800, 30: 55_300, 90: 49_300}}
KERNEL_LIVES, NUMPY_LIVES, ROUNDS = 512, (64, 128, 256, 512), 4
SIZES, GROWTH_LIVES = (100, 400, 1600), 256
LIVE_ASSETS = 1000


@dataclass
class Timed:
    """A study that keeps its plan, its result and its times."""

    request: dict
    assets: dict | None = None

    def __post_init__(self) -> None:
        started, cpu_started = time.perf_counter(), time.process_time()
        self.result, _ = run_prepared(self, None, lambda _: None, 2)
        self.took, self.cpu = time.perf_counter() - started, time.process_time() - cpu_started

    def run(self, runner) -> dict:
        self.planned, result = study_of(self.request, self.assets).plan(runner)
        return result


def load_kernels() -> None:
    brief = changed("blade-alarms", {"lifetime_steps": 6})
    run_study({"type": "plan", "fleet": [{"model": brief, "count": 2}], "crews": VESSEL, "lifetimes": 16})


def blades(count: int, **fields) -> dict:
    return {"fleet": [{"model": "blade-alarms", "count": count}], "crews": VESSEL, **fields}


@cache
def default_plan(count: int, is_monitored: bool) -> Timed:
    return Timed(blades(count, use_monitoring=is_monitored))


def costs() -> list[Figure]:
    figures = []
    for is_monitored, targets in TARGETS.items():
        for count, target in targets.items():
            study = default_plan(count, is_monitored)
            result, name = study.result, f"each of {count} blades, {'' if is_monitored else 'not '}monitored"
            detail = (
                f"± {result['cost']['std_error'] / count:.0f}; {result['counts']['trips']:.1f} trips; "
                f"alone {result['uncoordinated']['cost']['total'] / count:,.0f}; "
                f"bound {result['lower_bound'] / count:,.0f}; {study.cpu:.0f} s of CPU"
            )
            figures.append(Figure(name, result["cost"]["total"] / count, "", at_most=target, detail=detail))
    return figures


def against_optimize() -> list[Figure]:
    search = {"type": "optimize", "model": "blade-alarms"}
    run_study(search | {"model": changed("blade-alarms", {"lifetime_steps": 6})})
    study, started, cpu_started = default_plan(90, True), time.perf_counter(), time.process_time()
    run_study(search, threads=2)
    took, cpu, cost = time.perf_counter() - started, time.process_time() - cpu_started, study.result["cost"]
    detail = f"{study.took:.1f} s against {took:.1f} s; of CPU, {study.cpu:.1f} s against {cpu:.1f} s"
    return [
        Figure("90 blades ÷ the default optimize, two cores", study.took / took, at_most=3, detail=detail),
        Figure("  standard error", 100 * cost["std_error"] / cost["total"], "%", at_most=1),
    ]


def against_numpy() -> list[Figure]:
    """The least CPU time of NumPy, at its best size, and of the kernel with its sums. They take turns."""
    study, theirs, ours, lives = default_plan(90, True), [], [], []
    plan, cost = study.planned.plan, study.result["cost"]
    baseline = NumpyFleet(builtin_document("blade-alarms"), plan)

    def run_baseline(size: int) -> None:
        lives.extend(baseline.run(len(lives), size))

    with threadpool_limits(1):
        for size in NUMPY_LIVES * ROUNDS:
            theirs.append(seconds(partial(run_baseline, size)) / size)
            ours.append(seconds(partial(simulate_here, plan, (0, 0), KERNEL_LIVES)) / KERNEL_LIVES)
    detail = f"a blade's life: NumPy {1e6 * min(theirs) / 90:.1f} µs, wearcast {1e6 * min(ours) / 90:.1f} µs"
    gap = abs(np.mean(lives) - cost["total"]) / math.hypot(
        np.std(lives) / len(lives) ** 0.5, cost["std_error"]
    )
    return [
        Figure("simulation against NumPy, one core", min(theirs) / min(ours), at_least=5, detail=detail),
        Figure(
            "  gap between their costs",
            gap,
            "standard errors",
            at_most=4,
            detail=f"NumPy {np.mean(lives) / 90:,.0f}",
        ),
    ]


def growth() -> list[Figure]:
    """A study also solves policies, which takes the same time for any number of assets."""
    studies = [Timed(blades(count, lifetimes=GROWTH_LIVES)) for count in SIZES]
    with threadpool_limits(1):
        runs = [partial(simulate_here, study.planned.plan, (0, 0), 32) for study in studies]
        lives = np.min([[seconds(run) / 32 for run in runs] for _ in range(ROUNDS)], axis=0) / SIZES
    sizes, (*_, before, last) = f"{SIZES[-1]:,} blades ÷ for", studies
    whole = last.cpu / before.cpu * SIZES[-2] / SIZES[-1]
    return [
        Figure(
            f"simulating a blade: time for {sizes} {SIZES[0]}",
            lives[-1] / lives[0],
            at_most=1.5,
            detail=", ".join(f"{1e6 * one:.1f} µs" for one in lives),
        ),
        Figure(
            f"whole study: time a blade for {sizes} {SIZES[-2]}",
            whole,
            at_most=1,
            detail=", ".join(f"{one.cpu:.0f} s" for one in studies) + " of CPU",
        ),
    ]


def live_farm(count: int) -> dict:
    """Five models, ages of up to 15 years, a belief of its own for each asset, and some orders."""
    euros = {"inspections.visual.cost": 800, "repairs.repair.cost": 30_000, "failure.cost": 400_000}
    seasons = {
        "access": builtin_document("offshore-seasons")["access"],
        "failure.downtime_cost_per_step": 20_000,
    }
    documents = {
        "blade": builtin_document("blade-alarms"),
        "strained": changed("blade-shm", euros),
        "gearbox": gearbox(),
        "remote": changed("blade-alarms", seasons),
        "ordered": changed("blade-alarms", {"repairs.repair.lead_steps": 3, "discount_rate": 0.05}),
    }
    models, random, assets = (
        {name: load_model(one) for name, one in documents.items()},
        np.random.default_rng(0),
        {},
    )
    for number in range(count):
        name, age = list(documents)[number % len(documents)], int(random.integers(1, 180))
        belief = bayes.wait(
            bayes.initial_belief(models[name]), int(random.integers(age) + 1), models[name]
        ).belief
        orders = order(number, "inspect") if random.random() < 0.03 else ()
        since = f"{np.datetime64('2030-01') - age}-01"
        assets[f"{name}-{number}"] = live(documents[name], None, since, name, belief=belief, orders=orders)
    return assets


def _plan_live() -> tuple[dict, float, float, float]:
    load_kernels()
    crews = {"vessel": {"trip_cost": 20_000, "jobs_per_step": 150, "months": list(range(3, 11))}}
    study = Timed({"crews": crews}, live_farm(LIVE_ASSETS))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return study.result, study.took, study.cpu, peak / 1e9


def live_assets() -> list[Figure]:
    """In a process of its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        result, took, cpu, memory = process.submit(_plan_live).result()
    cost, alone = result["cost"]["total"], result["uncoordinated"]["cost"]["total"]
    detail = f"{took:.0f} s ({cpu:.0f} s of CPU); cost ÷ that of acting alone {cost / alone:.2f}"
    return [
        Figure(
            f"{result['assets']:,} live assets of five models: peak memory",
            memory,
            "GB",
            at_most=2,
            detail=detail,
        )
    ]


def against_optimum() -> list[Figure]:
    above, bounds = [], []
    for request, least in map(tiny_fleet, range(4 * len(SHAPES))):
        study = Timed(request)
        above.append(100 * (study.result["cost"]["total"] / least - 1))
        bounds.append(study.planned.lower_bound / least)
    return [
        Figure(
            f"{len(above)} tiny fleets: most above the joint optimum",
            max(above),
            "%",
            at_most=3,
            detail=f"median {np.median(above):.2f}%",
        ),
        Figure("  highest bound ÷ the optimum", max(bounds), at_most=1),
    ]


PARTS = {
    "costs": [costs],
    "time": [against_optimize, against_numpy],
    "growth": [growth],
    "live": [live_assets],
    "optimum": [against_optimum],
}


def main() -> int:
    if unknown := set(sys.argv[1:]) - PARTS.keys():
        sys.exit(f"There is no part {min(unknown)!r}; there are: {', '.join(PARTS)}")
    load_kernels()
    measures = [measure for name in sys.argv[1:] or PARTS for measure in PARTS[name]]
    return show("Plans", [figure for measure in progress(measures, "Planning") for figure in measure()])


if __name__ == "__main__":
    sys.exit(main())
