"""An asset's two statuses without their numbers, which is all that most samples change."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.advice import Action, Caution
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.grounds import Grounds, grounds_of, rests_on_figures
from wearcast.decisions.precedence import verdict
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.instants import Instant
from wearcast.tuples import maker
from wearcast.twin import dues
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


class Sketch(NamedTuple):
    """Of one status."""

    action: Action
    method: str | None
    failure_cost: float | None
    next_due: Instant | None  # Unless it takes a look ahead
    due_since: Instant | None
    cautions: list[Caution]
    grounds: Grounds


class Outline(NamedTuple):
    signs: Signs | None  # It holds for any belief with these. None if it has words or numbers of its own.
    present: Sketch
    following: Sketch
    valid_until: Instant
    quiet: Situation | None  # If no work is due in either step: the next, without its belief


_sketch, _outline = maker(Sketch), maker(Outline)


def outline_of(
    strategy: Strategy,
    kind: ModelKind,
    calendar: Calendar,
    head: Head,
    turn: Instant,
    signs: Signs,
    beliefs: tuple[Floats, Floats],
    figures: tuple[list[float], list[float]],
) -> Outline | None:
    """For a working part in the head's step, which ends at `turn`. None if work that is due would lapse."""
    (opening, record), (agenda, early_alarms, warnings, doubts, of_channels, _) = head, signs
    step, closing = record.step, agenda
    now = agenda.situation(calendar, step, beliefs[0], None, early_alarms, figures[0])
    if agendas.may_change_at_end(agenda, strategy, early_alarms):
        closing = agendas.at_end_of_step(agenda, strategy, now)
    then = closing.situation(calendar, step + 1, beliefs[1], None, _NO_ALARMS, figures[1])
    advised = verdict(agenda, strategy, now), verdict(closing, strategy, then)
    (action, _), (next_action, _) = advised
    quiet = None
    dates: list[tuple[Instant | None, Instant | None]] = [(None, None), (None, None)]
    if action != "none":
        if next_action == "none":
            return None
        assert opening.due is None or isinstance(opening.due, dues.Due)
        since = dues.after_events(calendar, opening.due, record, action).since
        dates = [(since, since), (since, since) if next_action == action else (turn, turn)]
    elif next_action != "none":
        dates = [(turn, None), (turn, turn)]
    else:
        quiet = closing.situation(calendar, step + 1, _NO_BELIEF, None, _NO_ALARMS)
    sketches, lasts = [], closing.committed is agenda.committed  # A new call quotes the figures.
    for n, (own, situation) in enumerate(((agenda, now), (closing, then))):
        cautions = cautions_of(warnings, doubts, strategy, calendar, step + n)
        cautions += of_channels[n]
        cautions += beyond_lifetime(strategy.model, calendar, step + n)
        cost, grounds = (
            kind.failure_cost(step + n, failed=False),
            grounds_of(own, strategy, situation, advised[n]),
        )
        sketches.append(_sketch((*advised[n], cost, *dates[n], cautions, grounds)))
        lasts = lasts and rests_on_figures(grounds)
    return _outline((signs if lasts else None, *sketches, calendar.start_of(step + 2), quiet))
