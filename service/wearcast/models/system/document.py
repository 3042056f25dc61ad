"""The JSON document of a system. Checks across fields are made as it is compiled."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag
from typing_extensions import TypeAliasType

from wearcast.documents import Document, Name, NonNegative, Probability, Text
from wearcast.fields import Row, Steps
from wearcast.models.duration import DurationText

MAX_VARIABLES = 100  # Of components, and of nodes
MAX_PARENTS = 20
MAX_STATES = 100

NestedProbabilities = TypeAliasType(
    "NestedProbabilities",
    """list[
        Annotated[
            Annotated[Probability, Tag("number")] | Annotated[NestedProbabilities, Tag("list")],
            Discriminator(_form),
        ]
    ]""",
)


def _form(entry: object) -> str:
    return "list" if isinstance(entry, list) else "number"


def _shallow(table: object) -> object:
    level = [table]
    for _ in range(MAX_PARENTS + 2):
        level = [entry for row in level if isinstance(row, list) for entry in row]
    if any(isinstance(entry, list) for entry in level):
        raise ValueError(f"Is nested deeper than a table with {MAX_PARENTS} parents can be")
    return table


Table = Annotated[NestedProbabilities, BeforeValidator(_shallow)]
States = Annotated[list[Name], Field(min_length=2, max_length=MAX_STATES, description="From best to worst")]


class WorkPrice(Document):
    cost: NonNegative
    hours: NonNegative = 0.0
    stops_system: bool = Field(True, description="Whether the hours are paid for as downtime")


class PartRepair(Document):
    corrective: WorkPrice
    preventive: WorkPrice
    to_state: Name | None = Field(None, description="By default the first state")
    also_restores: list[Name] = Field([], max_length=MAX_VARIABLES)


class PartDocument(Document):
    """A component of a system: it keeps its state from step to step, and can be repaired."""

    states: States
    good_states: list[Name] | None = Field(
        None, min_length=1, max_length=MAX_STATES, description="By default the first state"
    )
    initial: Row
    parents: list[Name] = Field([], max_length=MAX_PARENTS, description="As they were in the step before")
    transition: Table = Field(description="[each parent][own state][next state]")
    repair: PartRepair


class NodeDocument(Document):
    """A quantity that is drawn afresh in every step, and after every repair."""

    states: States
    parents: list[Name] = Field([], max_length=MAX_PARENTS)
    table: Table = Field(description="[each parent][state]")


class DowntimeRates(Document):
    corrective: NonNegative = 0.0
    preventive: NonNegative = 0.0


class SystemDocument(Document):
    """Components that wear each other out, watched through one sensor."""

    kind: Literal["system"]
    description: Text | None = None
    step: DurationText
    lifetime_steps: Steps
    components: dict[Name, PartDocument] = Field(min_length=1, max_length=MAX_VARIABLES)
    nodes: dict[Name, NodeDocument] = Field(min_length=1, max_length=MAX_VARIABLES)
    performance: Name = Field(description="The node whose last state means failure")
    observation: Name = Field(description="The node that is read. Its last state is the alarm")
    downtime_cost_per_hour: DowntimeRates = Field(default_factory=DowntimeRates)
