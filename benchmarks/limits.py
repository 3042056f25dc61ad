"""Tries each limit on both sides, with a server under a memory cap for each group. It needs Linux.

python -m benchmarks.limits [--postgres] [--only GROUP]
"""

import argparse
import json
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import psutil
from rich.console import Console
from rich.table import Table

from benchmarks.limit_cases import GROUPS, Case
from benchmarks.report import Figure, show
from benchmarks.timing import empty_database
from tests.serving import UNFORKED, Service, served_process

CAP = 2**30
MOST_MEGABYTES, MOST_SECONDS, REFUSAL_SECONDS = 400, 25, 5


class Meter:
    """The server's CPU seconds and its peak of resident memory, since the meter was made."""

    def __init__(self, pid: int) -> None:
        self._process = psutil.Process(pid)
        Path(f"/proc/{pid}/clear_refs").write_text("5")  # It resets the peak.
        self._began = self._cpu()

    def read(self) -> tuple[float, float]:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return self._cpu() - self._began, int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def _cpu(self) -> float:
        return sum(self._process.cpu_times()[:2])


def tried(server: Service, case: Case) -> tuple[str, float, float, float]:
    """What was wrong with the answers, if anything; CPU and wall seconds for each; the peak in MB."""
    body = case.body if isinstance(case.body, bytes | None) else json.dumps(case.body, separators=(",", ":"))
    meter, began = Meter(server.process.pid), time.monotonic()

    def send(_: int) -> str:
        try:
            answer = server.request(*case.route.split(), content=body, headers=case.headers)
        except httpx.TransportError as error:
            raise SystemExit(f"{case.name}: {error}\n{server.process.output()[-2000:]}") from None
        return "" if answer.status_code == case.status else f"{answer.status_code} {answer.text[:200]}"

    with ThreadPoolExecutor(case.at_once) as pool:
        wrong = max(pool.map(send, range(case.at_once)))
    seconds, peak = meter.read()
    return wrong, seconds / case.at_once, (time.monotonic() - began) / case.at_once, peak


def measured(group: str, postgres: bool, table: Table) -> Iterator[Figure]:
    results = []
    with empty_database(postgres) as url, served_process(url, program=UNFORKED) as server:
        resource.prlimit(server.process.pid, resource.RLIMIT_DATA, (CAP, CAP))
        server.timeout = 600
        for case in GROUPS[group](server):
            wrong, cpu, wall, peak = tried(server, case)
            results.append((case, wrong, cpu, peak))
            name = case.name + f", {case.at_once} at once" * (case.at_once > 1)
            table.add_row(group, name, wrong or str(case.status), f"{cpu:.2f}", f"{wall:.2f}", f"{peak:.0f}")
            print(f"{name}: {wrong or case.status}, {cpu:.2f} s, {peak:.0f} MB", file=sys.stderr)
    yield Figure(f"{group}: unexpected answers", sum(bool(one[1]) for one in results), "", at_most=0)
    peak, name = max((peak, case.name) for case, _, _, peak in results)
    yield Figure(f"{group}: peak memory", peak, "MB", at_most=MOST_MEGABYTES, detail=name)
    for what, refused, most in (("answer", False, MOST_SECONDS), ("refusal", True, REFUSAL_SECONDS)):
        if times := [(cpu, case.name) for case, _, cpu, _ in results if (case.status >= 400) == refused]:
            yield Figure(
                f"{group}: slowest {what}", max(times)[0], "CPU s", at_most=most, detail=max(times)[1]
            )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--postgres", action="store_true")
    parser.add_argument("--only", action="append", choices=GROUPS, help="one group; may be repeated")
    options = parser.parse_args()
    table = Table("group", "request", "answer", "CPU s each", "wall s each", "peak MB")
    figures = [one for group in options.only or GROUPS for one in measured(group, options.postgres, table)]
    Console(width=150, markup=False).print(table)
    return show("Limits", figures)


if __name__ == "__main__":
    sys.exit(main())
