"""An asset's two statuses without their numbers, which is all that most samples change."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.advice import Action, Caution
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.grounds import grounds_of, rests_on_figures
from wearcast.decisions.precedence import NO_WORK, verdict
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant
from wearcast.store.stored_status import Frame, frame_of
from wearcast.tuples import maker
from wearcast.twin import dues
from wearcast.twin.causes import work_named
from wearcast.twin.component import cautions_of
from wearcast.twin.component_warnings import Warnings
from wearcast.twin.model_kind import ModelKind
from wearcast.twin.replay import Head, beyond_lifetime

_NO_BELIEF, _NO_ALARMS = np.empty(0), dict[str, float]()


class Signs(NamedTuple):
    """All that an outline takes from its step's samples. Each pair is of that step and the next."""

    agenda: Agenda
    early_alarms: Mapping[str, float]
    warnings: Warnings
    doubts: Sequence[tuple[str, str]]  # Of a summary monitor
    of_channels: tuple[Sequence[Caution], Sequence[Caution]]
    leanings: tuple[int, int]


class Outline(NamedTuple):
    """Each pair is of the head's step and the next."""

    signs: Signs | None  # It holds for any belief with these. None if it has words or numbers of its own.
    work: str  # Of the present status, as a pending change names it
    valid_until: Instant
    closing: Agenda  # As the step ends
    quiet: Situation | None  # If no work is due in either step: the next, without its belief
    frames: Sequence[Frame]
    failure_costs: tuple[float | None, float | None]
    dues: tuple[Instant | None, Instant | None]  # The statuses' `next_due`, unless it takes a look ahead

    @property
    def actions(self) -> tuple[Action, Action]:
        return self.frames[0][0], self.frames[1][0]


_outline = maker(Outline)


def outline_of(
    strategy: Strategy,
    kind: ModelKind,
    calendar: Calendar,
    head: Head,
    turn: Instant,
    signs: Signs,
    beliefs: Floats,
    figures: list[list[float]],
    before: Outline | None,
) -> Outline | None:
    """For a working part in the head's step, which ends at `turn`. None if work that is due would lapse.

    `before` is the outline of the step before, if that is at hand.
    """
    (opening, record), (agenda, early_alarms, warnings, doubts, of_channels, _) = head, signs
    step, closing, frames = record.step, agenda, []
    if before and before.quiet and _is_as_foreseen(before, signs, strategy):
        frames, now, at_present = [before.frames[1]], before.quiet, NO_WORK
    else:
        now = agenda.situation(calendar, step, beliefs[0], None, early_alarms, figures[0])
        at_present = verdict(agenda, strategy, now)
        if agendas.may_change_at_end(agenda, strategy, early_alarms):
            closing = agendas.at_end_of_step(agenda, strategy, now)
    then = closing.situation(calendar, step + 1, beliefs[1], None, _NO_ALARMS, figures[1])
    advised = at_present, verdict(closing, strategy, then)
    (action, method), (next_action, _) = advised
    quiet = since = next_since = due = None
    if action != "none":
        if next_action == "none":
            return None
        assert opening.due is None or isinstance(opening.due, dues.Due)
        since = due = dues.after_events(calendar, opening.due, record, action).since
        next_since = since if next_action == action else turn
    elif next_action != "none":
        due = next_since = turn
    else:
        quiet = closing.situation(calendar, step + 1, _NO_BELIEF, None, _NO_ALARMS)
    lasts = closing.committed is agenda.committed  # A new call quotes the figures.
    both = (agenda, now, since), (closing, then, next_since)
    for n in range(len(frames), 2):
        own, situation, due_since = both[n]
        cautions = cautions_of(warnings, doubts, strategy, calendar, step + n)
        cautions += of_channels[n]
        cautions += beyond_lifetime(strategy.model, calendar, step + n)
        grounds = grounds_of(own, strategy, situation, advised[n])
        frames.append(frame_of((*advised[n], None, due_since, cautions, grounds)))
        lasts = lasts and rests_on_figures(grounds)
    costs = kind.failure_cost(step, failed=False), kind.failure_cost(step + 1, failed=False)
    work, until = work_named(action, method, None), calendar.start_of(step + 2)
    return _outline((signs if lasts else None, work, until, closing, quiet, frames, costs, (due, next_since)))


def _is_as_foreseen(before: Outline, signs: Signs, strategy: Strategy) -> bool:
    """Whether a step's first samples change only the numbers of the status that was foreseen for it."""
    agenda, early_alarms, warnings, doubts, of_channels, leanings = signs
    if not (old := before.signs) or agendas.may_change_at_end(agenda, strategy, early_alarms):
        return False
    foreseen = before.closing, old.warnings, old.doubts, old.of_channels[1], old.leanings[1]
    return foreseen == (agenda, warnings, doubts, of_channels[0], leanings[0])
