"""The live path with no server or database: events in, a report out."""

from pydantic import TypeAdapter

from wearcast.documents import parse
from wearcast.histories.calendar import Calendar
from wearcast.histories.event_documents import EventDocument
from wearcast.histories.events import IDENTITY
from wearcast.histories.instants import parse_time
from wearcast.histories.records import summarise
from wearcast.models.catalogue import load_model
from wearcast.twin.kinds import kind_of
from wearcast.twin.replay import Replay
from wearcast.twin.reports import Report

_EVENTS = TypeAdapter(list[EventDocument])


def report(model, events, at, strategy=None, commissioned_at="2020-01-01T00:00:00Z"):
    model = load_model(model)
    calendar, vocabulary = Calendar(parse_time(commissioned_at), model.step), kind_of(model).vocabulary
    replay = Replay(
        model, calendar, vocabulary, kind_of(model).trackers(strategy or {}, {}.__getitem__)(calendar)
    )
    instant = parse_time(at if "T" in at else f"{at}T00:00:00Z")
    taken = sorted((vocabulary.event(e) for e in parse(_EVENTS, events) if e.time <= instant), key=IDENTITY)
    return Report(
        "a", replay, replay.follow_all(replay.start(), summarise(taken, calendar, vocabulary)), instant
    )
