"""Field types that the documents of models, sensors and rules share, with their limits."""

from typing import Annotated, TypeVar

from pydantic import Discriminator, Field, Tag

from wearcast.documents import Name, NonNegative, Probability, Whole

MAX_LIFETIME_STEPS = 20_000
MAX_DAMAGE_STATES = 2_000

Steps = Annotated[int, Field(ge=1, le=MAX_LIFETIME_STEPS), Whole]
T = TypeVar("T")
# Lengths are bounded and a table stops at its first bad row, so that flaws can't fill the memory.
Series = Annotated[list[T], Field(min_length=1, max_length=MAX_DAMAGE_STATES)]
Table = Annotated[list[T], Field(max_length=MAX_DAMAGE_STATES, fail_fast=True)]
Row = Series[Probability]
Outcomes = Annotated[list[Name], Field(min_length=2, max_length=MAX_DAMAGE_STATES)]
KnownCost = Annotated[
    Annotated[NonNegative, Tag("one price")]
    | Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_LIFETIME_STEPS), Tag("prices")],
    Discriminator(lambda cost: "prices" if isinstance(cost, list) else "one price"),
    Field(description="One price, or a list of prices that repeats over the steps"),
]
Cost = Annotated[
    KnownCost | None, Field(description="Null if not known yet; no plan can be made until it is")
]
