"""The set of events that a result rests on, and how an asset's log has come to differ from it."""

from collections import Counter
from itertools import chain
from typing import NamedTuple

from sqlalchemy import Connection

from wearcast.histories.events import IDENTITY, Event
from wearcast.store import log, log_marks
from wearcast.twin.derivation import Revision

Supposed = Counter[Event]  # 1 for an event that is taken as added, and -1 for one taken as voided


class LogView(NamedTuple):
    """An asset's log at a mark, with changes that it did not have then."""

    key: int
    mark: log_marks.Mark
    supposed: Supposed

    def moved_on(
        self, connection: Connection, supposed: Supposed
    ) -> tuple["LogView", Revision, list[log.Entry]]:
        """The view of the log as it is now, the revision that leads there, and the entries that have come."""
        came, went, mark = log_marks.since(connection, self.key, self.mark)
        changes = Counter(entry.event for entry in came)
        changes.subtract(entry.event for entry in went)
        changes.update(supposed)
        changes.subtract(self.supposed)
        return LogView(self.key, mark, supposed), Revision(list(+changes), list(-changes)), came


def still_to_come(connection: Connection, key: int, wanted: Revision) -> Supposed:
    """A revision's changes to the log, but for any that another writer has made already."""
    changes = Counter(chain(wanted.added, *(run.events() for run in wanted.runs)))
    changes.subtract(wanted.voided)
    found = log.active_at(connection, key, {event.time for event in changes})
    standing = {entry.event for entry in found.values()}
    voided = standing.intersection(-changes)
    taken = {IDENTITY(event) for event in standing - voided}
    added = (event for event in +changes if IDENTITY(event) not in taken)
    return Counter(dict.fromkeys(added, 1) | dict.fromkeys(voided, -1))
