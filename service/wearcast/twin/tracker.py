"""What the twin needs of a kind of model, to follow one asset through its steps."""

from typing import NamedTuple, Protocol, TypeVar

from wearcast.arrays import Floats
from wearcast.decisions.advice import Action, Advice, Caution
from wearcast.decisions.description import Limit
from wearcast.documents import Json
from wearcast.histories.records import StepRecord

State = TypeVar("State")


class Risk(NamedTuple):
    failure_probability: float  # Within the coming year
    expected_damage: float


class Standing(NamedTuple):
    """What a study needs to plan on from a state."""

    belief: Floats
    age: int  # Steps since the last repair
    failed: bool
    memory: Json = {}  # What else its strategy remembers  # noqa: RUF012


class Tracker(Protocol[State]):
    """The filter and the strategy for one model and calendar. States are never changed in place."""

    def start(self) -> State:
        """The state as step 0 begins."""

    def take(self, state: State, record: StepRecord) -> State:
        """From the state as the record's step begins, the state after its events so far."""

    def enter(self, state: State, step: int) -> State:
        """End the state's step, and go on without evidence to the beginning of a later one."""

    def advise(self, state: State) -> Advice: ...

    def next_due(self, state: State) -> tuple[int, Action] | None:
        """From a state as its step begins: the first step that calls for work if no evidence comes."""

    def risk(self, state: State) -> Risk: ...

    def limits(self) -> list[Limit]:
        """The limits of the strategy that a page can draw."""

    def cautions(self, state: State) -> list[Caution]: ...

    def describe(self, state: State, *, joint: bool = False) -> Json:
        """The belief's fields in an answer."""

    def forecast(self, state: State, steps: int) -> Json:
        """`failure_probability` within 1 … `steps`, and `remaining_life` {mean, p05, p50, p95} in steps."""

    def readings(self, record: StepRecord) -> Json:
        """By monitor, for a history: {count, and mean or worst}."""

    def standing(self, state: State) -> Standing: ...

    def dump(self, state: State) -> tuple[object, Floats]:
        """A state as its step begins, as JSON-able fields and its belief."""

    def load(self, fields: object, belief: Floats) -> State: ...
