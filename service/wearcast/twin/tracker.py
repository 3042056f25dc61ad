"""The interface through which the twin follows one asset, whatever its kind of model."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol, TypedDict, TypeVar

from wearcast.arrays import Floats
from wearcast.decisions.advice import Action, Advice, Caution, Decision, Deferral
from wearcast.decisions.description import Limit
from wearcast.decisions.system.adviser import Memory
from wearcast.histories.records import StepRecord
from wearcast.histories.summed_life import SummedLife
from wearcast.twin.answers import BeliefFields, JointTable, RemainingLife, StepReading

State = TypeVar("State")


class Risk(NamedTuple):
    failure_probability: float  # Within the coming year
    expected_damage: float
    median_life_days: float | None = None  # Of a working part that is all but sure to fail within the year


class Prognosis(TypedDict):
    failure_probability: list[float]  # Within 1 step, within 2, …
    remaining_life: RemainingLife  # In steps


class ComponentMemory(NamedTuple):
    """What a strategy needs of a component's past, besides the belief."""

    inspected_in: int  # The step of the latest inspection
    repaired_in: int
    findings: dict[str, float]  # By method: the worst since the last repair
    # Unanswered: the work called for, the monitor, its reading, and the first and the last step of the alarm
    alarms: list[tuple[Decision, str, float, int, int]]
    committed: tuple[str | None, int] | None  # A repair's method, and the step in which it was called for
    failed_in: int | None  # While the part is down: the step of its failure


class SummaryCondition(NamedTuple):
    """What a summary monitor adds to a component's condition."""

    carried: Floats  # The belief without that monitor's readings since the last repair
    life: SummedLife  # Its `reading` is the one in force, if any, from the step `read_in`.


class Condition(NamedTuple):
    """The parts of a state from which a study, or a check of the model, goes on."""

    belief: Floats  # [rate, damage, sensitivity] for a component, and [joint state] for a system
    age: int  # Steps since the last repair
    failed: bool
    memory: ComponentMemory | Memory
    summary: SummaryCondition | None = None


class Tracker(Protocol[State]):
    """The filter and the strategy for one model and calendar.

    A state is the tracker's own, and is never changed in place. For an asset with events in step 3:

        state = tracker.advance(tracker.start(), 3)
        state = tracker.observe(state, record_of_step_3)
        tracker.advise(state).action  # "inspect"
    """

    def start(self) -> State:
        """The state as step 0 begins."""

    def observe(self, state: State, record: StepRecord) -> State:
        """The state after a step's events so far. `state` is the one in which that step began."""

    def advance(self, state: State, step: int, pace: float = 1.0) -> State:
        """End the state's step, and go on without evidence to the beginning of the later `step`.

        Each step has `pace` times the usual use. It is 1 unless the model has `usage`.
        """

    def advise(self, state: State) -> Advice: ...

    def grounds(self, state: State, advice: Advice) -> tuple[object, Sequence[float]]:
        """For a stored status: the advice's reason, or grounds and figures of which it can be made."""

    def next_due(self, state: State) -> tuple[int, Action] | None:
        """The first step that calls for work if no evidence comes, from a state whose step has just begun."""

    def risk(self, state: State) -> Risk: ...

    def deferral(self, state: State, advice: Advice, due: int, until: int, most_steps: int) -> Deferral:
        """What comes of doing nothing before the step `until`, where `advice` is that of the step `due`.

        Raises InvalidInput if that means looking more than `most_steps` ahead.
        """

    def limits(self) -> list[Limit]:
        """The limits of the strategy that a page can draw."""

    def cautions(self, state: State) -> list[Caution]: ...

    def describe(self, state: State) -> BeliefFields:
        """The marginal distributions of the belief."""

    def joint(self, state: State) -> JointTable: ...

    def forecast(self, state: State, steps: int, pace: float = 1.0) -> Prognosis:
        """The next `steps` steps and the remaining life, if no maintenance is done."""

    def readings(self, record: StepRecord, opening: Callable[[], State]) -> dict[str, StepReading]:
        """A step's reading from each monitor that sent a usable sample.

        `opening` gives the state in which the step began, for a reading that depends on earlier steps.
        """

    def condition(self, state: State) -> Condition: ...

    def dump(self, state: State) -> tuple[object, Floats]:
        """For a checkpoint: a state whose step has just begun, as JSON values and one array."""

    def load(self, fields: object, belief: Floats) -> State:
        """The inverse of `dump`, given `fields` as they were read back from JSON."""
