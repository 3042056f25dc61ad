"""The demo's plan. The server's worker makes it, since compiling its kernels would hold up the start."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from wearcast.background import repeating
from wearcast.demo.studies import PLAN, PLAN_ID
from wearcast.errors import InvalidInput, TooMany
from wearcast.store import studies
from wearcast.store.studies import OPEN, StudyRow
from wearcast.studies.queue import submit
from wearcast.twin.context import Twins

_LOOK_SECONDS = 0.5
_PERCENT_A_LINE = 20
_BEGUN = "is being worked out. That takes a few seconds, or about half a minute after an install"
_WAITING = "waits for `wearcast worker` on the same database, since WEARCAST_STUDY_WORKERS is 0"


def queue_demo_plan(twins: Twins) -> None:
    if _plan(twins) is None:
        with suppress(InvalidInput, TooMany):  # Someone has changed the demo's farm, or filled its queue.
            submit(twins, PLAN, by="planner", study_id=PLAN_ID)


@contextmanager
def telling_of_plan(
    twins: Twins, site: str, say: Callable[[str], None], *, has_worker: bool
) -> Iterator[None]:
    """If the plan is yet to be made, say so, and then how it goes while the block runs."""
    said, has_ended = 0, False

    def look() -> bool:
        nonlocal said, has_ended
        if has_ended:
            return False
        plan = _plan(twins)
        if plan is None or plan.status not in OPEN:
            has_ended = True
            say(f"The demo's plan {_ending(plan, site)}")
        elif (percent := int(100 * plan.progress)) >= said + _PERCENT_A_LINE:
            said = percent
            say(f"The demo's plan is {percent}% done")
        return False

    if (first := _plan(twins)) is None or first.status not in OPEN:
        yield
        return
    say(f"The demo's plan {_BEGUN if has_worker else _WAITING}")
    say(f"{site}/plan shows its progress, and then the plan")
    with repeating(look, "Following the demo's plan", idle=_LOOK_SECONDS):
        yield


def _ending(plan: StudyRow | None, site: str) -> str:
    if plan and plan.status == "done":
        return f"is ready: {site}/plan"
    return f"failed: {plan.error}" if plan and plan.status == "failed" else "was cancelled"


def _plan(twins: Twins) -> StudyRow | None:
    with twins.database.read() as connection:
        return studies.find(connection, PLAN_ID)
