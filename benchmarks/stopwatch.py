"""The time that a server takes: by the clock, or on a busy machine as CPU time."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import psycopg
from sqlalchemy import make_url

Stopwatch = Callable[[], float]


def cpu_seconds(pid: int) -> float:
    """Of a process on Linux, to the nanosecond."""
    return time.clock_gettime(~pid << 3 | 2)


@contextmanager
def cpu_stopwatch(pid: int, database_url: str) -> Iterator[Stopwatch]:
    """The CPU time of a process, and of the processes of a PostgreSQL on this machine that work for it."""
    if (name := make_url(database_url).query.get("application_name")) is None:
        yield lambda: cpu_seconds(pid)
        return
    seconds = {}
    with psycopg.connect(database_url, autocommit=True, application_name="stopwatch") as admin:

        def read() -> float:
            helpers = admin.execute("SELECT pid FROM pg_stat_activity WHERE application_name = %s", [name])
            for one in (pid, *(row[0] for row in helpers)):
                with suppress(OSError):
                    seconds[one] = cpu_seconds(one)
            return sum(seconds.values())

        yield read
