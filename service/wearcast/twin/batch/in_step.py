"""`Report.statuses` in the commonest case: a working part whose present step has samples, and no work.

All that follows from the beliefs is computed in columns. The rest is an asset's outline, which is drawn
again only when its signs change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress
from typing import NamedTuple, TypeVar

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import Action, Caution, Decision
from wearcast.decisions.agenda import Agenda
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant
from wearcast.histories.tallies import Tallies
from wearcast.inference.component import filter as bayes
from wearcast.inference.update import Update
from wearcast.store import fleet
from wearcast.store.stored_status import Numbers, columns_from, packed
from wearcast.tuples import maker
from wearcast.twin import channels, component_answers
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member, by_cohort
from wearcast.twin.batch.observing import Heard, hear_each
from wearcast.twin.batch.outlines import Outline, Signs, outline_of
from wearcast.twin.component_warnings import UNUSUAL_PACE
from wearcast.twin.replay import Snapshot, beside_filter, new_snapshot

T = TypeVar("T")

_signs = maker(Signs)
_OfChannels = tuple[Sequence[Caution], Sequence[Caution]]
_LIVELY: _OfChannels = [], []
_Foreseen = list[tuple[int, Decision] | None]


class _Run(NamedTuple):
    """Where a cohort's members stand among those of their family."""

    cohort: Cohort
    own: slice
    both: slice  # In a column that has each member's present step, and then its next


@dataclass
class _Sheet:
    openings: Sequence[Snapshot]
    heard: Heard
    foreseen: _Foreseen
    rows: list[fleet.Row]

    def snapshot(self, member: Member) -> Snapshot:
        line, opening, cohort = member.line, self.openings[member.line], member.cohort
        _, *rest = beside_filter(cohort.vocabulary, member.calendar, opening, member.head.record, None)
        return new_snapshot((opening.step, self.heard.state(line, opening.step, cohort.model), *rest, None))

    def next_due(self, member: Member) -> tuple[Instant, Action] | None:
        assert member.outline
        if member.outline.quiet:
            due = self.foreseen[member.line]
            return due and (member.calendar.start_of(due[0]), due[1])
        action, then = member.outline.actions
        return (member.end, then) if action == "none" else (member.at, action)


def report_in_step(members: Sequence[Member]) -> None:
    """Put those of a family's members that are such a case on a sheet. They must have their presents."""
    members = [
        member
        for member in members
        if member.at < member.end
        and not (record := member.head.record).work
        and record.passages[0]
        and member.head.opening.state.agenda.failed_in is None
    ]
    if not members:
        return
    runs, first = _runs(members), members[0].cohort
    openings = [one for cohort, own, _ in runs for one in replaying.openings(cohort, members[own])]
    calendars = [member.calendar for member in members]
    tallies, paces, of_channels = _beside_filter(first, members, openings)
    heard = hear_each(first.trackers, [opening.state for opening in openings], tallies, calendars)
    beliefs, are_usual = _with_next_step(runs, heard, paces)
    figures, leanings = _figures(runs, beliefs, calendars, [one.step for one in openings], heard.agendas)
    outlines = _outlines(members, _signs_of(first, heard, of_channels, leanings), beliefs, figures, are_usual)
    foreseen, dates = _look_ahead(runs, outlines, beliefs[1::2])
    if some := next(filter(None, outlines), None):
        rows = _rows(runs, members, [outline or some for outline in outlines], dates, beliefs, figures)
        sheet = _Sheet(openings, heard, foreseen, rows)
        for line, member in compress(enumerate(members), outlines):
            member.sheet, member.line = sheet, line


def _runs(members: list[Member]) -> list[_Run]:
    runs, end = [], 0
    for cohort, own in by_cohort(members):
        start, end = end, end + len(own)
        runs.append(_Run(cohort, slice(start, end), slice(2 * start, 2 * end)))
    return runs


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


def _with_next_step(runs: list[_Run], heard: Heard, paces: list[float]) -> tuple[Floats, list[bool]]:
    """The beliefs in both steps, and whether each part gets there without a warning from the filter."""
    unusual: Bools = heard.conflicts
    if max(paces) > UNUSUAL_PACE:
        unusual, paces = unusual | (np.array(paces) > UNUSUAL_PACE), [min(p, UNUSUAL_PACE) for p in paces]

    def advanced(beliefs: Floats) -> Update:
        worn = [bayes.worn_each(beliefs[own], cohort.model, paces[own]) for cohort, own, _ in runs]
        return bayes.surviving(np.concatenate(worn) if len(worn) > 1 else worn[0])

    ahead, conflicts, _ = advanced(heard.beliefs)
    conflicts |= unusual if heard.carried is None else unusual | advanced(heard.carried).conflict
    beliefs = np.stack([heard.beliefs, ahead], axis=1)
    if conflicts.any():  # These rows may be all zeros, and only need to be some belief.
        beliefs[conflicts] = bayes.initial_belief(runs[0].cohort.model)
    return beliefs.reshape(-1, *ahead.shape[1:]), (~conflicts).tolist()


