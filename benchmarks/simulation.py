"""How fast lives are simulated and strategies searched, against the same simulation in plain NumPy.

python -m benchmarks.simulation
"""

import sys
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks.numpy_lives import NumpyLives
from benchmarks.report import Figure, progress, show
from wearcast.planning.component.evaluate import prepare
from wearcast.reproduce.strategies import evaluation, every, finding, risk
from wearcast.studies.local import LocalSources, run_study

ALARMS = evaluation("blade-alarms", risk(0.03, 12), risk(0.03, 12))
SHM = evaluation("blade-shm", risk(0.0003, 1), finding("d4"))
BEARING = evaluation("main-bearing", every(4), {"rule": "cost_rate", "horizon_steps": 1})
# The request, the lives for wearcast, the numbers of lives at a time that NumPy tries, and the target
CASES = {
    "blade-alarms": (ALARMS, 100_000, (2048, 4096, 8192), 10),
    "blade-shm": (SHM, 40_000, (1024, 2048, 4096), 20),
    "main-bearing, loads read": (BEARING, 8000, (256, 1024), 3),
    "main-bearing, loads unread": (BEARING | {"use_monitoring": False}, 10_000, (256, 1024), 3),
}
ROUNDS = 3


def seconds(action: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    started = clock()
    action()
    return clock() - started


def per_life(request: dict, lives: int, sizes: tuple[int, ...]) -> tuple[float, float]:
    """The least CPU seconds of NumPy, at its best size, and of a whole study. They take turns."""
    baseline = NumpyLives(prepare(request, LocalSources()).simulator.trial)
    run_study(request | {"lifetimes": 16})
    theirs, ours = [], []
    for _ in range(ROUNDS):
        theirs += [seconds(partial(baseline.run, 0, 0, size)) / size for size in sizes]
        ours.append(seconds(partial(run_study, request | {"lifetimes": lives}, threads=1)) / lives)
    return min(theirs), min(ours)


def two_cores() -> Figure:
    request = ALARMS | {"lifetimes": 200_000}
    runs = [partial(run_study, request, threads=threads) for threads in (1, 2)]
    rounds = [[seconds(run, time.perf_counter) for run in runs] for _ in range(ROUNDS)]
    one, two = map(min, zip(*rounds, strict=True))
    return Figure("two cores against one", one / two, at_least=1.7, detail=f"{one:.2f} s, {two:.2f} s")


def whole_search(baseline_per_life: float) -> list[Figure]:
    started, cpu_started = time.perf_counter(), time.process_time()
    result = run_study({"type": "optimize", "model": "blade-alarms"}, threads=2)
    took, cpu = time.perf_counter() - started, time.process_time() - cpu_started
    allowed = 300_000 * baseline_per_life
    error = max(family["cost"]["std_error"] / family["cost"]["total"] for family in result["families"])
    detail = f"{took:.1f} s on two cores ({cpu:.1f} s of CPU); NumPy {allowed:.1f} s"
    return [
        Figure("whole optimize against 300,000 NumPy lives", took / allowed, at_most=1, detail=detail),
        Figure("largest standard error of a winner", 100 * error, "%", at_most=0.5),
    ]


def memory() -> Figure:
    def peak(lifetimes: int) -> float:
        tracemalloc.start()  # The kernels allocate nothing, so it sees all.
        run_study(ALARMS | {"lifetimes": lifetimes}, threads=1)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most / 1e6

    few, many = peak(50_000), peak(550_000)
    detail = f"peak {few:.2f} MB for 50,000 lives, {many:.2f} MB for 550,000; a cost takes 8 bytes"
    return Figure(
        "memory for each further life", (many - few) * 1e6 / 500_000, "bytes", at_most=1, detail=detail
    )


def main() -> int:
    figures, baselines = [], {}
    with threadpool_limits(1):
        for name in progress(list(CASES), "Simulating"):
            request, lives, sizes, target = CASES[name]
            baselines[name], ours = per_life(request, lives, sizes)
            detail = f"a life: NumPy {1e6 * baselines[name]:.0f} µs, wearcast {1e6 * ours:.1f} µs"
            figures.append(
                Figure(f"{name}, one core", baselines[name] / ours, at_least=target, detail=detail)
            )
    figures += [two_cores(), *whole_search(baselines["blade-alarms"]), memory()]
    return show("Simulation", figures)


if __name__ == "__main__":
    sys.exit(main())
