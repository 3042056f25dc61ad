"""Taking new samples of many assets at once. All is worked out before anything is written."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial

from sqlalchemy import Connection

from wearcast.histories.calendar import MAX_STEPS
from wearcast.histories.events import IDENTITY, Event, Identity
from wearcast.histories.instants import EARLIEST, Instant
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import Refusal
from wearcast.pacing import without_collecting
from wearcast.store import derived, log
from wearcast.tuples import maker
from wearcast.twin.addresses import own_names
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member, cohorts, or_none, surviving, with_heads
from wearcast.twin.batch.publishing import News, Publication
from wearcast.twin.batch.reporting import present_step, report_each
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Delivery
from wearcast.twin.ledger import CLOCK_SKEW, UNREADABLE
from wearcast.twin.receipts import Request, Taken
from wearcast.twin.samples import Rejection

_MOST_STEPS, _WORTH_STEPS = 16, 4  # So many steps may be begun at once, in a cohort of so many assets
_taken, _news = maker(Taken), maker(News)
Part = tuple[Request, Delivery]
_Checked = tuple[int, list[Event], list[Rejection]]  # A part's place, and its samples


class _Intake:
    """All that the requests bring for one member."""

    __slots__ = (
        "answers",
        "checked",
        "checkpoint",
        "is_advised",
        "later",
        "member",
        "news",
        "records",
        "rows",
        "step",
    )

    step: int  # Of the member's present

    def __init__(self, member: Member, checked: list[_Checked], is_advised: bool) -> None:
        self.member, self.checked, self.is_advised = member, checked, is_advised
        self.news: News | None = None
        self.later: list[StepRecord] = []  # Of the steps that the samples begin, until they are followed
        # What is to be answered, by the parts' places, and to be stored
        self.answers: list[tuple[int, Taken]] = []
        self.rows: list[tuple[int, Event, str | None]] = []
        self.records: list[tuple[int, int, bytes]] = []
        self.checkpoint: list[tuple[int, int, bytes]] = []


@without_collecting()
def take_together(twins: Twins, connection: Connection, parts: Sequence[Part]) -> dict[int, Taken]:
    """What has come of the parts that could be taken together, by their places. The rest is untouched.

    An asset is left to its ledger if a sample is in conflict, is out of its time, belongs to an earlier
    step than the asset's last, or bears on samples that are summed already; or if they begin many steps.
    """
    places, now = defaultdict(list), twins.now()
    for place, (_, delivery) in enumerate(parts):
        places[delivery.asset.key].append(place)
    taken: dict[int, Taken] = {}
    assets = [parts[own[0]][1].asset for own in places.values()]
    for some in with_heads(connection, cohorts(twins, connection, assets)):
        checked = [(cohort, _checked(cohort, members, parts, places, now)) for cohort, members in some]
        stored = _stored_already(connection, [one for _, intakes in checked for one in intakes])
        ready = []
        for cohort, intakes in checked:
            most_steps = _MOST_STEPS if len(intakes) >= _WORTH_STEPS else 1
            summed = [one for one in intakes if _sum_up(cohort, one, parts, stored, now, most_steps)]
            taken.update(
                answer for one in summed if not (one.news or one.is_advised) for answer in one.answers
            )
            wanted = [one for one in summed if one.news or one.is_advised]
            ready += [(cohort, one) for one in surviving(connection, wanted, partial(_work_out, cohort))]
        taken.update(_store(connection, ready, parts, now))
    return taken


def _checked(
    cohort: Cohort,
    members: list[Member],
    parts: Sequence[Part],
    places: Mapping[int, list[int]],
    now: Instant,
) -> list[_Intake]:
    as_event, latest, intakes = cohort.vocabulary.sample, now + CLOCK_SKEW, []
    for member in members:
        asset, checked, is_advised, is_timely = member.asset, [], False, True
        renamed = own_names(asset.channels)
        for place in places[asset.key]:
            request, delivery = parts[place]
            events, rejected = [], []
            for position, _, time, channel, value, quality in delivery.samples:
                if renamed and isinstance(channel, str):
                    channel = renamed.get(channel, channel)
                try:
                    events.append(as_event(time, channel, value, quality))
                    is_timely &= asset.commissioned_at <= time <= latest
                except Refusal as refusal:
                    rejected.append(Rejection(position, refusal.reason, refusal.detail))
            checked.append((place, events, rejected))
            is_advised |= request.advised
        if is_timely:
            intakes.append(_Intake(member, checked, is_advised))
    return intakes


def _stored_already(
    connection: Connection, intakes: list[_Intake]
) -> Mapping[int, Mapping[Identity, log.Entry]]:
    instants = {
        (one.member.asset.key, event[0])
        for one in intakes
        for _, events, _ in one.checked
        for event in events
        if event[0] <= one.member.latest  # Nothing after that can be stored.
    }
    return log.all_active_at(connection, instants)


def _sum_up(
    cohort: Cohort,
    intake: _Intake,
    parts: Sequence[Part],
    stored: Mapping[int, Mapping[Identity, log.Entry]],
    now: Instant,
    most_steps: int,
) -> bool:
    """Add the samples that are new to the member's records. False if that takes its ledger."""
    member, key = intake.member, intake.member.asset.key
    known = {identity: entry.event for identity, entry in stored[key].items()} if key in stored else {}
    new: list[Event] = []
    for place, events, rejected in intake.checked:
        count, by = len(new), parts[place][0].by
        for event in events:
            if (first := known.setdefault(IDENTITY(event), event)) is event:
                new.append(event)
                intake.rows.append((key, event, by))
            elif first != event:
                return False
        accepted = len(new) - count
        intake.answers.append((place, _taken((accepted, len(events) - accepted, rejected, None, None))))
    if new:
        as_sent, new = new, sorted(new, key=IDENTITY) if len(new) > 1 else new
        intake.news = _news((as_sent, new[0].time, member.latest, [member.head]))
        try:
            if not _add(cohort, intake, new, most_steps):
                return False
        except UNREADABLE:
            return False
        member.latest = max(member.latest, new[-1].time)
    intake.step = present_step(member, now)
    return replaying.is_short(cohort, member.head, intake.later, intake.step)