def _figures(
    runs: list[_Run], beliefs: Floats, calendars: list[Calendar], steps: list[int], agendas: list[Agenda]
) -> tuple[Floats, list[int]]:
    """The strategies' figures and leanings, in both steps."""
    ages = [agenda.age(step) for agenda, step in zip(agendas, steps, strict=True)]
    calendars = _paired(calendars, calendars)
    steps, ages = (_paired(column, [one + 1 for one in column]) for column in (steps, ages))
    arrays, leanings = [], []
    for cohort, _, both in runs:
        arrays.append(cohort.strategy.figures_of_each(beliefs[both], calendars[both], steps[both]))
        leanings += cohort.strategy.leanings(arrays[-1], steps[both], ages[both])
    return np.concatenate(arrays), leanings


def _paired(present: list[T], following: list[T]) -> list[T]:
    both = 2 * present
    both[::2], both[1::2] = present, following
    return both


def _signs_of(
    cohort: Cohort, heard: Heard, of_channels: list[_OfChannels], leanings: list[int]
) -> Iterator[tuple[object, ...]]:
    """The fields of each member's `Signs`."""
    doubts: Sequence[Sequence[tuple[str, str]]] = [()] * len(of_channels)
    if summary := cohort.model.summary_monitor:
        doubts = summary.doubts_of_each([life.memory for life in heard.lives if life])
    pairs = zip(leanings[::2], leanings[1::2], strict=True)
    return zip(heard.agendas, heard.early_alarms, heard.warnings, doubts, of_channels, pairs, strict=True)


def _outlines(
    members: Sequence[Member],
    signs: Iterator[tuple[object, ...]],
    beliefs: Floats,
    figures: Floats,
    are_usual: list[bool],
) -> list[Outline | None]:
    for row, (member, own, is_usual) in enumerate(zip(members, signs, are_usual, strict=True)):
        if not is_usual:
            member.outline = None
        elif member.outline is None or member.outline.signs != own:
            cohort, both = member.cohort, slice(2 * row, 2 * row + 2)
            where = cohort.strategy, cohort.kind, member.calendar, member.head, member.end
            member.outline = outline_of(
                *where, _signs(own), beliefs[both], figures[both].tolist(), member.outline_before
            )
    return [member.outline for member in members]


def _look_ahead(
    runs: list[_Run], outlines: list[Outline | None], beliefs: Floats
) -> tuple[_Foreseen, list[Instant | None]]:
    """For those that have no work due in either step: the first work after that, and its date."""
    foreseen: _Foreseen = [None] * len(outlines)
    dates: list[Instant | None] = [None] * len(outlines)
    quiet = [outline and outline.quiet for outline in outlines]
    for cohort, own, _ in runs:
        rows, situations = (
            list(compress(range(own.start, own.stop), quiet[own])),
            list(filter(None, quiet[own])),
        )
        dues = cohort.strategy.first_due_of_each(situations, beliefs[rows])
        for row, one, due in zip(rows, situations, dues, strict=True):
            if due and due[0] > one.step:
                foreseen[row], dates[row] = due, one.calendar.start_of(due[0])
            elif due:  # It takes a further step to find the next status's date.
                outlines[row] = None
    return foreseen, dates


def _rows(
    runs: list[_Run],
    members: Sequence[Member],
    outlines: list[Outline],
    foreseen: list[Instant | None],
    beliefs: Floats,
    figures: Floats,
) -> list[fleet.Row]:
    """The outlines with their numbers filled in."""
    _, _, ends, _, _, *pairs = zip(*outlines, strict=True)
    frames, prices, dates = map(chain.from_iterable, pairs)
    risks = [component_answers.risks(cohort.model, beliefs[both]) for cohort, _, both in runs]
    chances, damages, lives = (list(chain.from_iterable(column)) for column in zip(*risks, strict=True))
    costs = [None if price is None else chance * price for chance, price in zip(chances, prices, strict=True)]
    dues = [
        ahead if date is None else date
        for date, ahead in zip(dates, _paired(foreseen, foreseen), strict=True)
    ]
    lasts = [member.latest for member in members]
    numbers = Numbers(chances, damages, lives, costs, dues, _paired(lasts, lasts), packed(figures))
    keys, turns = [member.asset.key for member in members], [member.end for member in members]
    return fleet.rows_from(keys, turns, ends, columns_from(frames, numbers))
