"""The interfaces of a rule: its document, and the trigger that it becomes for one model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pydantic import Field

from wearcast.arrays import Floats
from wearcast.checks import Path
from wearcast.decisions.advice import Check, Decision
from wearcast.decisions.description import Quantity, ReadingLimit
from wearcast.decisions.situation import Situation, Watch
from wearcast.documents import Document, Name
from wearcast.errors import InvalidInput, pointer
from wearcast.models.component.model import ComponentModel
from wearcast.models.duration import Duration
from wearcast.phrases import amount


class RuleSite(NamedTuple):
    """The place of a rule in a strategy: what it decides, for which model, and by which method."""

    model: ComponentModel
    decision: Decision
    rule: str
    method: str
    path: Path  # Of the rule's document, within the strategy
    figure: int = 0  # For a limit on the belief: its value's place among a situation's `figures`

    def refusal(self, field: str, detail: str) -> InvalidInput:
        return InvalidInput.at(pointer(*self.path, field), detail)


@dataclass(frozen=True, eq=False)
class Trigger(ABC):
    """A rule compiled for one model. It fires when its work is called for.

    A live asset can follow any trigger. A study can price a `Schedule`, a `Clock`, a `MonitorLimit`, a
    `FindingLimit` or a `BeliefLimit`, whose numbers it reads. For example:

        rules = compile_rules(model, {"repair": {"rule": "expected_damage", "at_least": 0.6}})
        [trigger] = rules.triggers["repair"]
        is_due = trigger.check(situation).fired
    """

    site: RuleSite

    @property
    def model(self) -> ComponentModel:
        return self.site.model

    @property
    def method(self) -> str:
        return self.site.method

    @abstractmethod
    def check(self, situation: Situation) -> Check:
        """Whether the trigger fires for a live asset, with the numbers and a clause that explain it."""

    @abstractmethod
    def next_due(self, situation: Situation) -> int | None:
        """The first step from the situation's on in which it fires, if no more evidence comes."""

    @abstractmethod
    def describe(self) -> Quantity | ReadingLimit | None:
        """What a page should draw the trigger's limit against, if anything."""

    def fires(self, situation: Situation) -> bool:
        """Whether `check` would find it fired. A subclass may answer without making the words."""
        return self.check(situation).fired

    def next_due_of_each(self, situations: Sequence[Situation], beliefs: Floats) -> list[int | None]:
        """`beliefs` replace the situations' own, so a trigger that reads a belief overrides this."""
        return list(map(self.next_due, situations))

    def owed_since(self, situation: Situation) -> int | None:
        """For a trigger that stays due until its work is done: the step in which that work fell due."""
        return None

    def watches(self) -> tuple[Watch, ...]:
        """The readings of which the trigger needs to be told, through a situation's `alarms`."""
        return ()

    def result(self, value: float | str | None, limit: float | str | None, fired: bool, detail: str) -> Check:
        _, decision, rule, method, _, _ = self.site
        return Check(decision, rule, value, limit, fired, method, detail)


class Leaf(NamedTuple):
    """A rule that can fire by itself, with the method that it names or inherits."""

    rule: "SimpleRule"
    path: Path
    method: str | None
    method_path: Path


class RuleDocument(Document):
    method: Name | None = Field(None, description="The inspection or repair to make; by default the first")
    rule: str

    @abstractmethod
    def leaves(self, path: Path) -> Iterator[Leaf]:
        """The rules within this one that can fire, in the order of a recommendation's checks."""


class SimpleRule(RuleDocument):
    """A subclass narrows `rule` to a `Literal`, and adds its fields."""

    basis: ClassVar[str]  # What it decides on, in a word or two, such as "schedule"

    def leaves(self, path: Path) -> Iterator[Leaf]:
        yield Leaf(self, path, self.method, (*path, "method"))

    @abstractmethod
    def compile(self, site: RuleSite) -> Trigger:
        """Raises `site.refusal(…)` if the rule does not fit the model."""

    @abstractmethod
    def describe(self, step: Duration) -> str:
        """When the rule fires, as words that follow "Inspect" or "Repair": "every 12 months"."""


def shown(value: float | str) -> str:
    """A reading or a limit in a check's clause."""
    return value if isinstance(value, str) else f"{value:.3g}"


def or_worse(limit: float | str) -> str:
    return f"{limit} or worse" if isinstance(limit, str) else f"{amount(limit, 4)} or more"
