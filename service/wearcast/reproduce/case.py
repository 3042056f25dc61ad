"""What a paper's module gives: `PAPER`, whose rows set the paper's figures beside ours."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

from wearcast.documents import Json

RunStudy = Callable[[Json], Json]  # From a request to its result


@dataclass(frozen=True)
class Row:
    case: str
    paper: float | str | None  # Text for a range or a remark; None if the paper gives no number
    ours: float
    std_error: float = 0.0  # 0 when exact
    note: str = ""
    cost: Json | None = None  # The whole cost, if the figure is one

    @classmethod
    def of_cost(cls, case: str, paper: float | str | None, cost: Json, note: str = "") -> "Row":
        return cls(case, paper, cost["total"], cost["std_error"], note, cost)


@dataclass(frozen=True)
class Paper:
    key: str  # The paper's year, by which the command selects it
    citation: str
    subject: str  # The model, and the unit of its figures
    rows: Callable[[RunStudy], Iterator[Row]]


HEADINGS = ("case", "paper", "ours", "standard error", "difference", "note")


def cells(row: Row) -> tuple[str, ...]:
    """The row as text, under the HEADINGS."""
    if isinstance(row.paper, str) or row.paper is None:
        paper, difference = row.paper or "in a figure only", ""
    else:
        paper, difference = _number(row.paper), f"{row.ours / row.paper - 1:+.1%}" if row.paper else ""
    error = _number(row.std_error, digits=2) if row.std_error else ""
    return row.case, paper, _number(row.ours), error, difference.replace("-0.0%", "+0.0%"), row.note


def _number(value: float, digits: int = 5) -> str:
    if abs(value) >= 10 ** (digits - 1):
        return f"{value:,.0f}"
    return f"{value:,.{digits if abs(value) >= 1 else min(digits, 3)}g}"
