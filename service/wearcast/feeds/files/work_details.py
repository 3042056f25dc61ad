"""Reads what a row of work holds besides its job: a note, a cost, a reference and links.

No work is lost for one of these. What can't be stored is left out, with a warning.
"""

import re
from collections.abc import Iterator, Sequence

from wearcast.decisions.advice import Caution
from wearcast.documents import LARGEST, MAX_TEXT
from wearcast.errors import listing
from wearcast.feeds.files import headers
from wearcast.feeds.files.detection import ReadPlan
from wearcast.feeds.files.names import is_missing, key, note_in, quoted
from wearcast.feeds.files.references import links_in, reference_in
from wearcast.feeds.files.values import number_in, without_currency

# The fields of a `WorkRow` from its note on, up to whether its reference is an order's number
Details = tuple[str | None, float | None, str | None, list[str] | None, bool]

_NO_DETAILS: Details = None, None, None, None, False
_NONZERO_DIGIT = re.compile("[1-9]")


class DetailReader:
    def __init__(self, plan: ReadPlan) -> None:
        self._costs, self._decimals, roles = plan.layout.costs, plan.decimals, plan.layout.roles
        self._note, self._reference, self._links = map(roles.get, ("note", "reference", "links"))
        self._has_none = not self._costs and {self._note, self._reference, self._links} == {None}
        names = plan.meanings.profile.headers
        self._has_orders = self._reference is not None and key(names[self._reference]) in headers.ORDER_NUMBER
        self.left_out: dict[str, tuple[int, str]] = {}  # By role: how many rows lost a cell, and why one did

    def of(self, row: Sequence[str], line: int) -> Details:
        if self._has_none:
            return _NO_DETAILS
        reference = links = None
        if self._reference is not None:
            reference, problem = reference_in(row[self._reference])
            self.leave_out("reference", line, problem)
        if self._links is not None:
            links, problem = links_in(row[self._links])
            self.leave_out("links", line, problem)
        note = None if self._note is None else self._note_in(row[self._note], line)
        cost = self._cost(row, line) if self._costs else None
        return note, cost, reference, links or None, self.is_order(reference)

    def is_order(self, reference: str | None) -> bool:
        """`0` and `TBD` stand for an order's number on many jobs, and must not tie them together."""
        return self._has_orders and _NONZERO_DIGIT.search(reference or "") is not None

    def leave_out(self, role: str, line: int, problem: str | None) -> None:
        if problem:
            count, first = self.left_out.get(role, (0, f"Line {line}: {problem}"))
            self.left_out[role] = count + 1, first

    def warnings(self) -> Iterator[Caution]:
        for role, (count, first) in self.left_out.items():
            rows = "1 row" if count == 1 else f"{count:,} rows"
            yield Caution(
                "cell_left_out", f"The {role} of {rows} could not be kept, but the work was. {first}."
            )

    def _note_in(self, cell: str, line: int) -> str | None:
        if not cell.isascii():  # UTF-7 can spell half a character, which no database takes.
            cell = cell.encode(errors="replace").decode()
        note = note_in(cell.replace("\x00", ""))
        if note is not None and len(note) > MAX_TEXT:
            self.leave_out("end of the note", line, f"It has more than {MAX_TEXT:,} characters")
        return note and note[:MAX_TEXT]

    def _cost(self, row: Sequence[str], line: int) -> float | None:
        amounts = {}
        for column in self._costs:
            if not is_missing(bare := without_currency(row[column])):
                amounts[column] = number_in(bare, self._decimals[column])
        if 0 <= (total := sum(amounts.values())) <= LARGEST:
            return total if amounts else None
        problem = "is negative" if total < 0 else "is no plain amount"
        self.leave_out(
            "cost", line, f"The cost, {listing(quoted(row[c].strip()) for c in amounts)}, {problem}"
        )
        return None
