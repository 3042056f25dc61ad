"""How long a long job makes others wait: another asset's write, a read and /readyz, against their idle p99.

The long history is ten years of hourly steps, and its asset gets a live sample every second throughout.
"""

import argparse
import gc
import sys
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.report import Figure, progress, show
from benchmarks.stall_bench import Bench
from benchmarks.stall_cases import CASES
from wearcast.pacing import tune_interpreter
from wearcast.twin.audit import verify_asset

_WARM_UP_SECONDS, _IDLE_SECONDS = 3, 10


def measure(bench: Bench, names: list[str]) -> Iterator[Figure]:
    with bench.probing():  # To warm up, and to let the database finish with the history
        time.sleep(_WARM_UP_SECONDS)
    with bench.probing(is_live=False) as idle:
        time.sleep(_IDLE_SECONDS)
    p99 = {kind: np.quantile(seconds, 0.99) for kind, seconds in idle.items()}
    yield Figure("Idle p99 of a write", 1000 * p99["write"], "ms", detail=_in_ms(p99))
    medians = {kind: float(np.median(seconds)) for kind, seconds in idle.items()}
    yield Figure("Its median", 1000 * medians["write"], "ms", detail=_in_ms(medians))
    for name in progress(names, "Measuring"):
        long_job = CASES[name](bench)
        gc.freeze()  # A search for garbage among the job's data would stop the probes' clocks too.
        with bench.probing() as busy:
            time.sleep(0.1)
            started = time.perf_counter()
            long_job()
            took = time.perf_counter() - started
        for what, share in ((f"{name}, {took:.1f} s: p99", 0.99), (f"{name}: the longest", 1)):
            found = {kind: np.quantile(seconds, share) for kind, seconds in busy.items()}
            ratio = max(found[kind] / p99[kind] for kind in p99)
            yield Figure(f"{what} ÷ idle p99", ratio, at_most=10, detail=_in_ms(found))
    yield Figure("The server's peak memory", bench.peak_megabytes(), "MB", at_most=400)
    difference = verify_asset(bench.twins, "long")
    yield Figure("Differences from a replay", int(bool(difference)), "", at_most=0, detail=difference or "")


def _in_ms(seconds: dict[str, float]) -> str:
    return ", ".join(f"{kind} {1000 * seconds[kind]:.1f}" for kind in sorted(seconds)) + " ms"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"Of {', '.join(CASES)}; by default all")
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--size", type=float, default=1, help="The share of each job's full size")
    options = parser.parse_args()
    if unknown := set(options.cases) - CASES.keys():
        parser.error(f"There is no case {min(unknown)}")
    with Bench(options) as bench:
        tune_interpreter()  # Or a probe's answer may wait 5 ms for another thread of this process.
        figures = list(measure(bench, options.cases or list(CASES)))
    return show(f"Stalls on {'PostgreSQL' if options.postgres else 'SQLite'}", figures)


if __name__ == "__main__":
    sys.exit(main())
