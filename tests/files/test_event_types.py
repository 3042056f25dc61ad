"""A new type of event must be added to each of these tables, or files would silently lose it."""

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from tests.files.reader import read
from wearcast.cli import app
from wearcast.errors import InvalidInput
from wearcast.feeds.files import headers
from wearcast.feeds.files.exporting import COLUMNS
from wearcast.feeds.files.options import Options
from wearcast.feeds.files.work_events import WORK_DOCUMENTS
from wearcast.histories.events import EventType

WORK_TYPES = set(EventType) - {EventType.SAMPLE}


def test_every_type_of_event_is_read_by_the_name_that_is_exported():
    assert {kind: headers.TYPES.get(kind.label) for kind in EventType} == {kind: kind for kind in EventType}


def test_every_type_of_work_can_be_given_read_and_stored():
    assert set(WORK_DOCUMENTS) == WORK_TYPES
    assert all(Options.of({"type": kind.label}).type == kind.label for kind in WORK_TYPES)


def test_every_field_of_work_is_exported():
    assert {name for document in WORK_DOCUMENTS.values() for name in document.model_fields} <= set(COLUMNS)


def test_the_commands_name_every_type_that_they_take():
    commands = get_command(app).commands
    for name, types in (("export", set(EventType)), ("import", WORK_TYPES)):
        (option,) = (option for option in commands[name].params if option.name == "type")
        assert all(kind.label in option.help for kind in types)
    refusal = CliRunner().invoke(app, ["export", "--type", "overhaul"]).exception
    assert all(kind.label in str(refusal) for kind in EventType)


def test_an_unknown_type_is_offered_every_type():
    with pytest.raises(InvalidInput) as refusal:
        read("time,type,value\n2024-01-01T00:00Z,repair,\n2024-01-02T00:00Z,overhaul,\n")
    assert all(kind.label in str(refusal.value) for kind in EventType)
