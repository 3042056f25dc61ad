"""Checks a file's rows of work against their asset's model, and makes events of them."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from wearcast.documents import parse
from wearcast.errors import InvalidInput
from wearcast.feeds.files.sorting import SortedWork
from wearcast.histories.event_documents import FailureDocument, InspectionDocument, RepairDocument
from wearcast.histories.events import Event, EventType, new_event
from wearcast.histories.instants import format_time
from wearcast.histories.vocabulary import Refusal, Vocabulary
from wearcast.twin.ledger import Ledger
from wearcast.twin.samples import Rejection

WORK_DOCUMENTS: dict[EventType, Any] = {
    EventType.INSPECTION: InspectionDocument,
    EventType.REPAIR: RepairDocument,
    EventType.FAILURE: FailureDocument,
}
_MOST_JOBS = 20_000

_Job = tuple[Vocabulary, EventType, str | None, str | None, float | None]  # With method, outcome and size


class WorkChecker:
    """A log repeats a few jobs, so each is checked once. The reader has checked what else a row holds."""

    def __init__(self) -> None:
        self._jobs: dict[_Job, Event | Rejection] = {}

    def events(
        self, vocabulary: Vocabulary, rows: Iterable[SortedWork], rejected: list[Rejection]
    ) -> list[tuple[int, Event]]:
        """The line and the event of each row that the model can take. The others join `rejected`."""
        if len(self._jobs) > _MOST_JOBS:
            self._jobs.clear()
        jobs, found = self._jobs, []
        for line, time, kind, (method, outcome, size, note, cost, reference, links) in rows:
            job = vocabulary, kind, method, outcome, size
            known = jobs.get(job) or jobs.setdefault(job, _checked(*job))
            if isinstance(known, Rejection):
                rejected.append(known._replace(position=line))
                continue
            fields = (time, *known[1:6], note, cost, reference or "", tuple(links) if links else ())
            found.append((line, new_event(fields)))
        return found


def timely(
    ledger: Ledger, work: list[tuple[int, Event]], rejected: list[Rejection]
) -> list[tuple[int, Event]]:
    """The work at whose times the asset can have events. The rest joins `rejected`."""
    with suppress(Refusal):  # Every check is a bound.
        times = [event.time for _, event in work]
        for time in (min(times), max(times)) if times else ():
            ledger.check_time(time)
        return work
    kept = []
    for one in work:
        try:
            ledger.check_time(one[1].time)
            kept.append(one)
        except Refusal as refusal:
            rejected.append(Rejection(one[0], refusal.reason, refusal.detail))
    return kept


def _checked(
    vocabulary: Vocabulary, kind: EventType, method: str | None, outcome: str | None, size: float | None
) -> Event | Rejection:
    fields = {"time": format_time(0), vocabulary.named_by: method, "outcome": outcome, "size": size}
    try:
        given = {name: value for name, value in fields.items() if value is not None}
        return vocabulary.event(parse(WORK_DOCUMENTS[kind], given))
    except Refusal as refusal:
        return Rejection(0, refusal.reason, refusal.detail)
    except InvalidInput as error:
        return Rejection(0, "invalid_value", str(error).removeprefix("/"))
