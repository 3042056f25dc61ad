"""`ComponentTracker.observe` for many states at once, in steps that have inspections and repairs alone."""

from collections.abc import Sequence

import numpy as np

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.agenda import Agenda
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import EventType
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import Vocabulary, component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component.findings import Finding, observe_each
from wearcast.inference.component.summary import paired
from wearcast.models.component.model import ComponentModel, Repair
from wearcast.twin.batch.ageing import situations_of
from wearcast.twin.component import ComponentTrackers, State
from wearcast.twin.component_state import new_state
from wearcast.twin.component_warnings import with_defying_evidence

Job = Finding | Repair
_INSPECTION, _REPAIR = EventType.INSPECTION, EventType.REPAIR


def take_work_each(
    trackers: ComponentTrackers,
    states: Sequence[State],
    records: Sequence[StepRecord],
    calendars: Sequence[Calendar],
) -> list[State | None]:
    """Each state after its step's work. None where the step is of another kind, or the part has failed."""
    model, strategy = trackers.model, trackers.strategy
    found: list[State | None] = [None] * len(states)
    vocabulary = component_vocabulary(model)
    jobs = {
        n: own
        for n, record in enumerate(() if model.summary_monitor else records)
        if record.work and (own := _jobs(model, vocabulary, states[n], record))
    }
    if not jobs:
        return found
    beliefs = np.array([states[n].beliefs.belief for n in jobs])
    conflicts = _filter(model, beliefs, list(jobs.values()))
    asked = []
    for (n, own), after, conflict in zip(jobs.items(), paired(beliefs), conflicts, strict=True):
        step, _, warnings, agenda, _, _, _, _ = states[n]
        if strategy.may_call_repair and isinstance(last := own[-1], tuple):
            asked.append((n, *last))
            own.pop()
        for job in own:
            if isinstance(job, tuple):
                agenda = agendas.with_inspection(agenda, strategy, step, job[0].name, job[1])
            else:
                agenda, warnings = Agenda(agenda.inspected_in, step), {}
        if conflict:
            warnings = with_defying_evidence(warnings, states[n].date(calendars[n]), model)
        observed_in = step if model.has_lead_times else 0
        found[n] = new_state((step, after, warnings, agenda, None, None, {}, observed_in))
    inspected = [state for n, _, _ in asked if (state := found[n])]
    situations = situations_of(strategy, inspected, [calendars[n] for n, _, _ in asked])
    for (n, sensor, finding), state, situation in zip(asked, inspected, situations, strict=True):
        agenda = agendas.after_inspection(state.agenda, strategy, situation, sensor.name, finding)
        found[n] = state.with_agenda(agenda)
    return found


def _jobs(model: ComponentModel, vocabulary: Vocabulary, state: State, record: StepRecord) -> list[Job]:
    """The step's work, if the rules need only be asked after its last inspection, and nothing has failed."""
    agenda, work = state.agenda, record.work
    if agenda.failed_in is not None or any(record.passages):
        return []
    if agenda.committed and len(work) > 1 and all(event.type is _INSPECTION for event in work):
        return []  # The call keeps its date only if each of them upholds it.
    jobs: list[Job] = []
    for event in work:
        if event.type is _REPAIR:
            jobs.append(model.repairs[event.source])
            continue
        if event.type is not _INSPECTION or vocabulary.inspections[event.source].reports_failure(event):
            return []
        sensor, finding = model.inspections[event.source].sensor, vocabulary.finding(event)
        if finding > sensor.plausible_up_to:
            return []
        jobs.append((sensor, finding))
    return jobs


def _filter(model: ComponentModel, beliefs: Floats, jobs: list[list[Job]]) -> list[bool]:
    """Take each part's jobs into its belief, in place. Returns whether it has a conflict since its repair."""
    conflicts = np.zeros(len(jobs), np.bool_)
    for turn in range(max(map(len, jobs))):
        rows, findings = [], []
        for row, own in enumerate(jobs):
            if turn >= len(own):
                continue
            if isinstance(job := own[turn], tuple):
                rows.append(row)
                findings.append(job)
            else:
                beliefs[row], conflicts[row] = bayes.repair(beliefs[row], job, model), False
        if rows:
            which = slice(None) if len(rows) == len(jobs) else np.array(rows)
            beliefs[which], conflict, _ = observe_each(beliefs[which], findings, model)
            conflicts[which] |= conflict
    return conflicts.tolist()