def _add(cohort: Cohort, intake: _Intake, new: list[Event], most_steps: int) -> bool:
    member, record, calendar = intake.member, intake.member.head.record, intake.member.calendar
    if new[0].time < member.latest and new[0].time < calendar.start_of(record.step):
        return False
    end = calendar.start_of(record.step + 1)
    if new[-1].time >= end:
        count = bisect_left(new, (end,))
        new, rest = new[:count], new[count:]
        while rest:
            later = StepRecord(calendar.step_at(rest[0].time))
            count = bisect_left(rest, (calendar.start_of(later.step + 1),), 1)
            if later.step > MAX_STEPS or len(intake.later) == most_steps:
                return False
            if not later.add_all(rest[:count], cohort.vocabulary):
                return False
            intake.later.append(later)
            del rest[:count]
    if new:
        if not record.add_all(new, cohort.vocabulary):
            return False
        intake.records.append((member.asset.key, record.step, derived.encode_record(record)))
        if member.latest == EARLIEST:
            intake.checkpoint.append((member.asset.key, record.step, cohort.codec.dump(member.head.opening)))
    return True


def _work_out(cohort: Cohort, intakes: Sequence[_Intake]) -> None:
    """It may be called again for some of the same intakes."""
    while turning := [one for one in intakes if one.later]:
        members, records = [one.member for one in turning], [one.later[0] for one in turning]
        heads = replaying.followed(cohort, members, [member.head for member in members], records)
        for one, member, head in zip(turning, members, heads, strict=True):
            key, step = member.asset.key, head.record.step
            if len(one.later) == 1 or one.later[1].step // derived.BLOCK > step // derived.BLOCK:
                one.checkpoint.append((key, step, cohort.codec.dump(head.opening)))
            one.records.append((key, step, derived.encode_record(one.later.pop(0))))
            assert one.news is not None
            one.news.heads.append(head)
            member.head = head
    report_each(cohort, [one.member for one in intakes], [one.step for one in intakes])


def _store(
    connection: Connection, ready: list[tuple[Cohort, _Intake]], parts: Sequence[Part], now: Instant
) -> list[tuple[int, Taken]]:
    publication, answered = Publication(connection, [one.member for _, one in ready], now), []
    for cohort, one in ready:
        if one.is_advised and not or_none(connection, partial(_advise, cohort, one, publication, parts)):
            continue
        if one.news:
            publication.add(cohort, one.member, one.news)
        answered.append(one)
    published = publication.store()
    done = [one for one in answered if not one.news or one.member.asset.key in published]
    log.add_samples(connection, [row for one in done for row in one.rows], now)
    derived.put_all_records(connection, [row for one in done for row in one.records])
    derived.put_all_checkpoints(connection, [row for one in done for row in one.checkpoint])
    return [answer for one in done for answer in one.answers]


def _advise(cohort: Cohort, intake: _Intake, publication: Publication, parts: Sequence[Part]) -> bool:
    report = cohort.report(intake.member)
    report.orders = publication.orders_of(intake.member)
    intake.answers = [
        (place, Taken(*taken[:3], report.recommendation()) if parts[place][0].advised else taken)
        for place, taken in intake.answers
    ]
    return True
