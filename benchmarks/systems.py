"""Systems of components: the speed of a simulated life and of the filter, and what look-ahead saves.

Run as `python -m benchmarks.systems`. `--tables` runs every air-heater table instead, with readings ignored.
"""

import argparse
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.report import Figure, progress, show
from tests.systems.live import Live
from tests.systems.tables import TABLES, compared, example
from tests.systems.unrolled import Unrolled
from wearcast.inference.system import filter as system_filter
from wearcast.models.catalogue import builtin_document, load_model
from wearcast.studies.local import run_study

T = TypeVar("T")

THRESHOLD = {"preventive": {"rule": "reliability", "below": 0.97}}
EVERY_5 = {"preventive": {"rule": "interval", "steps": 5}}
# The winner of examples/air-heater/best-strategy.json, whose lives have another seed than those here
BEST = {"look_ahead": {"horizon_steps": 30, "alarm_cost": 208_000}}
LIVES = [
    ("ignored", 2, {"reactive": {}, "every 5 days": EVERY_5, "threshold 0.97": THRESHOLD}),
    ("used", 15, {"reactive": {}, "threshold 0.97": THRESHOLD, "look-ahead": BEST}),
]
DAYS = 60  # Of filtering. pyAgrum needs gigabytes for a whole life.


def timed(work: Callable[[], T]) -> tuple[T, float]:
    """The result, and the seconds of CPU that it took."""
    began = time.process_time()
    return work(), time.process_time() - began


def lives() -> Iterator[Figure]:
    for readings, limit, strategies in LIVES:
        for name, strategy in strategies.items():
            request = {"type": "evaluate", "model": "air-heater", "strategy": strategy, "readings": readings}
            result, seconds = timed(partial(run_study, {**request, "lifetimes": 1024}, threads=1))
            detail = f"1,024 lives; {result['cost']['total']:,.0f} ± {result['cost']['std_error']:,.0f} TL"
            yield Figure(f"life, readings {readings}, {name}", seconds / 1.024, "ms", None, limit, detail)


def filtering() -> Iterator[Figure]:
    """Every component's marginal on the last day, after a normal reading a day and three repairs."""
    model, oracle = load_model("air-heater"), Unrolled(builtin_document("air-heater"))
    repairs = {20: model.parts[0], 35: model.parts[7], 50: model.parts[8]}
    for step in range(DAYS):
        if step:
            oracle.advance()
        if step in repairs:
            oracle.repair(repairs[step].name)
        oracle.read("normal")

    def filtered() -> dict[str, np.ndarray]:
        belief = system_filter.initial_belief(model)
        for step in range(DAYS):
            if step:
                belief = system_filter.wait(belief, 1, model)
            if step in repairs:
                belief = system_filter.repair(belief, repairs[step], model)
            belief = system_filter.observe(belief, 0, model).belief
        return system_filter.marginals(belief, model, 0)

    ours, seconds = filtered(), timed(lambda: [filtered() for _ in range(20)])[1] / 20
    theirs, their_seconds = timed(partial(oracle.marginals, model.part_names))
    detail = f"{1000 * seconds:.1f} ms against {their_seconds:.1f} s for one query of the unrolled network"
    yield Figure(f"filtering {DAYS} days, against pyAgrum", their_seconds / seconds, "×", 100, detail=detail)
    error = max(np.abs(theirs[name] - ours[name]).max() for name in theirs)
    yield Figure("largest difference from pyAgrum", error, "", at_most=1e-9)


def status() -> Iterator[Figure]:
    for name, strategy in (("threshold 0.97", THRESHOLD), ("look-ahead", BEST)):
        live = Live("air-heater", strategy).go_to(3).read("normal")

        def answer(live: Live = live) -> None:
            state = live.state
            live.tracker.advise(state), live.tracker.risk(state)
            live.tracker.next_due(live.tracker.advance(state, 4))

        answer()
        seconds = timed(lambda: [answer() for _ in range(100)])[1] / 100
        yield Figure(f"live advice, risk and next due date, {name}", 1000 * seconds, "ms")
    yield Figure("a silence of a million steps", 1000 * timed(lambda: live.go_to(10**6))[1], "ms")


def saving(lifetimes: int) -> Iterator[Figure]:
    families = [{"name": "threshold", **THRESHOLD}, {"name": "look-ahead", **BEST}]
    request = {"type": "optimize", "model": "air-heater", "families": families}
    result = run_study({**request, "lifetimes": lifetimes, "seed": 1})
    threshold, ahead = (family["cost"]["total"] for family in result["families"])
    error = 100 * result["comparison"]["pairs"][0]["std_error"] / threshold
    detail = f"± {error:.1f}; {ahead:,.0f} against {threshold:,.0f} TL on the same {lifetimes:,} lives"
    yield Figure("saving against threshold 0.97", 100 * (1 - ahead / threshold), "%", 15, detail=detail)


def tables() -> Iterator[Figure]:
    cells = []
    for name in progress(list(TABLES), "tables"):
        cells += compared(name, run_study(example(name)))
    for cell in cells:
        detail = f"{cell['ours']:,.2f} ± {cell['our_error']:,.2f}; thesis {cell['thesis']:,}"
        yield Figure(
            f"{cell['request']}, {cell['label']}, {cell['figure']}", cell["gap"], "s.e.", -4, 4, detail
        )
    from_thesis = [100 * abs(cell["ours"] / cell["thesis"] - 1) for cell in cells]
    yield Figure(
        "largest gap", max(abs(cell["gap"]) for cell in cells), "s.e.", detail=f"{len(cells)} figures"
    )
    yield Figure("median difference from the thesis", statistics.median(from_thesis), "%")
    yield Figure("largest difference from the thesis", max(from_thesis), "%")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", action="store_true", help="compare every table with the reference")
    parser.add_argument("--lifetimes", type=int, default=8192, help="paired lives for the saving")
    arguments = parser.parse_args()
    if arguments.tables:
        return show("Air heater: gaps from the reference, in combined standard errors", list(tables()))
    with threadpool_limits(1):
        parts = [lives(), filtering(), status(), saving(arguments.lifetimes)]
        return show("Systems", [figure for part in progress(parts, "systems") for figure in part])


if __name__ == "__main__":
    sys.exit(main())
