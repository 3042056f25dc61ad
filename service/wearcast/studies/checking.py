"""The check of a request before it is queued, which must be quick and small whatever the request is.

Most studies are simply prepared. Reading many events takes too long for that, so a large fit or back-test is
checked without them. Its process prepares it again anyway, and ends it as failed if its events don't fit.
"""

from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

from pydantic import TypeAdapter

from wearcast import pacing
from wearcast.compute.study import AssetPast, Sources
from wearcast.documents import Json, parse
from wearcast.errors import InvalidInput, inside
from wearcast.histories.event_documents import EventDocument
from wearcast.histories.instants import EARLIEST, format_time
from wearcast.studies.given_events import MOST_CHECKED, GivenEvents
from wearcast.studies.prepare import handler_for
from wearcast.studies.registry import STUDY_TYPES
from wearcast.studies.sources import DatabaseSources

_EVENT = TypeAdapter[Any](EventDocument, config={"defer_build": True})


@dataclass(frozen=True)
class _WithoutEvents:
    sources: Sources

    def history(self, asset_id: str) -> AssetPast:
        return replace(self.sources.history(asset_id), events=())

    def __getattr__(self, name: str) -> Any:
        return getattr(self.sources, name)


def check(request: Json, sources: DatabaseSources) -> None:
    """Pin all that the request names. Raises InvalidInput, with pointers, if it is seen not to work."""
    handler = handler_for(request, sources)
    if STUDY_TYPES[request["type"]].subject == "histories" and _count_events(request, sources) > MOST_CHECKED:
        given = _listed(request, "histories")
        histories = {"histories": [_emptied(*one) for one in enumerate(given)]} if given else {}
        resolve_name(handler.outline or handler.prepare)(request | histories, _WithoutEvents(sources))
    else:
        resolve_name(handler.check or handler.prepare)(request, sources)


def _count_events(request: Json, sources: DatabaseSources) -> int:
    sources.pin_histories([one for one in _listed(request, "assets") if isinstance(one, str)])
    stored = sum(len(past.events) for past in sources.pinned.histories.values())
    return stored + sum(len(_listed(history, "events")) for history in _listed(request, "histories"))


def _emptied(number: int, history: Any) -> Any:
    """A history of the request without its events, whose form is checked. It ends where it did."""
    latest = EARLIEST
    for position, event in enumerate(events := _listed(history, "events")):
        try:
            latest = max(latest, parse(_EVENT, event).time)
        except InvalidInput:
            with inside("histories", number, "events", position):
                raise
        pacing.give_way()
    if not events:
        return history
    return history | {"events": [], "until": history.get("until") or format_time(latest)}


def _listed(document: object, field: str) -> list[Any] | GivenEvents:
    """A field that should be a list. If it is not, the study's own check says so."""
    value = document.get(field) if isinstance(document, dict) else None
    return value if isinstance(value, list | GivenEvents) else []
