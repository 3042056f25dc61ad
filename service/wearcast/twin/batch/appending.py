"""What most polls bring an asset: samples after all that it has, in the step of its last ones or the next.

They can be no duplicates and leave no silence, so little has to be looked up or noted of them.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.events import IDENTITY, Event
from wearcast.histories.instants import Instant
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import Refusal
from wearcast.store.derived import encode_record
from wearcast.tuples import maker
from wearcast.twin.addresses import own_names
from wearcast.twin.batch import replaying
from wearcast.twin.batch.in_step import report_in_step
from wearcast.twin.batch.members import Member, by_cohort, surviving
from wearcast.twin.batch.publishing import News
from wearcast.twin.batch.reporting import report_any
from wearcast.twin.batch.turning import turn_each
from wearcast.twin.ledger import CLOCK_SKEW, UNREADABLE
from wearcast.twin.replay import Head
from wearcast.twin.samples import Sample


class Appended(NamedTuple):
    """A member that has taken such samples."""

    member: Member
    events: list[Event]  # As they were sent
    record: StepRecord  # That they are in
    encoded: bytes
    head_before: Head
    latest_before: Instant

    @property
    def news(self) -> News:
        earliest, head = min(event.time for event in self.events), self.member.head
        heads = [head] if head is self.head_before else [self.head_before, head]
        return News(self.events, earliest, self.latest_before, heads)


_appended = maker(Appended)


def append_each(
    members: Sequence[Member], samples: Mapping[int, Sequence[Sample]], now: Instant
) -> tuple[list[Appended], list[Member]]:
    """Those that have taken their samples and have their new statuses; and the other cases, untouched.

    The members are a family. `samples` are by asset's key. One that is in neither list is left to its ledger.
    """
    cohort, done, others = members[0].cohort, [], []
    vocabulary = cohort.vocabulary
    as_event, has_counter, limit = vocabulary.sample, vocabulary.counter is not None, now + CLOCK_SKEW
    for member in members:
        asset, head, latest, end = member.asset, member.head, member.latest, member.end
        record, after, events = head.record, latest, []
        if now >= end and record.step < MAX_STEPS and not has_counter:
            record, after, end = (
                StepRecord(record.step + 1),
                end - 1,
                member.calendar.start_of(record.step + 2),
            )
        sent = samples.get(asset.key, ()) if member.checkpoint and now < end else ()
        renamed = asset.channels != "{}" and own_names(asset.channels)
        try:
            for _, _, time, channel, value, quality in sent:
                if after < time < end and time <= limit:
                    if renamed and isinstance(channel, str):
                        channel = renamed.get(channel, channel)
                    events.append(as_event(time, channel, value, quality))
        except Refusal:
            events = []
        count = len(events)
        if not count or count != len(sent) or (count > 1 and len(set(map(IDENTITY, events))) < count):
            others.append(member)
            continue
        ordered = events if count == 1 else sorted(events, key=IDENTITY)
        try:
            is_added = (
                record.add(events[0], vocabulary) if count == 1 else record.add_all(ordered, vocabulary)
            )
        except UNREADABLE:
            continue
        if is_added and (not has_counter or replaying.is_short(member.cohort, head, (), record.step)):
            record.shed()
            member.latest = last = ordered[-1][0]
            member.at = now if now > last else last
            done.append(_appended((member, events, record, encode_record(record), head, latest)))
    return surviving(cohort.connection, done, _work_out), others


def _work_out(some: Sequence[Appended]) -> None:
    """It may be called again for some of the same."""
    turning = {one.member: one.record for one in some if one.record is not one.member.head.record}
    for cohort, members in by_cohort(turning):
        turn_each(cohort, members, [turning[member] for member in members])
    report_in_step(members := [one.member for one in some])
    for cohort, rest in by_cohort([member for member in members if not member.sheet]):
        report_any(cohort, rest, [member.head.record.step for member in rest])
