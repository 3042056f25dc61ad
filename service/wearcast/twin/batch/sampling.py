"""Taking new samples of many assets at once. All is worked out before anything is written."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import groupby
from operator import itemgetter

from sqlalchemy import Connection

from wearcast.histories.events import IDENTITY, Event, Identity
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.pacing import without_collecting
from wearcast.store import derived, log
from wearcast.tuples import maker
from wearcast.twin.addresses import own_names
from wearcast.twin.batch.extending import Extension, extend, work_out
from wearcast.twin.batch.members import Cohort, Member, cohorts, or_none, surviving, with_heads
from wearcast.twin.batch.publishing import Publication
from wearcast.twin.context import Twins
from wearcast.twin.dispatch import Delivery
from wearcast.twin.ledger import CLOCK_SKEW
from wearcast.twin.receipts import Request, Taken
from wearcast.twin.samples import Rejection

_MOST_STEPS, _WORTH_STEPS = 16, 4  # So many steps may be begun at once, in a cohort of so many assets
_taken, _ONE_TAKEN = maker(Taken), Taken(1, 0, ())
Part = tuple[Request, Delivery]
_Checked = tuple[int, list[Event], list[Rejection]]  # A part's place, and its samples


class _Intake(Extension):
    """All that the requests bring for one member."""

    __slots__ = ("answers", "checked", "is_advised", "rows")

    answers: list[tuple[int, Taken]]  # By the parts' places
    rows: list[tuple[int, Event, str | None]]  # For the log

    def __init__(self, member: Member, checked: list[_Checked], is_advised: bool) -> None:
        Extension.__init__(self, member)
        self.checked, self.is_advised = checked, is_advised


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
            ready += [(cohort, one) for one in surviving(connection, wanted, partial(work_out, cohort))]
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
    key, (place, events, rejected) = intake.member.asset.key, intake.checked[0]
    if len(events) == len(intake.checked) == 1 and not rejected and key not in stored:  # As in most polls
        intake.rows, intake.answers = [(key, events[0], parts[place][0].by)], [(place, _ONE_TAKEN)]
        return extend(cohort, intake, events, now, most_steps)
    intake.rows, intake.answers = [], []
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
    return extend(cohort, intake, new, now, most_steps)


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
    for cohort, own in groupby(ready, itemgetter(0)):
        cohort.keep((one.member, one.records[0][2]) for _, one in own if one.records)
    return [answer for one in done for answer in one.answers]


def _advise(cohort: Cohort, intake: _Intake, publication: Publication, parts: Sequence[Part]) -> bool:
    report = cohort.report(intake.member)
    report.orders = publication.orders_of(intake.member)
    intake.answers = [
        (place, Taken(*taken[:3], report.recommendation()) if parts[place][0].advised else taken)
        for place, taken in intake.answers
    ]
    return True
