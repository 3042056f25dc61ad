"""A server's background threads that announce changes, send them to webhooks and prune old ones."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from wearcast.background import repeating
from wearcast.feeds.settings import NotificationSettings
from wearcast.histories.instants import SECOND
from wearcast.twin import announcing, change_marks
from wearcast.twin.context import Twins

POLL = 0.25  # Seconds


class Notifier:
    def __init__(self, twins: Twins, settings: NotificationSettings, stopping: threading.Event) -> None:
        self._twins, self._settings, self.stopping = twins, settings, stopping
        # Open streams watch this, so that while nothing happens they ask no database.
        self.latest = change_marks.Mark()

    @contextmanager
    def running(self) -> Iterator[None]:
        with ExitStack() as threads:
            threads.enter_context(repeating(self._announce, "Announcing changes", idle=POLL, busy=0.01))
            threads.enter_context(repeating(self._prune, "Forgetting old changes", idle=3600))
            for receiver in self._settings.receivers():
                from wearcast.feeds.webhooks import Sender  # Without receivers, httpx need not be loaded.

                send = Sender(self._twins, receiver, self.stopping).send_next
                threads.enter_context(repeating(send, f"Sending to {receiver.name}", idle=POLL))
            threads.callback(self.stopping.set)
            yield

    def _announce(self) -> bool:
        found = announcing.announce(self._twins, round(self._settings.changes_settle_seconds * SECOND))
        self.latest = change_marks.latest(self._twins)
        return found

    def _prune(self) -> bool:
        announcing.prune(self._twins, round(self._settings.changes_keep_days * 86_400 * SECOND))
        return False
