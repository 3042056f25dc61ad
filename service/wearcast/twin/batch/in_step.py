"""`Report.statuses` in the commonest case: a working part whose present step has samples, and no work.

All that follows from the beliefs is computed in columns. The rest is an asset's outline, which is drawn
again only when its signs change.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import compress

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import Caution
from wearcast.decisions.grounds import with_figures
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant
from wearcast.histories.tallies import Tallies
from wearcast.inference.component import filter as bayes
from wearcast.store.fleet import Statuses, StoredStatus
from wearcast.tuples import maker
from wearcast.twin import channels, component_answers
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.batch.observing import Heard, hear_each
from wearcast.twin.batch.outlines import Outline, Signs, outline_of
from wearcast.twin.component_warnings import UNUSUAL_PACE
from wearcast.twin.kinds import kind_of
from wearcast.twin.replay import Head, Snapshot, beside_filter, new_snapshot

_signs, _stored_status, _statuses = maker(Signs), maker(StoredStatus), maker(Statuses)
_OfChannels = tuple[Sequence[Caution], Sequence[Caution]]
_LIVELY: _OfChannels = [], []


def report_in_step(cohort: Cohort, members: Sequence[Member], steps: Sequence[int]) -> set[Member]:
    """Give their statuses to those of the members that are such a case, and return them."""
    members = [
        member
        for member, step in zip(members, steps, strict=True)
        if (record := member.head.record).step == step
        and not record.work
        and record.passages[0]
        and member.head.opening.state.agenda.failed_in is None
    ]
    if not members:
        return set()
    openings, calendars = replaying.openings(cohort, members), [member.calendar for member in members]
    tallies, paces, of_channels = _beside_filter(cohort, members, openings)
    heard = hear_each(cohort.trackers, [opening.state for opening in openings], tallies, calendars)
    # From here on, each column has the present steps and then the next ones.
    beliefs, are_usual = _with_next_step(cohort, heard, paces)
    steps = [opening.step for opening in openings]
    ages = [agenda.age(step) for agenda, step in zip(heard.agendas, steps, strict=True)]
    steps, ages = steps + [step + 1 for step in steps], ages + [age + 1 for age in ages]
    array = cohort.strategy.figures_of_each(beliefs, 2 * calendars, steps)
    signs = _signs_of(cohort, heard, of_channels, cohort.strategy.leanings(array, steps, ages))
    figures = array.tolist()
    outlines = _outlines(cohort, members, signs, beliefs, figures, are_usual)
    dues = _look_ahead(cohort, members, outlines, beliefs[len(members) :])
    risks = component_answers.risks(cohort.model, beliefs)
    done = _fill_in(members, outlines, dues, risks, figures)
    for row, member in enumerate(members):
        member.closing = partial(_closed, cohort, heard, row, member.calendar, openings[row], member.head)
    return done


def _beside_filter(
    cohort: Cohort, members: Sequence[Member], openings: Sequence[Snapshot]
) -> tuple[list[Tallies], list[float], list[_OfChannels]]:
    """The tallies that the gates let through, the steps' paces, and the warnings about the channels."""
    vocabulary, records = cohort.vocabulary, [member.head.record for member in members]
    tallies: list[Tallies] = [record.passages[0] for record in records]
    paces, cautions = [1.0] * len(members), [_LIVELY] * len(members)
    for row, record in enumerate(records):
        if vocabulary.usage or not channels.are_lively(openings[row].channels, record, vocabulary):
            used, last, gates, _, paces[row] = beside_filter(
                vocabulary, members[row].calendar, openings[row], record, None
            )
            tallies[row] = used.passages[0]
            cautions[row] = (
                channels.cautions(last, record.step, vocabulary, gates, failed=False),
                channels.cautions(last, record.step + 1, vocabulary, gates, failed=False),
            )
    return tallies, paces, cautions


def _with_next_step(cohort: Cohort, heard: Heard, paces: list[float]) -> tuple[Floats, list[bool]]:
    """The beliefs in both steps, and whether each part gets there without a warning from the filter."""
    unusual: Bools = heard.conflicts
    if max(paces) > UNUSUAL_PACE:
        unusual, paces = unusual | (np.array(paces) > UNUSUAL_PACE), [min(p, UNUSUAL_PACE) for p in paces]
    ahead, conflicts = bayes.advance_each(heard.beliefs, cohort.model, paces, ())
    if heard.carried is not None:
        conflicts |= bayes.advance_each(heard.carried, cohort.model, paces, ())[1]
    beliefs, conflicts = np.concatenate([heard.beliefs, ahead]), conflicts | unusual
    if conflicts.any():  # These rows may be all zeros, and only need to be some belief.
        beliefs[np.tile(conflicts, 2)] = bayes.initial_belief(cohort.model)
    return beliefs, (~conflicts).tolist()


