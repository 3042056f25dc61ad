"""Why an asset's advice has changed. Nothing here is computed unless it differs from what was announced.

A pending change has a trail, which begins with the transaction that first took the advice away from the
announced one. What has changed the recommended work is a cause. What came after the last such change, while
it was held or waiting, has only followed it, though it may have moved the risk.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import chain

from pydantic import BaseModel, Field

from wearcast.documents import Json
from wearcast.histories.events import Event, Run
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.phrases import percent
from wearcast.store.assets import AssetRow
from wearcast.store.changes import PendingChange
from wearcast.store.fleet import Period
from wearcast.store.stored_status import StoredStatus
from wearcast.twin.factors import Factors, settings_in_words, time_in_words
from wearcast.twin.replay import Head
from wearcast.twin.reports import Report

NO_WORK = "none"
UPGRADE = "an upgrade of wearcast, which computed the belief anew from the same records"
REBUILD = "a rebuild of the belief from the same records"
_REGISTRATION = "the asset's registration, at its age and under its strategy"
_NOT_RECORDED = "The cause was not recorded: this change is from before wearcast kept a record of advice."

HeadBefore = Callable[[int], Head]  # As `Ledger.head_before`


@dataclass(slots=True)
class Occasion:
    """What a transaction has done to an asset. It only refers to the events, and so costs next to nothing."""

    old_settings: AssetRow | None = None
    rebuilt_by: str | None = None  # `UPGRADE` or `REBUILD`
    latest_before: Instant | None = None  # The time of the asset's latest event, if the log has changed since
    added: list[Sequence[Event]] = field(default_factory=list)
    voided: list[Event] = field(default_factory=list)
    runs: list[Run] = field(default_factory=list)

    def note_events(
        self, latest: Instant, added: Sequence[Event], voided: Sequence[Event], runs: Sequence[Run]
    ) -> None:
        if self.latest_before is None:
            self.latest_before = latest
        self.added.append(added)
        self.voided += voided
        self.runs += runs

    def only_adds_events_from(self, instant: Instant) -> bool:
        if self.old_settings or self.rebuilt_by or self.voided:
            return False
        times = chain((event.time for event in chain(*self.added)), (run.times[0] for run in self.runs))
        return all(time >= instant for time in times)

    def notes(self, asset: AssetRow) -> list[str]:
        return settings_in_words(self.old_settings, asset) if self.old_settings else []


class Trail(BaseModel, defer_build=True):
    risk_before: float | None
    causes: Factors = Field(default_factory=Factors)
    followers: Factors = Field(default_factory=Factors)
    # The asset as the trail last saw it
    step_end: Instant | None = None
    latest_event: Instant | None = None


def work_in(report: Report) -> str:
    """The recommended action, method and component as one string, which identifies the work."""
    return work_of(report.stored)


def extended_trail(
    old: PendingChange,
    work: str,
    asset: AssetRow,
    report: Report,
    occasion: Occasion,
    head_before: HeadBefore,
    old_statuses: Callable[[], list[Period]],
) -> str:
    """The trail of the asset's pending change with this occasion.

    If a step has begun since the old statuses, what time alone would have done tells whose change it is.
    """
    has_changed = work != old.recommended
    stored = old_statuses() if has_changed or occasion.rebuilt_by else []
    own = _own_factors(occasion, asset, report, stored)
    trail = _trail_so_far(old, report, occasion, stored)
    if has_changed:
        if not stored and occasion == Occasion():
            own.notes.append(_REGISTRATION)
        trail.causes.add(trail.followers)
        trail.followers = Factors()
        alone = None
        if stored and report.at >= stored[0].valid_until:
            ended, has_events = _ended_step(report, stored, head_before)
            alone = _by_time_alone(report, occasion, stored, ended)
            if alone and work_of(alone) == old.recommended and old.payload is None:
                trail.risk_before = alone.failure_probability
            else:
                trail.causes.time = time_in_words(report, ended if has_events else None)
        (trail.followers if alone and work_of(alone) == work else trail.causes).add(own)
    else:
        trail.followers.add(own)
    trail.step_end, trail.latest_event = report.next.at, report.head.record.latest
    return trail.model_dump_json()


def first_trail(report: Report) -> str:
    """The trail of an asset that has work due as it is registered."""
    trail = Trail(risk_before=None, causes=Factors(notes=[_REGISTRATION]))
    trail.step_end, trail.latest_event = report.next.at, report.head.record.latest
    return trail.model_dump_json()


def explanation(stored_trail: str | None, risk: float) -> Json:
    """The fields of a message that say why it was sent. Release 0.1.0 kept no trail."""
    if stored_trail is None:
        return {"cause": _NOT_RECORDED, "risk_before": None, "risk_after": risk}
    trail = Trail.model_validate_json(stored_trail)
    cause = trail.causes.in_words() or "a new calculation from the same records and settings"
    if followers := trail.followers.in_words():
        cause += f", and followed by {followers}"
    if trail.risk_before is None:
        course = f"was then {percent(risk)}"
    elif percent(trail.risk_before) == percent(risk):
        course = f"stayed at {percent(risk)}"
    else:
        course = f"went from {percent(trail.risk_before)} to {percent(risk)}"
    sentence = f"Caused by {cause}; the risk of failure within a year {course}."
    return {"cause": sentence, "risk_before": trail.risk_before, "risk_after": risk}


def _own_factors(occasion: Occasion, asset: AssetRow, report: Report, stored: list[Period]) -> Factors:
    """What the transaction itself has brought, as opposed to the time since the last one."""
    factors, vocabulary = Factors(notes=occasion.notes(asset)), report.replay.vocabulary
    if occasion.rebuilt_by and not _is_reproduced(report, stored):
        factors.notes.append(occasion.rebuilt_by)
    factors.add_events(occasion.voided, vocabulary, voided=True)
    for events in occasion.added:
        factors.add_events(events, vocabulary)
    for run in occasion.runs:
        factors.add_run(run, vocabulary)
    return factors


def _is_reproduced(report: Report, stored: list[Period]) -> bool:
    """Whether a rebuilt asset has its stored status, now or else in the last step that has one."""
    if not stored:
        return False
    period = next((one for one in stored if report.at < one.valid_until), stored[-1])
    if report.at >= period.valid_until:
        report = Report(
            report.asset_id,
            report.replay,
            report.head,
            max(period.valid_until - 1, report.head.record.latest),
        )
    risk = report.stored.failure_probability
    is_as_risky = math.isclose(risk, period.status.failure_probability, rel_tol=1e-6)
    return is_as_risky and work_in(report) == work_of(period.status)


def _trail_so_far(old: PendingChange, report: Report, occasion: Occasion, stored: list[Period]) -> Trail:
    """The pending change's trail, with what has passed unrecorded since; or a new one."""
    if old.payload is None:
        return Trail(risk_before=stored[0].status.failure_probability if stored else None)
    if old.trail is None:
        return Trail(risk_before=None, causes=Factors(notes=["something that was not recorded"]))
    trail = Trail.model_validate_json(old.trail)
    latest = report.head.record.latest if occasion.latest_before is None else occasion.latest_before
    trail.followers.has_other_readings |= latest != trail.latest_event
    if trail.step_end is not None and report.at >= trail.step_end:
        trail.followers.time = time_in_words(report)
    return trail


def _ended_step(report: Report, stored: list[Period], head_before: HeadBefore) -> tuple[Head, bool]:
    """The head at the end of the stored status's step, and whether that step has events."""
    step = report.replay.calendar.step_at(stored[0].valid_until - 1)
    head = head_before(step + 1)
    return head, head.record.step == step and head.record.latest != EARLIEST


def _by_time_alone(
    report: Report, occasion: Occasion, stored: list[Period], ended: Head
) -> StoredStatus | None:
    """The status that the asset would have in its new step without this occasion, if that can be known."""
    if report.at < stored[-1].valid_until:
        return stored[-1].status
    if not occasion.only_adds_events_from(stored[0].valid_until):
        return None
    return Report(report.asset_id, report.replay, ended, report.at).stored


def work_of(status: StoredStatus) -> str:
    return work_named(*status[:3])


def work_named(action: str, method: str | None, component: str | None) -> str:
    return NO_WORK if action == "none" else f"{action}\t{method}\t{component}"
