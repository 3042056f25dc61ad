"""Reads a row of a log as an inspection, a repair or a failure."""

import math
from collections.abc import Iterable, Iterator
from typing import Literal, assert_never

from wearcast.decisions.advice import Caution
from wearcast.documents import LARGEST
from wearcast.feeds.files import headers
from wearcast.feeds.files.detection import ReadPlan
from wearcast.feeds.files.labels import ResolvedAsset
from wearcast.feeds.files.names import PADDING, folded, is_missing, key, matching, note_in, quoted
from wearcast.feeds.files.parsed_block import WorkRow
from wearcast.feeds.files.references import links_in, reference_in
from wearcast.feeds.files.values import is_number, number_in, without_currency
from wearcast.histories.events import EventType
from wearcast.histories.instants import Instant
from wearcast.histories.vocabulary import NOTHING_FOUND, Refusal, Scale

WorkType = Literal[EventType.INSPECTION, EventType.FAILURE, EventType.REPAIR]


class WorkReader:
    def __init__(self, plan: ReadPlan, given_type: str | None) -> None:
        self._plan, self._given_type = plan, given_type
        self._rename = plan.labels.rename
        self.left_out: dict[
            str, tuple[int, str]
        ] = {}  # By role: how many rows lost a cell, and why the first did
        self._columns = dict(plan.layout.roles)
        if plan.layout.is_log and plan.layout.values:  # It may hold what an inspection found, too.
            self._columns["value"] = next(iter(plan.layout.values))

    def warnings(self) -> Iterator[Caution]:
        for role, (count, first) in self.left_out.items():
            rows = "1 row" if count == 1 else f"{count:,} rows"
            yield Caution(
                "cell_left_out", f"The {role} of {rows} could not be kept, but the work was. {first}."
            )

    def is_sample(self, type_cell: str) -> bool:
        return headers.TYPES.get(key(self._rename(type_cell))) == EventType.SAMPLE

    def type_of(self, row: list[str]) -> WorkType | None:
        """The type of work in a row, or None if it holds only samples. Raises Refusal."""
        layout = self._plan.layout
        cell = row[self._columns["type"]] if "type" in self._columns else ""
        name = self._given_type if is_missing(cell) else self._rename(cell)
        if name is None and not layout.is_log:
            findings = [row[self._columns[role]] for role in ("outcome", "size") if role in self._columns]
            if any(not is_missing(found) or folded(found) == NOTHING_FOUND for found in findings):
                return EventType.INSPECTION
            if layout.values:
                return None
        kind = headers.TYPES.get(key(name or ""))
        if kind is EventType.SAMPLE:
            raise Refusal("invalid_value", "value", "The row is a sample, but no column is called value")
        if name is None:
            raise Refusal(
                "invalid_value", "type", "The row does not say what was done; give type, or a column of types"
            )
        if kind is None:
            detail = (
                f"{quoted(name)} is not inspection, repair, failure or sample; to make it one, give rename"
            )
            raise Refusal("invalid_value", "type", f"{detail}={name[:60]}=TYPE")
        return kind

    def read(
        self, row: list[str], line: int, target: ResolvedAsset, time: Instant, kind: WorkType
    ) -> WorkRow:
        """Parse a row as work of the given type. Raises Refusal."""
        cells = {role: row[column] for role, column in self._columns.items()}
        if key(status := self._rename(cells.get("status", ""))) in headers.NOT_DONE:
            raise Refusal("invalid_value", "status", f"Its status is {quoted(status)}: the work is not done")
        work = WorkRow(line, target.asset, time, kind, note=note_in(cells.get("note", "")))
        reference, problem = reference_in(cells.get("reference", ""))
        self._leave_out("reference", line, problem)
        links, problem = links_in(cells.get("links", ""))
        self._leave_out("links", line, problem)
        work = work._replace(reference=reference, links=links or None)
        vocabulary = target.vocabulary
        name = self._rename(cells.get(vocabulary.named_by if vocabulary else "method", ""))
        match kind:
            case EventType.INSPECTION:
                scales = vocabulary.inspections if vocabulary else {}
                method = _method(name, scales)
                outcome, size = self._finding(cells, scales.get(method or next(iter(scales), "")))
                cost = self._cost_of_inspection(cells, line)
                return work._replace(method=method, outcome=outcome, size=size, cost=cost)
            case EventType.REPAIR:
                work = work._replace(method=_method(name, vocabulary.repairs if vocabulary else ()))
            case EventType.FAILURE:
                pass
            case _:
                assert_never(kind)
        return work._replace(cost=self._cost(cells))

    def _cost(self, cells: dict[str, str]) -> float | None:
        return self._number(without_currency(cells.get("cost", "")), "cost")

    def _cost_of_inspection(self, cells: dict[str, str], line: int) -> float | None:
        """The cost, if it can be stored. A finding is never lost for its cost."""
        try:
            cost = self._cost(cells)
        except Refusal as refusal:
            self._leave_out("cost", line, refusal.detail)
            return None
        if cost is not None and cost < 0:
            self._leave_out("cost", line, f"The cost, {quoted(cells['cost'].strip())}, is negative")
            return None
        return cost

    def _leave_out(self, role: str, line: int, problem: str | None) -> None:
        if problem:
            count, first = self.left_out.get(role, (0, f"Line {line}: {problem}"))
            self.left_out[role] = count + 1, first

    def _finding(self, cells: dict[str, str], scale: Scale | None) -> tuple[str | None, float | None]:
        word, size = cells.get("outcome", ""), cells.get("size", "")
        size_role = "size"
        if not (word + size).strip(PADDING):
            word, size_role = cells.get("value", ""), "value"
        elif not size.strip(PADDING):
            size_role = "outcome"
        if scale is not None and scale.outcomes:  # A size beside the grade is for people.
            return self._plan.labels.outcome(word, scale), None
        if size_role != "size" and is_number(word) and (scale is not None or size_role == "value"):
            word, size = "", word
        if NOTHING_FOUND in (folded(self._rename(word)), folded(self._rename(size))) and not is_number(size):
            return NOTHING_FOUND, None
        measured = self._number(size, size_role)
        size_suffices = scale is not None and measured is not None and folded(word) != NOTHING_FOUND
        return None if is_missing(word) or size_suffices else self._rename(word), measured

    def _number(self, cell: str, role: str) -> float | None:
        if is_missing(cell):
            return None
        number = number_in(cell, self._plan.decimals.get(self._columns[role]))
        if math.isnan(number) or abs(number) > LARGEST:
            raise Refusal(
                "invalid_value", role, f"The {role}, {quoted(cell.strip())}, is not a finite number"
            )
        return number


def _method(name: str, known: Iterable[str]) -> str | None:
    return matching(name, known) or (None if is_missing(name) else name)