def _signs_of(
    cohort: Cohort, heard: Heard, of_channels: list[_OfChannels], leanings: list[int]
) -> Iterator[tuple[object, ...]]:
    """The fields of each member's `Signs`."""
    count = len(of_channels)
    doubts: Sequence[Sequence[tuple[str, str]]] = [()] * count
    if summary := cohort.model.summary_monitor:
        doubts = summary.doubts_of_each([life.memory for life in heard.lives if life])
    pairs = zip(leanings[:count], leanings[count:], strict=True)
    return zip(heard.agendas, heard.early_alarms, heard.warnings, doubts, of_channels, pairs, strict=True)


def _outlines(
    cohort: Cohort,
    members: Sequence[Member],
    signs: Iterator[tuple[object, ...]],
    beliefs: Floats,
    figures: list[list[float]],
    are_usual: list[bool],
) -> list[Outline | None]:
    count, draw = len(members), partial(outline_of, cohort.strategy, kind_of(cohort.model))
    for row, (member, own, is_usual) in enumerate(zip(members, signs, are_usual, strict=True)):
        if not is_usual:
            member.outline = None
        elif member.outline is None or member.outline.signs != own:
            both = (beliefs[row], beliefs[count + row]), (figures[row], figures[count + row])
            member.outline = draw(member.calendar, member.head, member.end, _signs(own), *both)
    return [member.outline for member in members]


def _look_ahead(
    cohort: Cohort, members: Sequence[Member], outlines: list[Outline | None], beliefs: Floats
) -> list[Instant | None]:
    """Set each member's `next_due`. Returns the dates of those that have no work due in either step."""
    dates: list[Instant | None] = [None] * len(members)
    rows, situations = [], []
    for row, (member, outline) in enumerate(zip(members, outlines, strict=True)):
        if outline is None:
            continue
        if outline.quiet:
            rows.append(row)
            situations.append(outline.quiet)
        elif outline.present.action == "none":
            member.next_due = member.end, outline.following.action
        else:
            member.next_due = member.at, outline.present.action
    for row, due in zip(rows, cohort.strategy.first_due_of_each(situations, beliefs[rows]), strict=True):
        member = members[row]
        if due is None:
            member.next_due = None
        elif (date := member.calendar.start_of(due[0])) > member.end:
            member.next_due, dates[row] = (date, due[1]), date
        else:  # It takes a further step to find the next status's date.
            outlines[row] = None
    return dates


def _fill_in(
    members: Sequence[Member],
    outlines: list[Outline | None],
    dues: list[Instant | None],
    risks: component_answers.Risks,
    figures: list[list[float]],
) -> set[Member]:
    """Give its statuses to each member that has an outline, and return those."""
    count, some = len(members), next(filter(None, outlines), None)
    if some is None:
        return set()
    _, present, following, ends, _ = zip(*[outline or some for outline in outlines], strict=True)
    actions, methods, costs, dates, sinces, cautions, grounds = zip(*present, *following, strict=True)
    chances, damages, lives = risks
    fields = (
        *(actions, methods, [None] * len(actions), chances, damages, lives),
        [None if cost is None else chance * cost for chance, cost in zip(chances, costs, strict=True)],
        [foreseen if date is None else date for date, foreseen in zip(dates, 2 * dues, strict=True)],
        *(sinces, 2 * [member.latest for member in members], cautions, with_figures(grounds, figures)),
    )
    stored = list(map(_stored_status, zip(*fields, strict=True)))
    turns = [member.end for member in members]
    both = map(_statuses, zip(turns, ends, stored[:count], stored[count:], strict=True))
    for member, statuses in compress(zip(members, both, strict=True), outlines):
        member.statuses = statuses
    return set(compress(members, outlines))


def _closed(
    cohort: Cohort, heard: Heard, row: int, calendar: Calendar, opening: Snapshot, head: Head
) -> Snapshot:
    _, *rest = beside_filter(cohort.vocabulary, calendar, opening, head.record, None)
    return new_snapshot((opening.step, heard.state(row, opening.step, cohort.model), *rest, None))
