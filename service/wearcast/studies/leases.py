"""A worker's hold on a study. It lapses unless it is renewed, so a dead worker's study is taken up again."""

import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Connection

from wearcast.histories.instants import SECOND, Instant
from wearcast.store import studies
from wearcast.store.database import Database
from wearcast.twin.context import system_clock

MAX_ATTEMPTS = 3
_LOST = "its worker stopped without a word (it was killed, or lost the database)"


@dataclass(frozen=True)
class Lease:
    """One attempt at a study. Its methods do nothing once the study is cancelled or taken over."""

    database: Database
    study_id: str
    attempt: int
    seconds: float
    token: str

    def renew(self, progress: float) -> bool:
        """Extend the lease and store the progress. Returns whether the lease still holds."""
        change = partial(studies.change, study_id=self.study_id, progress=progress)
        return self._if_held(lambda db: change(db, leased_until=_end_of(self.seconds)))

    def finish(self, result: str, policies: Mapping[str, bytes]) -> None:
        self._if_held(lambda db: studies.finish(db, self.study_id, system_clock(), result, policies))

    def fail(self, reason: str) -> None:
        self._if_held(lambda db: studies.end(db, self.study_id, "failed", system_clock(), error=reason))

    def retry(self, reason: str) -> None:
        """Queue the study again after a fault that may pass, unless it has had all its attempts."""
        if self.attempt >= MAX_ATTEMPTS:
            self.fail(_given_up(reason))
        else:
            self._release(self.attempt)

    def hand_back(self) -> None:
        """Queue the study again without counting this attempt, because the worker is stopping."""
        self._release(self.attempt - 1)

    def _release(self, attempts: int) -> None:
        free = {"status": "queued", "progress": 0.0, "leased_to": None, "leased_until": None}
        self._if_held(lambda db: studies.change(db, self.study_id, attempts=attempts, **free))

    def _if_held(self, write: Callable[[Connection], object]) -> bool:
        """Write in one transaction with the check that the lease holds, and return whether it did."""
        with self.database.write() as connection:
            row = studies.find(connection, self.study_id, lock=True)
            if held := row is not None and row.leased_to == self.token:
                write(connection)
            return held


def claim(database: Database, seconds: float) -> tuple[Lease, bytes, bytes] | None:
    """A lease on the next study to run, with its request and its pinned inputs."""
    with database.read() as connection:  # An idle worker should not hold up the writers.
        if studies.next_to_run(connection, system_clock()) is None:
            return None
    with database.write() as connection:
        while row := studies.next_to_run(connection, system_clock(), lock=True):
            if row.attempts >= MAX_ATTEMPTS:
                studies.end(connection, row.id, "failed", system_clock(), error=_given_up(_LOST))
                continue
            lease = Lease(database, row.id, row.attempts + 1, seconds, secrets.token_hex(8))
            held = {"leased_to": lease.token, "leased_until": _end_of(seconds)}
            studies.change(connection, row.id, status="running", progress=0.0, attempts=lease.attempt, **held)
            return lease, *studies.request_and_inputs(connection, row.id)
    return None


def _end_of(seconds: float) -> Instant:
    return system_clock() + round(seconds * SECOND)


def _given_up(reason: str) -> str:
    return f"The study was tried {MAX_ATTEMPTS} times; the last time, {reason}"
