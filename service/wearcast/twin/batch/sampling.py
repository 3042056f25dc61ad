"""Taking new samples of many assets at once. All is worked out before anything is written."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from operator import attrgetter

from sqlalchemy import Connection

from wearcast.histories.events import IDENTITY, Event, Identity
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.pacing import without_collecting
from wearcast.store import derived, log
from wearcast.tuples import maker
from wearcast.twin.addresses import own_names
from wearcast.twin.batch.appending import Appended, append_each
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
_MEMBER_AND_RECORD = attrgetter("member", "record")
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
    places, now = dict[int, list[int]](), twins.now()
    assets, lone = [], {}  # `lone` has the samples of assets that are in one part, which wants no advice.
    for place, (request, (asset, samples, _)) in enumerate(parts):
        if (key := asset.key) in places:
            places[key].append(place)
            lone.pop(key, None)
        else:
            places[key] = [place]
            assets.append(asset)
            if not request.advised:
                lone[key] = samples
    taken: dict[int, Taken] = {}
    for some in with_heads(connection, cohorts(twins, connection, assets)):
        appended, checked = [], []
        for cohort, members in some:
            done, others = append_each(cohort, members, lone, now)
            appended.append((cohort, done))
            checked += [(cohort, _checked(cohort, others, parts, places, now))] if others else []
        stored = _stored_already(connection, [one for _, intakes in checked for one in intakes])
        ready = []
        for cohort, intakes in checked:
            most_steps = _MOST_STEPS if len(intakes) >= _WORTH_STEPS else 1
            summed = [one for one in intakes if _sum_up(cohort, one, parts, stored, now, most_steps)]
            taken.update(
                answer for one in summed if not (one.news or one.is_advised) for answer in one.answers
            )
            wanted = [one for one in summed if one.news or one.is_advised]
            ready.append((cohort, surviving(connection, wanted, partial(work_out, cohort))))
        taken.update(_store(connection, appended, ready, parts, places, now))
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
    connection: Connection,
    appended: list[tuple[Cohort, list[Appended]]],
    ready: list[tuple[Cohort, list[_Intake]]],
    parts: Sequence[Part],
    places: Mapping[int, list[int]],
    now: Instant,
) -> list[tuple[int, Taken]]:
    members = [one.member for _, some in (*appended, *ready) for one in some]
    publication, answered = Publication(connection, members, now), []
    for cohort, some in appended:
        for place in publication.add_unchanged([one.member for one in some]):
            publication.add(cohort, some[place].member, some[place].news)
    for cohort, intakes in ready:
        advised = [
            one
            for one in intakes
            if not one.is_advised or or_none(connection, partial(_advise, cohort, one, publication, parts))
        ]
        news = [one for one in advised if one.news]
        for place in publication.add_unchanged([one.member for one in news]):
            publication.add(cohort, news[place].member, news[place].news)
        answered += advised
    published = publication.store()
    done = [one for one in answered if not one.news or one.member.asset.key in published]
    rows, records = [row for one in done for row in one.rows], [row for one in done for row in one.records]
    answers = [answer for one in done for answer in one.answers]
    for key, _, events, step, record, _ in chain.from_iterable(some for _, some in appended):
        if key in published:
            by = parts[place := places[key][0]][0].by
            for event in events:
                rows.append((key, event, by))
            records.append((key, step, record))
            answers.append(
                (place, _ONE_TAKEN if len(events) == 1 else _taken((len(events), *_ONE_TAKEN[1:])))
            )
    log.add_samples(connection, rows, now)
    derived.put_all_records(connection, records)
    derived.put_all_checkpoints(connection, [row for one in done for row in one.checkpoint])
    for cohort, some in appended:
        cohort.keep(map(_MEMBER_AND_RECORD, some))
    for cohort, intakes in ready:
        cohort.keep((one.member, one.records[-1][2]) for one in intakes if one.records)
    return answers


def _advise(cohort: Cohort, intake: _Intake, publication: Publication, parts: Sequence[Part]) -> bool:
    report = cohort.report(intake.member)
    report.orders = publication.orders_of(intake.member)
    intake.answers = [
        (place, Taken(*taken[:3], report.recommendation()) if parts[place][0].advised else taken)
        for place, taken in intake.answers
    ]
    return True
