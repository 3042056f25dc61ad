"""Following a live component: the filter and the agenda, taken through each step's events."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, assert_never

from wearcast.arrays import Floats
from wearcast.decisions import agenda as agendas
from wearcast.decisions import precedence
from wearcast.decisions.advice import DECISIONS, Action, Advice, Caution, Deferral
from wearcast.decisions.agenda import Agenda
from wearcast.decisions.deferral import Part, Wait
from wearcast.decisions.description import Limit
from wearcast.decisions.grounds import Grounds, grounds_of
from wearcast.decisions.situation import Situation, Strategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.records import StepRecord
from wearcast.histories.summed_life import SummedLife
from wearcast.histories.tallies import Tallies, merged
from wearcast.histories.vocabulary import component_vocabulary
from wearcast.histories.walk import walk
from wearcast.inference.component import summary as bayes
from wearcast.models.component.deterioration import MAX_PACE
from wearcast.models.component.model import ComponentModel, Repair
from wearcast.twin import component_answers, component_checkpoints
from wearcast.twin.answers import BeliefFields, JointTable, StepReading
from wearcast.twin.component_segments import SegmentObserver
from wearcast.twin.component_state import State as State
from wearcast.twin.component_state import new_state
from wearcast.twin.component_warnings import (
    UNUSUAL_PACE,
    Warnings,
    as_cautions,
    with_conflict,
    with_unusual_usage,
)
from wearcast.twin.tracker import ComponentMemory, Condition, Prognosis, Risk, SummaryCondition

_WATCHED_STEPS = 20_000  # For so long a silence, the step in which a repair was called for is found exactly.


@dataclass(frozen=True)
class ComponentTrackers:
    """Makes the tracker for each calendar."""

    model: ComponentModel
    strategy: Strategy
    token: object = field(default_factory=object, compare=False)  # Stands for it without keeping it alive

    def __call__(self, calendar: Calendar) -> "ComponentTracker":
        return ComponentTracker(self.model, self.strategy, calendar)


def cautions_of(
    warnings: Warnings, doubts: Iterable[tuple[str, str]], strategy: Strategy, calendar: Calendar, step: int
) -> list[Caution]:
    """`doubts` are those of a working part's summary monitor."""
    found = as_cautions(warnings) if warnings else []
    if doubts:
        found += map(Caution._make, doubts)
    found += strategy.cautions(calendar, step)
    return found


