"""Taking the evidence of one segment of a step into a component's belief and agenda.

The belief takes each monitor's reading of the whole segment first, and then the findings in their order.
The repair rules are asked right after an inspection, with the evidence up to it. Each inspection's answer
replaces that of the one before, so only the answers that can last are worked out.
"""

import math
from dataclasses import dataclass, field

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.situation import Strategy, Watch
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event
from wearcast.histories.instants import format_date
from wearcast.histories.summed_life import Summed
from wearcast.histories.tallies import Tallies, merged, plausible_reading
from wearcast.histories.vocabulary import Vocabulary
from wearcast.histories.walk import Segment
from wearcast.inference.component import summary as bayes
from wearcast.inference.component.findings import Finding, observe_all
from wearcast.inference.component.summary import Beliefs
from wearcast.models.component.model import ComponentModel
from wearcast.sensors.sensor import Reading
from wearcast.twin.component_state import State, new_state
from wearcast.twin.component_warnings import Warnings, with_defying_evidence, with_oversize, with_set_aside

_FEW_FINDINGS = 32  # So many are taken again after each new passage of samples, if the rules are asked there.


@dataclass(slots=True)
class _Evidence:
    """A segment's evidence so far."""

    prior: Beliefs  # As the segment began
    tallies: Tallies = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    summed: Summed | None = None  # What a summary monitor makes of the tallies
    # After the other monitors and so many findings, and whether they conflicted. New samples outdate it.
    taken: tuple[Beliefs, int, bool] | None = None
    found: tuple[Beliefs, int] | None = None  # After so many findings alone
    # By watch: an alarm on a mean needs more samples than this, as an inspection has answered these.
    answered: dict[str, float] = field(default_factory=dict)


