"""What most polls bring an asset: samples that come after all that it has, in the step of its last ones.

They can be no duplicates and begin no step, so little has to be looked up or noted of them.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from wearcast.histories.events import IDENTITY, Event
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.store.derived import encode_record
from wearcast.tuples import maker
from wearcast.twin.addresses import own_names
from wearcast.twin.batch.members import Cohort, Member, surviving
from wearcast.twin.batch.publishing import News
from wearcast.twin.batch.replaying import is_short
from wearcast.twin.batch.reporting import report_each
from wearcast.twin.ledger import CLOCK_SKEW, UNREADABLE
from wearcast.twin.samples import Sample


class Appended(NamedTuple):
    """A member that has added such samples to its head's record."""

    key: int
    member: Member
    events: list[Event]  # As they were sent
    step: int
    record: bytes
    latest_before: Instant

    @property
    def news(self) -> News:
        return News(self.events, min(one.time for one in self.events), self.latest_before, [self.member.head])


_appended = maker(Appended)


def append_each(
    cohort: Cohort, members: Sequence[Member], samples: Mapping[int, Sequence[Sample]], now: Instant
) -> tuple[list[Appended], list[Member]]:
    """Those that have taken their samples and have their new statuses; and the other cases, untouched.

    `samples` are by asset's key. A member that is in neither list is left to its ledger.
    """
    vocabulary, done, others = cohort.vocabulary, [], []
    as_event, has_counter, limit = vocabulary.sample, vocabulary.counter is not None, now + CLOCK_SKEW
    for member in members:
        asset, latest, end, events = member.asset, member.latest, member.end, []
        sent = samples.get(asset.key, ()) if member.checkpoint and now < end else ()
        renamed = asset.channels != "{}" and own_names(asset.channels)
        try:
            for _, _, time, channel, value, quality in sent:
                if latest < time < end and time <= limit:
                    if renamed and isinstance(channel, str):
                        channel = renamed.get(channel, channel)
                    events.append(as_event(time, channel, value, quality))
        except Refusal:
            events = []
        count, record = len(events), member.head.record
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
        if is_added and (not has_counter or is_short(cohort, member.head, (), record.step)):
            record.shed()
            member.latest = last = ordered[-1][0]
            member.at = now if now > last else last
            done.append(_appended((asset.key, member, events, record.step, encode_record(record), latest)))
    return surviving(cohort.connection, done, partial(_report, cohort)), others


def _report(cohort: Cohort, some: Sequence[Appended]) -> None:
    _, members, _, steps, _, _ = zip(*some, strict=True)
    report_each(cohort, members, steps)
