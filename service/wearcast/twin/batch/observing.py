"""`ComponentTracker.observe` for many states at once."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats
from wearcast.decisions.agenda import Agenda
from wearcast.histories.calendar import Calendar
from wearcast.histories.records import StepRecord
from wearcast.histories.summed_life import Summed, SummedLife, summed_each
from wearcast.histories.tallies import Tallies, plausible_reading
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.summary import Beliefs
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading, Sensor
from wearcast.tuples import maker
from wearcast.twin.component import ComponentTrackers, State
from wearcast.twin.component_state import new_state
from wearcast.twin.component_warnings import Warnings, with_set_aside

_beliefs = maker(Beliefs)


class Heard(NamedTuple):
    """The states of many parts after their steps' samples, as columns."""

    beliefs: Floats
    carried: Floats | None  # With a summary monitor
    conflicts: Bools  # These rows mean nothing.
    warnings: list[Warnings]
    agendas: list[Agenda]
    lives: list[SummedLife | None]
    early_alarms: list[Mapping[str, float]]

    def state(self, row: int, step: int, model: ComponentModel) -> State:
        own, carried, _, warnings, agendas, lives, early = self
        beliefs = _beliefs((own[row], None if carried is None else carried[row]))
        observed_in = step if model.has_lead_times else 0
        return new_state(
            (step, beliefs, warnings[row], agendas[row], lives[row], None, early[row], observed_in)
        )


def observe_each(
    trackers: ComponentTrackers,
    states: Sequence[State],
    records: Sequence[StepRecord],
    calendars: Sequence[Calendar],
) -> list[State]:
    """A step with work, a failed part and a conflict with the model go through the asset's own tracker."""
    plain = [n for n, record in enumerate(records) if not record.work and states[n].agenda.failed_in is None]
    found: list[State | None] = [None] * len(states)
    if plain:
        tallies = [records[n].passages[0] for n in plain]
        heard = hear_each(trackers, [states[n] for n in plain], tallies, [calendars[n] for n in plain])
        for row, (place, conflict) in enumerate(zip(plain, heard.conflicts.tolist(), strict=True)):
            found[place] = None if conflict else heard.state(row, states[place].step, trackers.model)
    return [state or trackers(calendars[n]).observe(states[n], records[n]) for n, state in enumerate(found)]


def hear_each(
    trackers: ComponentTrackers,
    states: Sequence[State],
    tallies: Sequence[Tallies],
    calendars: Sequence[Calendar],
) -> Heard:
    """For working parts, in steps that have only samples."""
    model, summary = trackers.model, trackers.model.summary_monitor
    warnings, lives = [state.warnings for state in states], [state.life for state in states]
    summed: Sequence[Summed | None] = [None] * len(states)
    if summary:
        steps = [state.step for state in states]
        summed = summed_each(summary, [life for life in lives if life], tallies, steps)
        lives = [one.life for one in summed]
    readings = []
    for monitor in model.damage_monitors:
        if monitor is summary:
            heard = [one[1:] for one in summed if one]
        else:
            heard = [plausible_reading(monitor, own) for own in tallies]
        for n, (reading, set_aside) in enumerate(heard):
            if set_aside is not None or (reading and warnings[n]):
                warnings[n] = with_set_aside(warnings[n], monitor, set_aside, states[n].date(calendars[n]))
        readings.append((monitor, [reading for reading, _ in heard]))
    agendas, early_alarms = [state.agenda for state in states], [state.early_alarms for state in states]
    for n, state in enumerate(states if trackers.strategy.all_watches else ()):
        alarms, early_alarms[n] = _alarms(trackers, tallies[n], summed[n])
        if alarms:
            agendas[n] = state.agenda.with_alarms(state.step, alarms)
    return Heard(*_posteriors(model, states, readings), warnings, agendas, lives, early_alarms)


def _posteriors(
    model: ComponentModel, states: Sequence[State], readings: list[tuple[Sensor, list[Reading | None]]]
) -> tuple[Floats, Floats | None, Bools]:
    """As in `inference.component.summary`, a summary makes the belief afresh from the carried one."""
    conflicts = np.zeros(len(states), np.bool_)

    def weigh(beliefs: Floats, monitor: Sensor, heard: list[Reading | None], onto: Floats) -> None:
        """Put the posterior of each of `beliefs` that has a reading in its place in `onto`."""
        if not (came := [reading for reading in heard if reading]):
            return
        which = slice(None) if len(came) == len(heard) else [n for n, reading in enumerate(heard) if reading]
        update = bayes.observe(beliefs[which], monitor.log_likelihood_of_each(came), model)
        onto[which] = update.belief
        conflicts[which] |= update.conflict

    own = np.array([state.beliefs.belief for state in states])
    if (summary := model.summary_monitor) is None:
        for monitor, heard in readings:
            weigh(own, monitor, heard, own)
        return own, None, conflicts
    carried = np.array([state.beliefs.carried for state in states])
    for monitor, heard in readings:
        if monitor is not summary:
            weigh(own, monitor, heard, own)
            weigh(carried, monitor, heard, carried)
    latest = next(heard for monitor, heard in readings if monitor is summary)
    weigh(carried, summary, [reading and summary.credited(reading) for reading in latest], own)
    return own, carried, conflicts


def _alarms(
    trackers: ComponentTrackers, tallies: Tallies, summed: Summed | None
) -> tuple[Mapping[str, float], dict[str, float]]:
    """By watch: the readings that raise an alarm, and the means that would if they had enough samples."""
    alarms: dict[str, float] = {}
    early: dict[str, float] = {}
    for watch, monitor in trackers.strategy.all_watches:
        reading = summed and summed.reading if monitor.summariser else monitor.read(tallies)
        if reading and watch.is_met(reading.value):
            counts = monitor.outcomes or reading.samples >= monitor.samples_per_step
            (alarms if counts else early)[watch.key] = reading.value
    return alarms, early
