"""`ComponentTracker.advance` for many states at once, and what their strategy is shown of them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.summary import paired
from wearcast.twin.component import ComponentTrackers, State
from wearcast.twin.component_state import new_state
from wearcast.twin.component_warnings import UNUSUAL_PACE


class Passage(NamedTuple):
    """The way of one part to a later step. With another pace than 1, that is the next step."""

    state: State
    calendar: Calendar
    step: int
    pace: float = 1.0


def advance_each(trackers: ComponentTrackers, passages: Sequence[Passage]) -> list[State]:
    """A failed part, unusual use and a conflict with the model go through the asset's own tracker."""
    found: list[State | None] = [None] * len(passages)
    places = [
        n for n, one in enumerate(passages) if one.state.agenda.failed_in is None and one.pace <= UNUSUAL_PACE
    ]
    left = [passages[n] for n in places]
    while left:
        moved = _to_next_stop(trackers, _closed(trackers, left))
        going_on = []
        for place, passage, state in zip(places, left, moved, strict=True):
            if state and state.step < passage.step:
                going_on.append((place, passage._replace(state=state)))
            else:
                found[place] = state
        places, left = [place for place, _ in going_on], [passage for _, passage in going_on]
    return [
        state or trackers(one.calendar).advance(one.state, one.step, one.pace)
        for state, one in zip(found, passages, strict=True)
    ]


def situations_of(
    strategy: Strategy, states: Sequence[State], calendars: Sequence[Calendar], beliefs: Floats | None = None
) -> list[Situation]:
    """With their figures. `beliefs` are those of the states, if they are at hand as one array."""
    if not states:
        return []
    if beliefs is None:
        beliefs = np.array([state.beliefs.belief for state in states])
    figures = strategy.figures_of_each(beliefs, calendars, [state.step for state in states]).tolist()
    return [
        agenda.situation(calendar, step, own.belief, None, early, numbers)
        for (step, own, _, agenda, _, _, early, _), calendar, numbers in zip(
            states, calendars, figures, strict=True
        )
    ]


def _closed(trackers: ComponentTrackers, passages: list[Passage]) -> list[Passage]:
    """As each step ends: its early alarms count, and a repair that is due may be committed."""
    strategy = trackers.strategy
    if not (strategy.all_watches or trackers.model.has_lead_times):
        return passages
    closed = list(passages)
    asked = [
        n
        for n, (state, _, _, _) in enumerate(passages)
        if agendas.may_change_at_end(state.agenda, strategy, state.early_alarms)
    ]
    states = [closed[n].state for n in asked]
    situations = situations_of(strategy, states, [closed[n].calendar for n in asked])
    for n, state, situation in zip(asked, states, situations, strict=True):
        if (agenda := agendas.at_end_of_step(state.agenda, strategy, situation)) is not state.agenda:
            closed[n] = closed[n]._replace(state=state._replace(agenda=agenda))
    return closed


def _to_next_stop(trackers: ComponentTrackers, passages: list[Passage]) -> list[State | None]:
    """Each part at the end of its passage, or in an earlier step that could commit a repair."""
    model, strategy = trackers.model, trackers.strategy
    watched = [
        n for n, one in enumerate(passages if model.has_lead_times else ())
        if not one.state.agenda.committed and one.step > one.state.step + 1
    ]  # fmt: skip
    if not watched:
        return _moved(trackers, passages)
    firsts = list(passages)
    for n in watched:
        firsts[n] = passages[n]._replace(step=passages[n].state.step + 1)
    found = _moved(trackers, firsts)
    ahead = [(n, passages[n]._replace(state=state)) for n in watched if (state := found[n])]
    situations = [one.state.situation(one.calendar) for _, one in ahead]
    further = {}
    for (n, one), chance in zip(ahead, strategy.first_chance_of_each(situations), strict=True):
        stop = min(one.state.step + model.lifetime_steps, one.step, one.step if chance is None else chance)
        if stop > one.state.step:
            further[n] = one._replace(step=stop)
    for n, state in zip(further, _moved(trackers, list(further.values())), strict=True):
        found[n] = state
    return found


def _moved(trackers: ComponentTrackers, passages: list[Passage]) -> list[State | None]:
    """Each part as the step of its passage begins. None after a conflict."""
    if not passages:
        return []
    model, count = trackers.model, len(passages)
    rows = [one.state.beliefs.belief for one in passages]
    paces, waits = [one.pace for one in passages], [one.step - one.state.step - 1 for one in passages]
    if model.summary_monitor:
        rows += [carried for one in passages if (carried := one.state.beliefs.carried) is not None]
        paces, waits = 2 * paces, 2 * waits
    array, conflicts = bayes.advance_each(np.array(rows), model, paces, waits)
    beliefs = paired(array[:count], array[count:] if model.summary_monitor else None)
    found: list[State | None] = []
    for (state, _, step, pace), own in zip(passages, beliefs, strict=True):
        since, _, warnings, agenda, life, _, _, observed_in = state
        life = life and life.aged(pace * (step - since))
        found.append(new_state((step, own, warnings, agenda, life, None, {}, observed_in)))
    for n in conflicts.nonzero()[0].tolist():
        found[n % count] = None
    return found
