"""Extending members' histories by new events: their records, checkpoints and statuses. Nothing is written."""

from bisect import bisect_left
from collections.abc import Sequence

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.events import IDENTITY, Event
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.histories.records import StepRecord
from wearcast.pacing import give_way
from wearcast.store import derived
from wearcast.tuples import maker
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.batch.publishing import News
from wearcast.twin.batch.reporting import present_step, report_each
from wearcast.twin.ledger import UNREADABLE

_news = maker(News)


class Extension:
    """What new events make of one member."""

    __slots__ = ("checkpoint", "later", "member", "news", "records", "step")

    step: int  # Of the member's present

    def __init__(self, member: Member) -> None:
        self.member = member
        self.news: News | None = None
        self.later: list[StepRecord] = []  # Of the steps that the events begin, until they are followed
        # What is to be stored
        self.records: list[tuple[int, int, bytes]] = []
        self.checkpoint: list[tuple[int, int, bytes]] = []


def extend(
    cohort: Cohort,
    extension: Extension,
    new: list[Event],
    now: Instant,
    most_steps: int,
    has_work: bool = False,
) -> bool:
    """Add events, as they were sent, to the member's records. False if that takes its ledger."""
    member = extension.member
    if new:
        as_sent, new = new, sorted(new, key=IDENTITY) if len(new) > 1 else new
        extension.news = _news(
            (as_sent, new[0].time, member.latest, [member.head], has_work, extension.records)
        )
        try:
            if not _add(cohort, extension, new, most_steps):
                return False
        except UNREADABLE:
            return False
        if new[-1].time > member.latest:
            member.latest = new[-1].time
    extension.step = present_step(member, now)
    return replaying.is_short(cohort, member.head, extension.later, extension.step)


def _add(cohort: Cohort, extension: Extension, new: list[Event], most_steps: int) -> bool:
    member, record, calendar = extension.member, extension.member.head.record, extension.member.calendar
    if new[0].time < member.latest and new[0].time < calendar.start_of(record.step):
        return False
    if new[-1].time >= member.end:
        count = bisect_left(new, (member.end,))
        new, rest = new[:count], new[count:]
        while rest:
            later = StepRecord(calendar.step_at(rest[0].time))
            count = bisect_left(rest, (calendar.start_of(later.step + 1),), 1)
            if later.step > MAX_STEPS or len(extension.later) == most_steps:
                return False
            if not later.add_all(rest[:count], cohort.vocabulary):
                return False
            extension.later.append(later)
            del rest[:count]
    if new:
        vocabulary = cohort.vocabulary
        if not (record.add(new[0], vocabulary) if len(new) == 1 else record.add_all(new, vocabulary)):
            return False
        record.shed()
        extension.records.append((member.asset.key, record.step, derived.encode_record(record)))
        if member.latest == EARLIEST:
            extension.checkpoint.append(
                (member.asset.key, record.step, cohort.codec.dump(member.head.opening))
            )
    return True


def work_out(cohort: Cohort, extensions: Sequence[Extension]) -> None:
    """It may be called again for some of the same extensions."""
    while turning := [one for one in extensions if one.later]:
        members, records = [one.member for one in turning], [one.later[0] for one in turning]
        heads = replaying.followed(cohort, members, records)
        saved = [n for n, one in enumerate(turning) if _ends_block(one.later)]
        settled = replaying.settled(cohort, [members[n] for n in saved], [heads[n] for n in saved])
        for n, head in zip(saved, settled, strict=True):
            one, heads[n] = turning[n], head
            one.checkpoint.append((one.member.asset.key, head.record.step, cohort.codec.dump(head.opening)))
            assert one.news is not None
            one.news.heads.append(head)
        for one, member, head in zip(turning, members, heads, strict=True):
            encoded = derived.encode_record(head.record)  # After a fault, the record must still be to come.
            member.move_to(head)
            one.records.append((member.asset.key, head.record.step, encoded))
            del one.later[0]
        give_way()
    report_each(cohort, [one.member for one in extensions], [one.step for one in extensions])


def _ends_block(later: list[StepRecord]) -> bool:
    """Whether the first of these records is the last of its block, and so has a checkpoint."""
    return len(later) == 1 or later[1].step // derived.BLOCK > later[0].step // derived.BLOCK
