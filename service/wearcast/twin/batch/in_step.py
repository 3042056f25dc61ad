"""`Report.statuses` in the commonest case: a working part whose present step has samples, and no work.

All that follows from the beliefs is computed in columns. The rest is an asset's outline, which is drawn
again only when its signs change.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.advice import Action, Caution, Decision
from wearcast.histories.instants import Instant
from wearcast.histories.tallies import Tallies
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.summary import Beliefs
from wearcast.store import fleet
from wearcast.store.stored_status import Numbers, columns_from, packed
from wearcast.tuples import maker
from wearcast.twin import channels, component_answers
from wearcast.twin.batch import replaying
from wearcast.twin.batch.members import Cohort, Member
from wearcast.twin.batch.observing import Heard, hear_each
from wearcast.twin.batch.outlines import Outline, Signs, outline_of
from wearcast.twin.component_state import new_state
from wearcast.twin.component_warnings import UNUSUAL_PACE
from wearcast.twin.dues import Due
from wearcast.twin.kinds import kind_of
from wearcast.twin.replay import Snapshot, beside_filter, new_snapshot

_beliefs, _signs = maker(Beliefs), maker(Signs)
_OfChannels = tuple[Sequence[Caution], Sequence[Caution]]
_LIVELY: _OfChannels = [], []


@dataclass
class _Sheet:
    cohort: Cohort
    openings: Sequence[Snapshot]
    heard: Heard
    foreseen: list[tuple[int, Decision] | None]  # By the look ahead
    rows: list[fleet.Row]

    def snapshot(self, member: Member) -> Snapshot:
        line, opening, cohort = member.line, self.openings[member.line], self.cohort
        _, *rest = beside_filter(cohort.vocabulary, member.calendar, opening, member.head.record, None)
        return new_snapshot((opening.step, self.heard.state(line, opening.step, cohort.model), *rest, None))

    def next_due(self, member: Member) -> tuple[Instant, Action] | None:
        assert member.outline
        if member.outline.quiet:
            due = self.foreseen[member.line]
            return due and (member.calendar.start_of(due[0]), due[1])
        action, then = member.outline.frame[0], member.outline.next_frame[0]
        return (member.end, then) if action == "none" else (member.at, action)


def report_in_step(cohort: Cohort, members: Sequence[Member], steps: Sequence[int]) -> None:
    """Put those of the members that are such a case on a sheet."""
    members = [
        member
        for member, step in zip(members, steps, strict=True)
        if (record := member.head.record).step == step
        and not record.work
        and record.passages[0]
        and member.head.opening.state.agenda.failed_in is None
    ]
    if not members:
        return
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
    outlines = _outlines(cohort, members, signs, beliefs, array, are_usual)
    foreseen, dates = _look_ahead(cohort, members, outlines, beliefs[len(members) :])
    if some := next(filter(None, outlines), None):
        rows = _rows(cohort, members, [outline or some for outline in outlines], dates, beliefs, array)
        sheet = _Sheet(cohort, openings, heard, foreseen, rows)
        for line, member in compress(enumerate(members), outlines):
            member.sheet, member.line = sheet, line


def next_openings(cohort: Cohort, members: Sequence[Member]) -> list[Snapshot | None]:
    """The snapshot as the next step begins, for each member whose outline tells how its step ends."""
    model, vocabulary = cohort.model, cohort.vocabulary
    found: list[Snapshot | None] = [None] * len(members)
    outlined = [(n, one, one.outline) for n, one in enumerate(members) if one.outline]
    if not outlined or vocabulary.usage or model.summary_monitor:
        return found
    places, some, outlines = zip(*outlined, strict=True)
    rest = [beside_filter(vocabulary, one.calendar, one.head.opening, one.head.record, None) for one in some]
    states, calendars = [one.head.opening.state for one in some], [one.calendar for one in some]
    heard = hear_each(cohort.trackers, states, [used.passages[0] for used, *_ in rest], calendars)
    ahead, _ = bayes.advance_each(heard.beliefs, model, [1.0], ())  # One with a conflict has no outline.
    rows = zip(places, states, outlines, ahead, heard.warnings, rest, strict=True)
    for place, state, outline, belief, warnings, (_, last, gates, _, _) in rows:
        step, action = state.step + 1, outline.frame[0]
        begun = new_state(
            (step, _beliefs((belief.copy(), None)), warnings, outline.closing, None, None, {}, 0)
        )
        due = None if action == "none" else Due(action, outline.due)
        found[place] = new_snapshot((step, begun, last, gates, None, 1.0, due))
    return found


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
    figures: Floats,
    are_usual: list[bool],
) -> list[Outline | None]:
    count, draw = len(members), partial(outline_of, cohort.strategy, kind_of(cohort.model))
    for row, (member, own, is_usual) in enumerate(zip(members, signs, are_usual, strict=True)):
        if not is_usual:
            member.outline = None
        elif member.outline is None or member.outline.signs != own:
            both = (beliefs[row], beliefs[count + row]), figures[row::count].tolist()
            member.outline = draw(
                member.calendar, member.head, member.end, _signs(own), *both, member.outline_before
            )
    return [member.outline for member in members]


def _look_ahead(
    cohort: Cohort, members: Sequence[Member], outlines: list[Outline | None], beliefs: Floats
) -> tuple[list[tuple[int, Decision] | None], list[Instant | None]]:
    """For those that have no work due in either step: the first work after that, and its date."""
    foreseen: list[tuple[int, Decision] | None] = [None] * len(members)
    dates: list[Instant | None] = [None] * len(members)
    quiet = [outline and outline.quiet for outline in outlines]
    rows, situations = list(compress(range(len(quiet)), quiet)), list(filter(None, quiet))
    for row, one, due in zip(
        rows, situations, cohort.strategy.first_due_of_each(situations, beliefs[rows]), strict=True
    ):
        if due and due[0] > one.step:
            foreseen[row], dates[row] = due, one.calendar.start_of(due[0])
        elif due:  # It takes a further step to find the next status's date.
            outlines[row] = None
    return foreseen, dates


def _rows(
    cohort: Cohort,
    members: Sequence[Member],
    outlines: list[Outline],
    foreseen: list[Instant | None],
    beliefs: Floats,
    figures: Floats,
) -> list[fleet.Row]:
    """The outlines with their numbers filled in."""
    _, _, ends, _, _, *pairs = zip(*outlines, strict=True)
    frames, prices, dates = (pairs[n] + pairs[n + 1] for n in (0, 2, 4))
    chances, damages, lives = component_answers.risks(cohort.model, beliefs)
    costs = [None if price is None else chance * price for chance, price in zip(chances, prices, strict=True)]
    dues = [ahead if date is None else date for date, ahead in zip(dates, 2 * foreseen, strict=True)]
    lasts = 2 * [member.latest for member in members]
    columns = columns_from(frames, Numbers(chances, damages, lives, costs, dues, lasts, packed(figures)))
    keys, turns = [member.asset.key for member in members], [member.end for member in members]
    return fleet.rows_from(keys, turns, ends, columns)
