"""Fitting on public data, with every default: python -m benchmarks.fitting FOLDER [--test]

`benchmarks.public_data` credits the sources. Without --test only C-MAPSS's training part is read.
"""

import argparse
import statistics
import sys
import time
from collections import Counter
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import minimize

from benchmarks import public_data
from benchmarks.report import Figure, progress, show
from benchmarks.simulated_histories import first_lives
from tests import live
from wearcast.histories.instants import SECOND, parse_time
from wearcast.studies.local import run_study

CAP = 125  # Remaining cycles above this count as this, as is usual for C-MAPSS.
BAND = 5  # An honest 90% interval holds the truth within so many points of what its forecasts gave it.
YEAR = 365.25 * public_data.DAY * SECOND
GRADES = ["grade1", "grade2", "grade3"]


def fit(histories, step):
    return run_study({"type": "fit", "histories": histories, "structure": {"step": step}})


def validated(name, result):
    """The cross-validated figures beside those of age alone."""
    validation = result["validation"]
    life, by_age = validation["remaining_life"], validation["age_only"]["remaining_life"]
    sizes = " × ".join(map(str, list(result["sizes"].values())[:3]))
    detail = f"± {validation['gain_std_error']:.1f}; {validation['failures']} failures; {sizes}"
    yield Figure(f"{name}: failure log-likelihood over age alone", validation["gain"], "", 0, detail=detail)
    yield Figure(f"{name}: RMSE", life["rmse"], "steps", at_most=round(by_age["rmse"], 3), detail="age alone")
    for level in ("50", "90"):
        held, expected = 100 * life[f"coverage_{level}"], 100 * life[f"expected_coverage_{level}"]
        band = (round(expected - BAND, 1), round(expected + BAND, 1)) if level == "90" else (None, None)
        detail = f"the forecasts gave it {expected:.1f}%"
        yield Figure(f"{name}: inside the {level}% interval", held, "%", *band, detail=detail)


def engines(arguments):
    folder, name = arguments.folder / "run-to-failure", arguments.set
    histories = public_data.engines(folder / f"train_{name}.txt", failed=True)
    started, cpu = time.perf_counter(), time.process_time()
    result = fit(histories, "P1D")
    seconds, detail = time.perf_counter() - started, f"{time.process_time() - cpu:.0f} s of CPU"
    yield Figure(f"{name}: the whole fit", seconds, "s", at_most=120, detail=detail)
    yield from validated(name, result)
    if arguments.test:
        tested = public_data.engines(folder / f"test_{name}.txt", failed=False)
        yield from on_test_engines(name, result["model"], tested, np.loadtxt(folder / f"RUL_{name}.txt"))


def on_test_engines(name, model, histories, truth):
    """Each engine goes through the live filter and forecast. A life of 1 step is no cycle more."""
    forecasts = [
        live.report(model, events, events[-1]["time"], commissioned_at=public_data.START).forecast(CAP)
        for events in (history["events"] for history in histories)
    ]
    capped = np.array([CAP - sum(forecast["failure_probability"]) for forecast in forecasts])
    mean, low, high = (
        np.array([forecast["remaining_life"][part] - 1 for forecast in forecasts])
        for part in ("mean", "p05", "p95")
    )
    rmse = np.sqrt(np.mean((capped - np.minimum(truth, CAP)) ** 2))
    yield Figure(f"{name} test: RMSE, capped at {CAP}", rmse, "cycles", at_most=14, detail="aim: 13.3")
    yield Figure(f"{name} test: RMSE, nothing capped", np.sqrt(np.mean((mean - truth) ** 2)), "cycles")
    inside = 100 * np.mean((low <= truth) & (truth <= high))
    yield Figure(f"{name} test: inside the 90% interval", inside, "%", 85, 95, "nothing capped")


def cracks(arguments):
    yield from validated("Virkler", fit(public_data.cracks(arguments.folder), "P2D"))


def lasers(arguments):
    """Only 3 lasers reach the usual limit of 10%, too few to judge an interval. All 15 reach 6%."""
    for limit in (10, 6):
        result = fit(public_data.lasers(arguments.folder, limit), "PT250H")
        yield from validated(f"Lasers to {limit}%", result)


