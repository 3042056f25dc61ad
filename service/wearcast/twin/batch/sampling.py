"""Taking new samples of many assets at once. All is worked out before anything is written."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from operator import attrgetter

from sqlalchemy import Connection

from wearcast.histories.events import Event
from wearcast.histories.instants import Instant
from wearcast.pacing import without_collecting
from wearcast.store import derived, log
from wearcast.twin.batch.appending import Appended, append_each
from wearcast.twin.batch.extending import work_out
from wearcast.twin.batch.members import (
    Cohort,
    by_cohort,
    cohorts,
    families,
    keep,
    or_none,
    surviving,
    with_heads,
)
from wearcast.twin.batch.publishing import Publication
from wearcast.twin.batch.sifting import Intake, Part, sifted
from wearcast.twin.context import Twins
from wearcast.twin.receipts import Taken
from wearcast.twin.samples import Sample

_ONE_TAKEN = Taken(1, 0, ())
_MEMBER_AND_RECORD = attrgetter("member", "encoded")


@without_collecting()
def take_together(twins: Twins, connection: Connection, parts: Sequence[Part]) -> dict[int, Taken]:
    """What has come of the parts that could be taken together, by their places. The rest is untouched.

    An asset is left to its ledger if a sample is in conflict, is out of its time, belongs to an earlier
    step than the asset's last, or bears on samples that are summed already; or if they begin many steps.
    """
    places, now, assets = dict[int, list[int]](), twins.now(), []
    plain: dict[int, Sequence[Sample]] = {}  # Of the assets that are in one part, which wants no advice
    for place, (request, (asset, samples, _)) in enumerate(parts):
        if (key := asset.key) in places:
            places[key].append(place)
            plain.pop(key, None)
        else:
            places[key] = [place]
            assets.append(asset)
            if not request.advised:
                plain[key] = samples
    taken: dict[int, Taken] = {}
    for some in with_heads(connection, cohorts(twins, connection, assets), to_keep=True):
        appended, others, ready = [], [], []
        for family in families(some):
            done, rest = append_each(family, plain, now)
            appended += done
            others += by_cohort(rest)
        for cohort, intakes in sifted(connection, others, parts, places, now):
            taken.update(
                answer for one in intakes if not (one.news or one.is_advised) for answer in one.answers
            )
            wanted = [one for one in intakes if one.news or one.is_advised]
            ready.append((cohort, surviving(connection, wanted, partial(work_out, cohort))))
        taken.update(_store(connection, appended, ready, parts, places, now))
    return taken


@dataclass
class _Rows:
    """What is to be written for the members that have been published, and what their parts are told."""

    events: list[tuple[int, Event, str | None]] = field(default_factory=list)
    records: list[tuple[int, int, bytes]] = field(default_factory=list)
    checkpoints: list[tuple[int, int, bytes]] = field(default_factory=list)
    answers: dict[int, Taken] = field(default_factory=dict)

    def add_appended(
        self,
        some: list[Appended],
        published: Container[int],
        parts: Sequence[Part],
        places: Mapping[int, list[int]],
    ) -> None:
        for member, events, record, encoded, head_before, _ in some:
            if (key := member.asset.key) in published:
                by = parts[place := places[key][0]][0].by
                for event in events:
                    self.events.append((key, event, by))
                self.records.append((key, record.step, encoded))
                if record is not head_before.record and member.checkpoint:
                    self.checkpoints.append((key, record.step, member.checkpoint))
                self.answers[place] = _ONE_TAKEN if len(events) == 1 else Taken(len(events), 0, ())

    def add_intakes(self, intakes: list[Intake], published: Container[int]) -> None:
        for one in intakes:
            if not one.news or one.member.asset.key in published:
                self.events += one.rows
                self.records += one.records
                self.checkpoints += one.checkpoint
                self.answers.update(one.answers)


def _store(
    connection: Connection,
    appended: list[Appended],
    ready: list[tuple[Cohort, list[Intake]]],
    parts: Sequence[Part],
    places: Mapping[int, list[int]],
    now: Instant,
) -> dict[int, Taken]:
    members = [one.member for one in appended]
    publication = Publication(connection, members + [one.member for _, own in ready for one in own], now)
    for place in publication.add_unchanged(members):
        publication.add(members[place].cohort, members[place], appended[place].news)
    for cohort, intakes in ready:
        advise = partial(_advise, cohort, publication, parts)
        intakes[:] = [
            one for one in intakes if not one.is_advised or or_none(connection, partial(advise, one))
        ]
        news = [one for one in intakes if one.news]
        for place in publication.add_unchanged([one.member for one in news]):
            publication.add(cohort, news[place].member, news[place].news)
    published, rows = publication.store(), _Rows()
    rows.add_appended(appended, published, parts, places)
    rows.add_intakes(intakes := [one for _, own in ready for one in own], published)
    keep(
        [
            *map(_MEMBER_AND_RECORD, appended),
            *((one.member, one.records[-1][2]) for one in intakes if one.records),
        ]
    )
    log.add_samples(connection, rows.events, now)
    derived.put_all_records(connection, rows.records)
    derived.put_all_checkpoints(connection, rows.checkpoints)
    return rows.answers


def _advise(cohort: Cohort, publication: Publication, parts: Sequence[Part], intake: Intake) -> bool:
    report = cohort.report(intake.member)
    report.orders = publication.orders_of(intake.member)
    intake.answers = [
        (place, Taken(*taken[:3], report.recommendation()) if parts[place][0].advised else taken)
        for place, taken in intake.answers
    ]
    return True
