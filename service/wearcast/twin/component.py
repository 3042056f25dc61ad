"""Following a live component: the filter and the agenda, taken through each step's events."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions.advice import Action, Advice, Caution
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.situation import Situation, Strategy, Watch
from wearcast.documents import Json
from wearcast.histories import evidence
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import format_date
from wearcast.histories.records import StepRecord, Tallies, merged
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.inference.component import filter as bayes
from wearcast.inference.component import forecast
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel
from wearcast.models.sensors import DamageIndex, Gauge, Grades
from wearcast.twin import component_answers
from wearcast.twin.tracker import Risk, Standing

# A measured size this many standard deviations past the failure size is no longer explained by noise.
_BEYOND_FAILURE = 4


class State(NamedTuple):
    step: int
    belief: Floats
    failed: bool = False
    doubts: Mapping[str, str] = {}  # Warnings that last until the next repair, by code
    agenda: Agenda = Agenda()
    # The rest lasts only for the open step.
    loaded: Deterioration | None = None  # Out of this step, given its load reading
    early_alarms: Mapping[str, float] = {}  # Of indices with too few samples to count yet


@dataclass
class _Segment:
    """The evidence since the step began or the part was repaired. Each monitor counts once in it."""

    opening: State
    tallies: Tallies = field(default_factory=dict)
    findings: list[Floats] = field(default_factory=list)  # Log-likelihoods
    # By watch: an index alarm needs more samples than this, as an inspection has answered these.
    answered: dict[str, float] = field(default_factory=dict)


class ComponentTracker:
    def __init__(self, model: ComponentModel, strategy: Strategy, calendar: Calendar) -> None:
        self._model, self._strategy, self._calendar = model, strategy, calendar
        self._vocabulary = component_vocabulary(model)
        watches = [*strategy.watches("inspect"), *strategy.watches("repair")]
        self._graded = [watch for watch in watches if isinstance(model.monitors[watch.monitor], Grades)]
        self._numeric = [watch for watch in watches if watch not in self._graded]

    def start(self) -> State:
        return State(0, bayes.initial_belief(self._model))

    def take(self, state: State, record: StepRecord) -> State:
        segment = _Segment(state)
        whole_step: Tallies = {}
        for passage, work in record:
            if not state.failed:
                segment.tallies = merged(segment.tallies, passage)
                whole_step = merged(whole_step, passage) if self._model.load_meter else whole_step
                state = self._hear(state, passage, whole_step)
                if work and work.type == EventType.INSPECTION and not self._reports_failure(work):
                    state = self._inspect(state, segment, work)
                    continue
                state = self._weigh(state, segment)
            if work and work.type == EventType.REPAIR:
                state = self._repair(state, work)
                segment = _Segment(state)
            elif work and not state.failed:
                state = self._fail(state)
        return state

    def enter(self, state: State, step: int) -> State:
        if state.failed:
            return State(step, state.belief, True, state.doubts, state.agenda)
        belief, conflict = bayes.advance(state.belief, self._model, state.loaded)
        if step > state.step + 1:
            belief, later_conflict = bayes.wait(belief, step - state.step - 1, self._model)
            conflict |= later_conflict
        doubts = state.doubts
        if conflict:
            doubts = _with_conflict(doubts, "The asset has outlived what the model allows")
        return State(step, belief, False, doubts, state.agenda.with_alarms(state.step, state.early_alarms))

    def advise(self, state: State) -> Advice:
        return agendas.advise(state.agenda, self._strategy, None if state.failed else self._situation(state))

    def next_due(self, state: State) -> tuple[int, Action] | None:
        return agendas.next_due(self._strategy, self._situation(state))

    def risk(self, state: State) -> Risk:
        model = self._model
        year = model.step.steps_per_year
        failure = (
            1.0 if state.failed else forecast.failure_probability(state.belief, model, year, state.loaded)
        )
        return Risk(failure, forecast.expected_damage(state.belief, model))

    def cautions(self, state: State) -> list[Caution]:
        return [
            *map(Caution._make, state.doubts.items()),
            *self._strategy.cautions(self._calendar, state.step),
        ]

    def describe(self, state: State, *, joint: bool = False) -> Json:
        return component_answers.belief(self._model, state.belief, state.failed, joint=joint)

    def forecast(self, state: State, steps: int) -> Json:
        return component_answers.outlook(self._model, state.belief, state.loaded, steps)

    def readings(self, record: StepRecord) -> Json:
        return component_answers.readings(self._model, record)

    def standing(self, state: State) -> Standing:
        agenda = state.agenda
        memory = {
            "inspected_in": agenda.inspected_in,
            "repaired_in": agenda.repaired_in,
            "findings": dict(agenda.findings),
            "alarms": [
                (decision, watch.monitor, agenda.alarms[watch.key].value)
                for decision in (("inspect", "repair") if agenda.alarms else ())
                for watch in self._strategy.watches(decision)
                if watch.key in agenda.alarms
            ],
        }
        return Standing(state.belief, agenda.age(state.step), state.failed, memory)

    def dump(self, state: State) -> tuple[object, Floats]:
        return (state.step, state.failed, state.doubts, state.agenda), state.belief

    def load(self, fields: Any, belief: Floats) -> State:
        step, failed, doubts, agenda = fields
        return State(step, belief, failed, doubts, Agenda.from_json(agenda))

    def _hear(self, state: State, passage: Tallies, whole_step: Tallies) -> State:
        """Note what a passage tells besides its likelihood: alarms by outcome, and the load."""
        if self._model.load_meter:
            name, meter = self._model.load_meter
            if name in passage and (load := evidence.read(name, meter, whole_step)):
                state = state._replace(loaded=meter.deterioration_given(load.value))
        met = {w.key: reading.value for w in self._graded if (reading := self._meeting(w, passage))}
        return state._replace(agenda=state.agenda.with_alarms(state.step, met)) if met else state

    def _weigh(self, state: State, segment: _Segment) -> State:
        """The state with the segment's evidence so far: its belief, and the alarms of its indices."""
        belief, doubts = segment.opening.belief, state.doubts
        for likelihood in (
            *evidence.monitor_log_likelihoods(self._model, segment.tallies),
            *segment.findings,
        ):
            belief, conflict = bayes.observe(belief, likelihood, self._model)
            if conflict:
                doubts = _with_conflict(
                    doubts, f"Evidence in the step from {self._date(state)} defies the model"
                )
        alarms: dict[str, float] = {}
        early: dict[str, float] = {}
        for watch in self._numeric:
            reading = self._meeting(watch, segment.tallies)
            if reading and reading.samples > segment.answered.get(watch.key, 0):
                (alarms if self._counts(watch, reading) else early)[watch.key] = reading.value
        agenda = state.agenda.with_alarms(state.step, alarms)
        return State(state.step, belief, False, doubts, agenda, state.loaded, early)

    def _inspect(self, state: State, segment: _Segment, inspection: Event) -> State:
        """Only the agenda changes: the segment is weighed again as a whole when it ends."""
        segment.findings.append(evidence.finding_log_likelihood(self._model, inspection))
        finding = evidence.finding_value(self._model, inspection)
        situation = self._situation(self._weigh(state, segment))
        agenda = agendas.after_inspection(state.agenda, self._strategy, situation, inspection.source, finding)
        for watch in self._strategy.watches("inspect"):
            if reading := evidence.read(watch.monitor, self._model.monitors[watch.monitor], segment.tallies):
                raised = watch.is_met(reading.value) and self._counts(watch, reading)
                answered = float("inf") if raised else reading.samples
                segment.answered[watch.key] = max(answered, segment.answered.get(watch.key, 0))
        return state._replace(agenda=agenda, doubts={**state.doubts, **self._oversize(inspection)})

    def _fail(self, state: State) -> State:
        belief, conflict = bayes.fail(state.belief, self._model, state.loaded)
        doubts = state.doubts
        if conflict:
            doubts = _with_conflict(
                doubts, f"The failure in the step from {self._date(state)} defies the model"
            )
        return state._replace(belief=belief, failed=True, doubts=doubts)

    def _repair(self, state: State, repair: Event) -> State:
        method = self._model.corrective if state.failed else self._model.repairs[repair.source]
        agenda = Agenda(inspected_in=state.agenda.inspected_in, repaired_in=state.step)
        belief = bayes.repair(state.belief, method, self._model)
        return State(state.step, belief, agenda=agenda, loaded=state.loaded)

    def _situation(self, state: State) -> Situation:
        step, agenda = state.step, state.agenda
        return Situation(
            calendar=self._calendar,
            step=step,
            age=agenda.age(step),
            belief=state.belief,
            deterioration=state.loaded,
            inspected=agenda.inspected_in == step,
            repaired=agenda.repaired_in == step,
            owed_from=agenda.owed_from("inspect"),
            alarms=agenda.alarms,
            findings=agenda.findings,
            early_alarms=state.early_alarms,
        )

    def _meeting(self, watch: Watch, tallies: Tallies) -> evidence.Reading | None:
        reading = evidence.read(watch.monitor, self._model.monitors[watch.monitor], tallies)
        return reading if reading and watch.is_met(reading.value) else None

    def _counts(self, watch: Watch, reading: evidence.Reading) -> bool:
        monitor = self._model.monitors[watch.monitor]
        return not isinstance(monitor, DamageIndex) or reading.samples >= monitor.samples_per_step

    def _reports_failure(self, inspection: Event) -> bool:
        return inspection.outcome in self._vocabulary.inspections[inspection.source].failure_reports

    def _oversize(self, inspection: Event) -> dict[str, str]:
        gauge, size = self._model.inspections[inspection.source].sensor, inspection.number
        if not isinstance(gauge, Gauge) or size is None:
            return {}
        if size <= (failure_size := self._model.sizes[-1]) + _BEYOND_FAILURE * gauge.noise_sd:
            return {}
        return {
            "beyond_failure_size": f"The size {size:g} of {format_date(inspection.time)} is past the "
            f"failure size of {failure_size:g}. Check its unit, or record a failure."
        }

    def _date(self, state: State) -> str:
        return format_date(self._calendar.start_of(state.step))


def _with_conflict(doubts: Mapping[str, str], what: str) -> Mapping[str, str]:
    """The first conflict since the last repair is the one to look into."""
    detail = f"{what}, so the belief was restarted. Check the records and the model."
    return {"model_conflict": detail, **doubts}
