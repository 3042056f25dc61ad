"""Kill a server under polls and other writes, and check that nothing acknowledged is lost."""

import argparse
import sys

from benchmarks.report import Figure, progress, show
from benchmarks.timing import empty_database
from tests.writers import Writers, kill_under_load
from wearcast.twin.models import open_twins


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=200)
    parser.add_argument("--assets", type=int, default=1_000, help="of which a poll has nine in ten")
    parser.add_argument("--postgres", action="store_true", help="on the server in WEARCAST_TEST_POSTGRES")
    arguments = parser.parse_args()
    writers = Writers(["a", "b", "c", "d"], [f"polled-{number}" for number in range(arguments.assets - 4)])
    with empty_database(arguments.postgres) as url:
        kill_under_load(url, writers, progress(range(arguments.times), "Killing"))
        writers.check(open_twins(url))
    detail = f"{writers.polls:,} polls; each event stored once, and every belief equal to a replay"
    acknowledged = Figure("Events acknowledged", len(writers.acknowledged), "", detail=detail)
    refused = sum(count for status, count in writers.statuses.items() if status >= 300)
    return show(
        f"{arguments.times} times kill -9", [acknowledged, Figure("Requests refused", refused, "", at_most=0)]
    )


if __name__ == "__main__":
    sys.exit(main())
