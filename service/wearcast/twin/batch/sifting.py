"""Any samples of many assets: telling the new ones from duplicates and refusals, and summing those up."""

from collections.abc import Iterator, Mapping, Sequence

from sqlalchemy import Connection

from wearcast.histories.events import IDENTITY, Event, Identity
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import Refusal
from wearcast.store import log
from wearcast.twin.addresses import own_names
from wearcast.twin.batch.extending import Extension, extend
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.dispatch import Delivery
from wearcast.twin.ledger import CLOCK_SKEW
from wearcast.twin.receipts import Request, Taken
from wearcast.twin.samples import Rejection

_MOST_STEPS, _WORTH_STEPS = 16, 4  # So many steps may be begun at once, in a cohort of so many assets
Part = tuple[Request, Delivery]
_Checked = tuple[int, list[Event], list[Rejection]]  # A part's place, and its samples


class Intake(Extension):
    """All that the requests bring for one member."""

    __slots__ = ("answers", "checked", "is_advised", "rows")

    answers: list[tuple[int, Taken]]  # By the parts' places
    rows: list[tuple[int, Event, str | None]]  # For the log

    def __init__(self, member: Member, checked: list[_Checked], is_advised: bool) -> None:
        Extension.__init__(self, member)
        self.checked, self.is_advised = checked, is_advised


def sifted(
    connection: Connection,
    some: Sequence[tuple[Cohort, list[Member]]],
    parts: Sequence[Part],
    places: Mapping[int, list[int]],
    now: Instant,
) -> Iterator[tuple[Cohort, list[Intake]]]:
    """`places` are those of each asset's parts, by its key. A member with no intake is left to its ledger."""
    checked = [(cohort, _checked(cohort, members, parts, places, now)) for cohort, members in some if members]
    stored = _stored_already(connection, [one for _, intakes in checked for one in intakes])
    for cohort, intakes in checked:
        most_steps = _MOST_STEPS if len(intakes) >= _WORTH_STEPS else 1
        yield cohort, [one for one in intakes if _sum_up(cohort, one, parts, stored, now, most_steps)]


def _checked(
    cohort: Cohort,
    members: list[Member],
    parts: Sequence[Part],
    places: Mapping[int, list[int]],
    now: Instant,
) -> list[Intake]:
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
            intakes.append(Intake(member, checked, is_advised))
    return intakes


def _stored_already(
    connection: Connection, intakes: list[Intake]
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
    intake: Intake,
    parts: Sequence[Part],
    stored: Mapping[int, Mapping[Identity, log.Entry]],
    now: Instant,
    most_steps: int,
) -> bool:
    """Add the samples that are new to the member's records. False if that takes its ledger."""
    key = intake.member.asset.key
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
        intake.answers.append((place, Taken(accepted, len(events) - accepted, rejected)))
    return extend(cohort, intake, new, now, most_steps)
