"""Strategies as people are shown them, for any kind of asset."""

from typing import Literal, NamedTuple

from wearcast.decisions.advice import Decision


class StrategyDescription(NamedTuple):
    sentences: list[str]  # One for each decision, with the numbers
    brief: str  # What the decisions rest on, such as "Inspect on risk, repair on finding"


class Quantity(NamedTuple):
    """A number that a rule compares with a limit. Its checks give both, as `value` and `threshold`."""

    key: str  # Rules with the same key share a chart.
    title: str
    axis: str  # The title of the chart's vertical axis
    scale: Literal["number", "risk", "reliability"] = "number"


class ReadingLimit(NamedTuple):
    """The level of a monitor's readings at which a rule fires."""

    monitor: str
    level: float | str  # A number, or an outcome's name


class Limit(NamedTuple):
    """A limit of a strategy that a page can draw."""

    decision: Decision
    place: int  # Of its check, among the checks of this decision in a recommendation
    on: Quantity | ReadingLimit
