"""What an operator is told, for any kind of asset."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wearcast.documents import Json

Action = Literal["none", "inspect", "repair", "corrective_repair"]
Decision = Literal["inspect", "repair"]
DECISIONS: tuple[Decision, ...] = ("inspect", "repair")

# A value that equals its threshold on paper has reached it, whichever way its sum was rounded.
ROUNDING = 1e-12


class Check(NamedTuple):
    """One rule, asked once."""

    decision: Decision
    rule: str
    value: float | str | None
    threshold: float | str | None
    fired: bool
    method: str | None
    detail: str  # A clause for the reason, with the numbers; empty if there is nothing to tell


class Caution(NamedTuple):
    """A warning. It changes no belief."""

    code: str
    detail: str


@dataclass(frozen=True)
class Advice:
    action: Action
    method: str | None
    reason: str
    checks: tuple[Check, ...] = ()
    more: Json = field(default_factory=dict)  # Further fields of the answer, such as a system's component
