"""References and links of work, as cells of a table."""

import re

from pydantic import TypeAdapter

from wearcast.documents import Name, parse
from wearcast.errors import InvalidInput
from wearcast.feeds.files.names import escape_formulas, is_marked, is_missing, marked, note_in, quoted
from wearcast.histories.event_documents import MAX_LINKS, Link

_NAME, _LINK = TypeAdapter[str](Name), TypeAdapter[str](Link)
_BETWEEN_LINKS = re.compile(r"(?<![\s;,|])[\s;,|]+(?=https?://)", re.IGNORECASE)


def reference_in(cell: str) -> tuple[str | None, str | None]:
    """The reference in a cell, if it has one; or else why it can't be one."""
    if is_missing(cell):
        return None, None
    text = note_in(cell) or ""
    if not is_marked(cell):
        text = " ".join(text.split())
    problem = _problem(_NAME, text)
    return None if problem else text, problem


def links_in(cell: str) -> tuple[list[str], str | None]:
    """The links in a cell, and why anything else in it is left out."""
    if is_missing(cell):
        return [], None
    text = note_in(cell) or ""
    parts = text.split(" ") if is_marked(cell) else _BETWEEN_LINKS.split(text)
    problems = [_problem(_LINK, part) for part in parts]
    links = [part for part, problem in zip(parts, problems, strict=True) if not problem]
    if len(links) > MAX_LINKS:
        return links[:MAX_LINKS], f"Only the first {MAX_LINKS} of its {len(links):,} links are taken"
    return links, next(filter(None, problems), None)


def reference_cell(reference: str) -> str:
    """A reference as a cell that is read back unchanged."""
    cell = escape_formulas(reference)
    return cell if reference_in(cell)[0] == reference else marked(reference)


def links_cell(links: list[str]) -> str:
    """Links as a cell that is read back unchanged."""
    text = " ".join(links)
    cell = escape_formulas(text)
    return cell if links_in(cell)[0] == links else marked(text)


def _problem(form: TypeAdapter[str], text: str) -> str | None:
    try:
        parse(form, text)
    except InvalidInput as error:
        return f"{quoted(text)} is left out. {error.flaws[0].detail}"
    return None
