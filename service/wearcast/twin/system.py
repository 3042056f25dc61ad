"""Following a live system: its filter and its memory, taken through each step's events."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, assert_never

from wearcast.arrays import Floats
from wearcast.decisions.advice import Action, Advice, Caution, Deferral
from wearcast.decisions.description import Limit
from wearcast.decisions.system.adviser import Adviser, Memory
from wearcast.decisions.system.deferral import put_off
from wearcast.decisions.system.situation import SystemStrategy
from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event
from wearcast.histories.instants import format_date
from wearcast.histories.records import StepRecord
from wearcast.histories.tallies import Tallies
from wearcast.histories.vocabulary import system_vocabulary
from wearcast.histories.walk import walk
from wearcast.inference.system import filter as bayes
from wearcast.inference.system import forecast
from wearcast.models.system.model import SystemModel
from wearcast.twin.answers import QUANTILES, BeliefFields, JointTable, StepReading
from wearcast.twin.tracker import Condition, Prognosis, Risk


class State(NamedTuple):
    step: int
    belief: Floats
    prior: Floats  # The belief without the open segment's reading
    memory: Memory
    conflict: str | None = None  # The warning, which lasts until the next repair


class SystemTracker:
    def __init__(self, model: SystemModel, strategy: SystemStrategy, calendar: Calendar) -> None:
        self._model, self._calendar = model, calendar
        self._vocabulary = system_vocabulary(model)
        self._adviser = Adviser(model, strategy, calendar)

    def start(self) -> State:
        belief = bayes.initial_belief(self._model)
        return State(0, belief, belief, Memory.blank(len(self._model.parts)))

    def observe(self, state: State, record: StepRecord) -> State:
        for segment in walk(record, self._vocabulary, failed=False):
            state = self._posterior(state, self._worst(segment.passages), segment.inspections)
            match segment.ending:
                case "repair":
                    part = self._model.part_names.index(segment.repair)
                    belief = bayes.repair(state.belief, self._model.parts[part], self._model)
                    state = State(state.step, belief, belief, state.memory.after_repair(state.step, part))
                case "step":
                    pass
                case "failure" | "corrective_repair":
                    raise AssertionError("A system's vocabulary refuses failures")
                case _:
                    assert_never(segment.ending)
        return state

    def advance(self, state: State, step: int, pace: float = 1.0) -> State:
        belief = bayes.wait(state.belief, step - state.step, self._model)
        return State(step, belief, belief, state.memory.in_a_later_step(), state.conflict)

    def advise(self, state: State) -> Advice:
        return self._adviser.advise(state.step, state.memory, state.belief, state.prior)

    def grounds(self, state: State, advice: Advice) -> tuple[str, tuple[()]]:
        return advice.reason, ()

    def next_due(self, state: State) -> tuple[int, Action] | None:
        return self._adviser.next_due(state.step, state.memory, state.belief)

    def risk(self, state: State) -> Risk:
        model = self._model
        failure = model.step.over_a_year(
            lambda steps: float(forecast.failure_probability(state.belief, model, steps))
        )
        return Risk(failure, float(forecast.expected_damage(state.belief, model)))

    def deferral(self, state: State, advice: Advice, due: int, until: int, most_steps: int) -> Deferral:
        return put_off(state.belief, self._model, advice, state.step, due, until)

    def limits(self) -> list[Limit]:
        return self._adviser.strategy.limits()

    def cautions(self, state: State) -> list[Caution]:
        return [Caution("model_conflict", state.conflict)] if state.conflict else []

    def describe(self, state: State) -> BeliefFields:
        model = self._model
        named = {
            name: dict(zip(model.network.states[name], marginal.tolist(), strict=True))
            for name, marginal in bayes.marginals(state.belief, model, state.memory.reading).items()
        }
        return {
            "components": {name: named[name] for name in model.document.components},
            "nodes": {name: named[name] for name in model.document.nodes},
            "expected_damage": float(forecast.expected_damage(state.belief, model)),
            "failed": False,
            "alarm": state.memory.alarm_in is not None,
        }

    def joint(self, state: State) -> JointTable:
        model = self._model
        return {"axes": [*model.axes], "shape": [*model.shape], "probabilities": state.belief.tolist()}

    def forecast(self, state: State, steps: int, pace: float = 1.0) -> Prognosis:
        curve, life = forecast.curve_and_life(state.belief, self._model, steps)
        p05, p50, p95 = (None if (ahead := life[name]) is None else int(ahead) for name in QUANTILES)
        return {
            "failure_probability": curve.tolist(),
            "remaining_life": {"mean": life["mean"], "p05": p05, "p50": p50, "p95": p95},
        }

    def readings(self, record: StepRecord, opening: Callable[[], State]) -> dict[str, StepReading]:
        channel, worst = self._model.channel, self._worst(record.passages)
        if worst is None:
            return {}
        count = sum(passage[channel].count for passage in record.passages if channel in passage)
        return {channel: {"count": count, "worst": self._model.outcomes[worst]}}

    def condition(self, state: State) -> Condition:
        age = state.step - max(0, *state.memory.repaired_in)
        return Condition(state.belief, age, failed=False, memory=state.memory)

    def dump(self, state: State) -> tuple[object, Floats]:
        return (state.step, state.memory._asdict(), state.conflict), state.belief

    def load(self, fields: Any, belief: Floats) -> State:
        step, memory, conflict = fields
        return State(step, belief, belief, Memory.from_json(memory), conflict)

    def _worst(self, passages: Iterable[Tallies]) -> int | None:
        tallies = (passage.get(self._model.channel) for passage in passages)
        return max((int(tally.worst) for tally in tallies if tally and tally.count), default=None)

    def _posterior(self, state: State, reading: int | None, inspections: list[Event]) -> State:
        """The state after a segment: its worst reading, and then each inspection."""
        model = self._model
        step, belief, prior, memory, conflict = state
        if reading is not None:
            belief, defied, _ = bayes.observe(belief, reading, model)
            memory = memory.after_reading(step, reading, alarm=reading == model.alarm)
            if defied:
                date = format_date(self._calendar.start_of(step))
                conflict = conflict or _conflict(
                    f"The reading {model.outcomes[reading]} in the step from {date}"
                )
        for inspection in inspections:
            part = model.parts[model.part_names.index(inspection.source)]
            found = part.states.index(inspection.outcome)
            belief, defied, _ = bayes.inspect(belief, part, found, model)
            prior = bayes.inspect(prior, part, found, model).belief
            if defied:
                date = format_date(inspection.time)
                conflict = conflict or _conflict(f"The finding {inspection.outcome} in {part.name} on {date}")
        return State(step, belief, prior, memory, conflict)


def _conflict(what: str) -> str:
    return f"{what} defies the model, so the belief was restarted. Check the records and the model."