def simulated_lasers(arguments):
    """Why the lasers' intervals are narrow: fleets are drawn from their fitted model, which is then true."""
    fitted = fit(public_data.lasers(arguments.folder, 6), "PT250H")
    sizes = {name: fitted["sizes"][name] for name in ("damage_states", "rate_classes")}
    known = {"model": fitted["model"], "fixed": ["damage", "deterioration", "inspections"]}
    learned = {"structure": {"step": "PT250H", **sizes}}

    def surplus(assets, seed, start):
        histories = first_lives(fitted["model"], assets, seed, steps=100, inspect_every=1)
        request = {"type": "fit", "histories": histories, "starts": 1, "max_rounds": 30, **start}
        life = run_study(request)["validation"]["remaining_life"]
        return 100 * (life["coverage_90"] - life["expected_coverage_90"])

    for label, start, assets, fleets in (
        ("true", known, 15, 20),
        ("fitted", learned, 15, 20),
        ("fitted", learned, 150, 3),
    ):
        points = [surplus(assets, seed, start) for seed in range(fleets)]
        name = f"{assets} simulated lasers, {label} model: inside the 90% interval, over expected"
        detail = f"standard deviation {statistics.stdev(points):.1f} over {fleets} fleets"
        yield Figure(name, statistics.fmean(points), "points", detail=detail)


def transplants(arguments):
    histories = public_data.transplants(arguments.folder)
    result = fit(histories, "P3M")
    ours = result["validation"]["evidence_log_likelihood"]
    for label, baseline in (("the grade stays", staying), ("a table by last grade", by_last_grade)):
        theirs = held_out(baseline, histories)
        detail, least = f"{ours:.1f} against {theirs:.1f}", 0 if baseline is staying else None
        yield Figure(f"cav: grades' log-likelihood over '{label}'", ours - theirs, "", least, detail=detail)
    yield from validated("cav", result)


def held_out(baseline, histories, folds=5):
    """A baseline's log-likelihood of each grade but a patient's first, which it is given for nothing."""
    visits = np.array(
        [
            (
                number % folds,
                GRADES.index(last["outcome"]),
                GRADES.index(visit["outcome"]),
                _years(last, visit),
            )
            for number, history in enumerate(histories)
            for last, visit in pairwise(event for event in history["events"] if event["type"] == "inspection")
        ]
    )

    def columns(rows):
        return rows[:, 1].astype(int), rows[:, 2].astype(int), rows[:, 3]

    parts = [(visits[visits[:, 0] != fold], visits[visits[:, 0] == fold]) for fold in range(folds)]
    return sum(np.log(baseline(*columns(seen))(*columns(unseen))).sum() for seen, unseen in parts)


def staying(*training):
    """The grade stays, or else is drawn anew. The chance of that grows with the gap, and all is fitted."""

    def chances(parameters, last, grade, gap):
        stays = np.exp(-np.exp(parameters[0]) - np.exp(parameters[1]) * gap)
        shares = np.exp([0, *parameters[2:]])
        return stays * (last == grade) + (1 - stays) * shares[grade] / shares.sum()

    best = minimize(lambda parameters: -np.log(chances(parameters, *training)).sum(), [-2, -2, 0, 0]).x
    return lambda *visits: chances(best, *visits)


def by_last_grade(last, grade, _):
    counts = Counter(zip(last, grade, strict=True))
    table = np.array([[counts[row, column] + 0.5 for column in range(3)] for row in range(3)])
    return lambda last, grade, _: table[last, grade] / table[last].sum(axis=1)


def _years(earlier, later):
    return (parse_time(later["time"]) - parse_time(earlier["time"])) / YEAR


PARTS = {part.__name__: part for part in (cracks, lasers, simulated_lasers, transplants, engines)}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--set", default="FD001", help="Which C-MAPSS set")
    parser.add_argument("--test", action="store_true", help="Also forecast that set's test engines")
    arguments = parser.parse_args()
    figures = [figure for part in progress(arguments.only, "Data sets") for figure in PARTS[part](arguments)]
    return show("Fitting public data", figures)


if __name__ == "__main__":
    sys.exit(main())
