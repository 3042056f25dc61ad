"""A live system without a server: its tracker, and the events that it has been told."""

from wearcast.histories.calendar import Calendar
from wearcast.histories.events import Event, EventType
from wearcast.histories.instants import SECOND, parse_time
from wearcast.histories.records import summarise
from wearcast.models.catalogue import load_model
from wearcast.twin.kinds import kind_of


class Live:
    def __init__(self, document, strategy=None, commissioned_at="2020-01-01T00:00:00Z"):
        self.model, self.step = load_model(document), 0
        self._calendar = Calendar(parse_time(commissioned_at), self.model.step)
        self.tracker = kind_of(self.model).trackers(strategy or {}, policies=None)(self._calendar)
        self._opening, self._events = self.tracker.start(), []

    @property
    def state(self):
        records = list(summarise(self._events, self._calendar, kind_of(self.model).vocabulary))
        return self.tracker.observe(self._opening, records[0]) if records else self._opening

    def go_to(self, step):
        self._opening, self._events, self.step = self.tracker.advance(self.state, step), [], step
        return self

    def read(self, outcome):
        return self._add(EventType.SAMPLE, self.model.channel, outcome)

    def inspect(self, component, outcome):
        return self._add(EventType.INSPECTION, component, outcome)

    def repair(self, component):
        return self._add(EventType.REPAIR, component, None)

    def advice(self):
        return self.tracker.advise(self.state)

    def belief(self):
        return self.tracker.describe(self.state)

    def _add(self, kind, source, outcome):
        time = self._calendar.start_of(self.step) + len(self._events) * SECOND
        self._events.append(Event(time, kind, source, outcome=outcome))
        return self