class SegmentObserver:
    def __init__(
        self, model: ComponentModel, vocabulary: Vocabulary, strategy: Strategy, calendar: Calendar
    ) -> None:
        self._model, self._vocabulary, self._strategy, self._calendar = model, vocabulary, strategy, calendar
        self._inspect_watches = strategy.watches("inspect")
        watches = [*self._inspect_watches, *strategy.watches("repair")]
        self._outcome_watches = [watch for watch in watches if model.monitors[watch.monitor].outcomes]
        self._mean_watches = [watch for watch in watches if watch not in self._outcome_watches]

    def observe(self, state: State, segment: Segment, earlier: Tallies) -> State:
        """The state after a segment's evidence. `earlier` are the step's samples before the segment."""
        evidence, left = _Evidence(state.beliefs), len(segment.inspections)
        may_last = segment.ending == "step"  # A failure or a repair ends any call for a repair.
        for passage, inspection in zip(segment.passages, segment.inspections, strict=False):
            if passage:
                state = self._sample(state, evidence, passage, earlier)
            left -= 1
            # A call from an earlier step keeps its date for as long as every inspection upholds it.
            call = state.agenda.committed
            is_asked = may_last and (not left or (call is not None and call.step < state.step))
            state = self._inspect(state, evidence, inspection, is_asked=is_asked, is_last=not left)
        if passage := segment.passages[-1]:
            state = self._sample(state, evidence, passage, earlier)
        return self._posterior(state, evidence)

    def _sample(self, state: State, evidence: _Evidence, passage: Tallies, earlier: Tallies) -> State:
        """Note a passage's samples: the inputs that they measure, and their alarms on outcomes."""
        model = self._model
        evidence.tallies = merged(evidence.tallies, passage) if evidence.tallies else passage
        evidence.taken = None
        if model.summary_monitor and state.life:
            evidence.summed = state.life.after(model.summary_monitor, evidence.tallies, state.step)
        if any(monitor.read(passage) for monitor in model.input_monitors.values()):
            state = state._replace(deterioration=model.deterioration_given(merged(earlier, evidence.tallies)))
        met = {
            watch.key: reading.value
            for watch in self._outcome_watches
            if (reading := model.monitors[watch.monitor].read(passage)) and watch.is_met(reading.value)
        }
        return state._replace(agenda=state.agenda.with_alarms(state.step, met)) if met else state

    def _inspect(
        self, state: State, evidence: _Evidence, inspection: Event, *, is_asked: bool, is_last: bool
    ) -> State:
        """Enter an inspection in the agenda. The belief takes in its finding when that is next needed."""
        sensor = self._model.inspections[inspection.source].sensor
        finding = self._vocabulary.finding(inspection)
        evidence.findings.append((sensor, finding))
        if is_asked:
            situation = self._posterior(state, evidence, is_interim=not is_last).situation(self._calendar)
            agenda = agendas.after_inspection(state.agenda, self._strategy, situation, sensor.name, finding)
        else:
            agenda = agendas.with_inspection(state.agenda, self._strategy, state.step, sensor.name, finding)
        for watch in self._inspect_watches:
            if reading := self._watched(watch, evidence):
                raised = watch.is_met(reading.value) and self._is_complete(watch, reading)
                answered = math.inf if raised else reading.samples
                evidence.answered[watch.key] = max(answered, evidence.answered.get(watch.key, 0))
        if finding > sensor.plausible_up_to:
            date = format_date(inspection.time)
            state = state._replace(
                warnings=with_oversize(state.warnings, finding, self._model.sizes[-1], date)
            )
        return state if agenda is state.agenda else state.with_agenda(agenda)

    def _posterior(self, state: State, evidence: _Evidence, *, is_interim: bool = False) -> State:
        """The state with the segment's evidence so far: its belief, and the alarms on means."""
        model, warnings, agenda = self._model, state.warnings, state.agenda
        readings: list[Floats] = []
        early: dict[str, float] = {}
        if evidence.tallies:
            readings, warnings = self._readings(state, evidence)
            alarms, early = self._alarms_on_means(evidence)
            agenda = agenda.with_alarms(state.step, alarms)
        life, summary, _ = evidence.summed or (state.life, None, None)
        beliefs, taken, conflict = evidence.taken or (evidence.prior, 0, False)
        # Taking all findings again after each of many passages would take quadratic time.
        is_reordered = is_interim and not evidence.taken and len(evidence.findings) > _FEW_FINDINGS
        if is_reordered:
            beliefs, taken = evidence.found or (beliefs, 0)
            beliefs, taken = observe_all(beliefs, evidence.findings[taken:], model)[0], len(evidence.findings)
            evidence.found = beliefs, taken
        if summary and not evidence.taken:
            beliefs = bayes.forget(beliefs)
        for log_likelihood in readings:
            beliefs, restarted, _ = bayes.observe(beliefs, log_likelihood, model)
            conflict |= restarted
        if taken < len(evidence.findings):
            beliefs, restarted = observe_all(beliefs, evidence.findings[taken:], model)
            conflict |= restarted
        if not is_reordered:
            evidence.taken = beliefs, len(evidence.findings), conflict
        if summary:
            beliefs, restarted, _ = bayes.read(beliefs, summary, model)
            conflict |= restarted
        if conflict:
            warnings = with_defying_evidence(warnings, state.date(self._calendar), model)
        return new_state((state.step, beliefs, warnings, agenda, life, state.deterioration, early, 0))

    def _readings(self, state: State, evidence: _Evidence) -> tuple[list[Floats], Warnings]:
        """The log-likelihoods that are still to be taken, and the warnings about what is set aside."""
        warnings, readings = state.warnings, []
        _, summary, summary_set_aside = evidence.summed or (None, None, None)
        for monitor in self._model.damage_monitors:
            if monitor.latest_only:
                reading, set_aside = summary, summary_set_aside
            else:
                reading, set_aside = plausible_reading(monitor, evidence.tallies)
                if reading and not evidence.taken:
                    readings.append(monitor.log_likelihood(*reading))
            if set_aside is not None or (reading and warnings):
                warnings = with_set_aside(warnings, monitor, set_aside, state.date(self._calendar))
        return readings, warnings

    def _alarms_on_means(self, evidence: _Evidence) -> tuple[dict[str, float], dict[str, float]]:
        """By watch: the means that raise an alarm, and those that would if they had enough samples."""
        alarms: dict[str, float] = {}
        early: dict[str, float] = {}
        for watch in self._mean_watches:
            reading = self._watched(watch, evidence)
            if (
                reading
                and watch.is_met(reading.value)
                and reading.samples > evidence.answered.get(watch.key, 0)
            ):
                (alarms if self._is_complete(watch, reading) else early)[watch.key] = reading.value
        return alarms, early

    def _watched(self, watch: Watch, evidence: _Evidence) -> Reading | None:
        """The watched monitor's reading in the segment so far."""
        monitor = self._model.monitors[watch.monitor]
        if monitor.summariser:
            return evidence.summed.reading if evidence.summed else None
        return monitor.read(evidence.tallies)

    def _is_complete(self, watch: Watch, reading: Reading) -> bool:
        return reading.samples >= self._model.monitors[watch.monitor].samples_per_step
