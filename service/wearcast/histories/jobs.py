"""Several records of one job in a file: keeping them apart, and recognising those that are stored.

A file may have no references, or one order's number on several findings. It may also have been imported
before with fewer of its columns. No finding may be lost for that, and no record stored twice.
"""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from hashlib import sha256
from typing import NamedTuple

from wearcast.histories.events import IDENTITY, Event, EventType

_MARK = re.compile(r"~[0-9a-f]{8}$")
_NUMERAL = re.compile(r"(\d+|[1-9]\d{0,2}(?:[ ,.'’]\d{3})+)(?:[.,]00?)?", re.ASCII)
_ROOM = 191  # What a mark leaves of the 200 characters of a reference


class Comparison(NamedTuple):
    known: set[Event]  # The rows that are stored already
    superseded: list[Event]  # The stored records for whose references the file has other rows


def told_apart(rows: Sequence[Event]) -> list[Event]:
    """The rows, with a mark on the reference of each that shares its identity with a different row.

    A mark is made from the row's content, so it does not depend on the order of the rows.
    """
    if len(set(map(IDENTITY, rows))) == len(rows):
        return list(rows)
    versions = Counter(map(IDENTITY, set(rows)))
    return [_marked(row) if versions[IDENTITY(row)] > 1 else row for row in rows]


def compare(rows: Collection[Event], stored: Collection[Event]) -> Comparison:
    """Pair rows that have been told apart with the stored records that they repeat, each at most once."""
    if not stored:
        return Comparison(set(), [])
    new, left = set(rows) - set(stored), set(stored) - set(rows)
    # What differs under one and the same reference has been changed, and repeats nothing.
    edited = {IDENTITY(row) for row in new if row.reference} & set(map(IDENTITY, left))
    changed = {record for record in new | left if IDENTITY(record) in edited}
    paired = _paired(new - changed, left - changed, _have_one_number)
    new, left = new - paired, left - paired
    # So has what is left of a number on both sides.
    renewed = {(row[:3], _number(row)) for row in new if _number(row)} & {
        (one[:3], _number(one)) for one in left
    }
    changed |= {record for record in new | left if (record[:3], _number(record)) in renewed}
    new -= _paired(new - changed, left - changed, _lack_a_number)
    return Comparison(set(rows) - new, sorted(left & changed, key=IDENTITY))


def _paired(rows: set[Event], stored: set[Event], may_pair: Callable[[Event, Event], bool]) -> set[Event]:
    """The rows and the stored records that can be put in pairs which say the same."""
    candidates = defaultdict(list)
    for record in sorted(stored, key=IDENTITY):
        candidates[_substance(record)].append(record)
    paired = set()
    for row in sorted(rows, key=IDENTITY):
        alike = candidates[_substance(row)]
        if found := next((one for one in alike if may_pair(row, one) and _agree(row, one)), None):
            alike.remove(found)
            paired |= {row, found}
    return paired


def _marked(row: Event) -> Event:
    content = json.dumps([row.number, row.outcome, row.note, row.cost, row.links])
    return row._replace(reference=f"{row.reference[:_ROOM]}~{sha256(content.encode()).hexdigest()[:8]}")


def _number(record: Event) -> str:
    return number_in(record.reference)


def number_in(reference: str) -> str:
    """A reference without its mark. Spreadsheets write 004711 as 4711, 4711.0 or 4,711, so those are one."""
    given = _MARK.sub("", reference) if "~" in reference else reference
    numeral = _NUMERAL.fullmatch(given)
    return str(int(re.sub(r"\D", "", numeral[1]))) if numeral else given


def _have_one_number(row: Event, record: Event) -> bool:
    return _number(row) == _number(record)


def _lack_a_number(row: Event, record: Event) -> bool:
    return not (_number(row) and _number(record))


def _substance(record: Event) -> tuple[object, ...]:
    return record[:5]


def _agree(row: Event, record: Event) -> bool:
    """Whether two records have the same details, but for those that release 0.1.0 did not keep.

    It kept no reference, no links and no cost of an inspection, and knew fewer headers for notes and costs.
    """
    was_read_less = bool(row.reference) and not record.reference
    may_lack = was_read_less and record.cost is None
    costs = {row.cost, record.cost} - ({None} if may_lack or row.type == EventType.INSPECTION else set())
    has_its_note = row.note == record.note or (was_read_less and record.note is None)
    return has_its_note and len(costs) < 2 and len({row.links, record.links} - {()}) < 2