class ComponentTracker:
    def __init__(self, model: ComponentModel, strategy: Strategy, calendar: Calendar) -> None:
        self._model, self._strategy, self._calendar = model, strategy, calendar
        self._vocabulary = component_vocabulary(model)
        self._summary = model.summary_monitor
        self._segments = SegmentObserver(model, self._vocabulary, strategy, calendar)

    def start(self) -> State:
        return State(0, bayes.initial(self._model), life=self._new_life())

    def observe(self, state: State, record: StepRecord) -> State:
        model = self._model
        whole_step: Tallies = {}
        for segment in walk(record, self._vocabulary, failed=state.failed):
            if not state.failed:
                state = self._segments.observe(state, segment, whole_step)
                whole_step = merged(whole_step, segment.tallies) if model.input_monitors else whole_step
            match segment.ending:
                case "step":
                    pass
                case "failure":
                    state = self._fail(state)
                case "repair":
                    state = self._repair(state, model.repairs[segment.repair])
                case "corrective_repair":
                    state = self._repair(state, model.correctives[segment.repair])
                case _:
                    assert_never(segment.ending)
        return state._replace(observed_in=record.step) if model.has_lead_times else state

    def advance(self, state: State, step: int, pace: float = 1.0) -> State:
        if state.failed:
            return State(step, state.beliefs, state.warnings, state.agenda, state.life)
        if pace > UNUSUAL_PACE:
            state = state._replace(
                warnings=with_unusual_usage(state.warnings, pace, state.date(self._calendar))
            )
        watched_until = min(step, state.observed_in + _WATCHED_STEPS) if self._model.has_lead_times else 0
        while state.step < step:
            state = self._close(state)
            if state.agenda.committed or state.step >= watched_until:
                return self._move(state, step, pace)
            # A step without events may commit a repair too, so the part stops in each that could.
            state = self._move(state, state.step + 1, pace)
            if pace == 1 and state.step < watched_until:
                chance = self._strategy.first_chance_of_repair(self._situation(state))
                unforeseen = min(state.step + self._model.lifetime_steps, watched_until)
                if (stop := unforeseen if chance is None else min(chance, unforeseen)) > state.step:
                    state = self._move(state, stop, pace)
        return state

    def advise(self, state: State) -> Advice:
        return precedence.advise(state.agenda, self._strategy, self._situation(state))

    def grounds(self, state: State, advice: Advice) -> tuple[Grounds, list[float]]:
        strategy, situation = self._strategy, self._situation(state)
        figures = strategy.figures(situation) if strategy.goes_by_figures else []
        return grounds_of(state.agenda, strategy, situation, advice[:2]), figures

    def next_due(self, state: State) -> tuple[int, Action] | None:
        return self._strategy.first_due(self._situation(state))

    def risk(self, state: State) -> Risk:
        return component_answers.risk(self._model, state.belief, state.deterioration, state.failed)

    def deferral(self, state: State, advice: Advice, due: int, until: int, most_steps: int) -> Deferral:
        def advance(part: Part, step: int) -> Part:
            agenda, at = part
            beliefs = state.beliefs._replace(belief=at.belief)
            start = state._replace(
                step=at.step, beliefs=beliefs, agenda=agenda, deterioration=at.deterioration
            )
            if at.step > state.step or agenda is not state.agenda:
                start = start._replace(early_alarms={})
            end = start if step == at.step else self.advance(start, step)
            return Part(end.agenda, self._situation(end))

        now = Part(state.agenda, self._situation(state))
        return Wait(self._strategy, now, advance, most_steps).until(until, advice, due)

    def limits(self) -> list[Limit]:
        return self._strategy.limits()

    def cautions(self, state: State) -> list[Caution]:
        summary = None if state.failed else self._summary
        doubts = summary.doubts(state.life.memory) if summary and state.life else ()
        return cautions_of(state.warnings, doubts, self._strategy, self._calendar, state.step)

    def describe(self, state: State) -> BeliefFields:
        return component_answers.belief(self._model, state.belief, state.failed)

    def joint(self, state: State) -> JointTable:
        return component_answers.joint(self._model, state.belief)

    def forecast(self, state: State, steps: int, pace: float = 1.0) -> Prognosis:
        model, first = self._model, state.deterioration and state.deterioration.at_pace(pace)
        model = model if pace == 1 else replace(model, deterioration=model.deterioration.at_pace(pace))
        return component_answers.prognosis(model, state.belief, first, steps)

    def readings(self, record: StepRecord, opening: Callable[[], State]) -> dict[str, StepReading]:
        summed = None
        if (monitor := self._summary) and monitor.summariser:
            state = opening()
            life = state.life
            for segment in walk(record, self._vocabulary, failed=state.failed):
                assert life is not None
                summed = life.after(monitor, segment.tallies, record.step).reading or summed
                life = self._new_life()  # Any further samples follow a repair.
        return component_answers.readings(self._model, record, summed)

    def condition(self, state: State) -> Condition:
        agenda = state.agenda
        alarms = [
            (decision, watch.monitor, alarm.value, alarm.first_step, alarm.last_step)
            for decision in (DECISIONS if agenda.alarms else ())
            for watch in self._strategy.watches(decision)
            if (alarm := agenda.alarms.get(watch.key))
        ]
        committed = agenda.committed and (agenda.committed.cause.method, agenda.committed.step)
        memory = ComponentMemory(
            agenda.inspected_in,
            agenda.repaired_in,
            dict(agenda.findings),
            alarms,
            committed,
            agenda.failed_in,
        )
        summary = None
        if (carried := state.beliefs.carried) is not None and (life := state.life):
            summary = SummaryCondition(carried, life)
        return Condition(state.belief, agenda.age(state.step), state.failed, memory, summary)

    def dump(self, state: State) -> tuple[object, Floats]:
        more, array = component_checkpoints.joined(state.beliefs, state.life)
        return (state.step, state.warnings, state.agenda[:], *more), array  # A named tuple is slow to encode.

    def load(self, fields: Any, belief: Floats) -> State:
        step, warnings, agenda, *more = fields
        beliefs, life = component_checkpoints.split(self._model, more, belief)
        return new_state((step, beliefs, warnings, Agenda.from_json(agenda), life, None, {}, 0))

    def _new_life(self) -> SummedLife | None:
        return SummedLife.new(self._summary) if self._summary else None

    def _close(self, state: State) -> State:
        if not agendas.may_change_at_end(state.agenda, self._strategy, state.early_alarms):
            return state
        return state.with_agenda(agendas.at_end_of_step(state.agenda, self._strategy, self._situation(state)))

    def _move(self, state: State, step: int, pace: float) -> State:
        """Let the part age until `step` begins."""
        model, pace = self._model, min(pace, MAX_PACE)
        first = (state.deterioration or model.deterioration).at_pace(pace)
        beliefs, conflict, _ = bayes.advance(state.beliefs, model, first)
        if step > state.step + 1:
            beliefs, later_conflict, _ = bayes.wait(beliefs, step - state.step - 1, model, pace)
            conflict |= later_conflict
        warnings = state.warnings
        if conflict:
            warnings = with_conflict(warnings, "The asset has outlived what the model allows", model)
        life = state.life and state.life.aged(pace * (step - state.step))
        return new_state((step, beliefs, warnings, state.agenda, life, None, {}, state.observed_in))

    def _fail(self, state: State) -> State:
        beliefs, conflict, _ = bayes.fail(state.beliefs, self._model, state.deterioration)
        warnings = state.warnings
        if conflict:
            what = f"The failure in the step from {state.date(self._calendar)} defies the model"
            warnings = with_conflict(warnings, what, self._model)
        agenda = state.agenda._replace(committed=None, failed_in=state.step)
        return state._replace(beliefs=beliefs, warnings=warnings, agenda=agenda)

    def _repair(self, state: State, method: Repair) -> State:
        agenda = Agenda(inspected_in=state.agenda.inspected_in, repaired_in=state.step)
        beliefs = bayes.repair(state.beliefs, method, self._model)
        return State(state.step, beliefs, {}, agenda, self._new_life(), state.deterioration)

    def _situation(self, state: State) -> Situation:
        return state.situation(self._calendar)
