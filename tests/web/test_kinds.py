"""The pages ask the twin what differs by kind, and every kind of event has its place."""

import re
from importlib.resources import files
from pathlib import Path
from typing import get_args

import pytest

from wearcast.api import events
from wearcast.histories.events import EventType
from wearcast.models.catalogue import load_model
from wearcast.store.log import WORK
from wearcast.twin.answers import EventLabel
from wearcast.twin.kinds import kind_of
from wearcast.web.assets.past import MARKS

KIND_TEST = re.compile(
    r"SystemModel|ComponentModel|\.system\b|wearcast\.inference|\.tracker\b|\.snapshot\b|[\[(]\"rule\"[\])]"
)


def test_no_page_tests_a_models_kind_or_reads_a_rule():
    sources = [
        path for path in Path(str(files("wearcast.web"))).rglob("*") if path.suffix in (".py", ".html")
    ]
    assert len(sources) > 40
    assert [path.name for path in sources if KIND_TEST.search(path.read_text())] == []


def test_every_type_of_event_has_a_label_and_all_work_has_a_route_and_a_mark():
    assert get_args(EventLabel) == tuple(kind.label for kind in EventType)
    assert MARKS.keys() == set(WORK)
    assert {route.name for route in events.router.routes} >= {f"record_{kind.label}" for kind in WORK}


@pytest.mark.parametrize(
    ("path", "is_risk"),
    [("inspect.of.1.at_least", True), ("inspect.of.1.horizon_steps", False), ("repair.at_least", False)],
)
def test_a_limit_on_the_risk_is_found_inside_a_group_of_rules(path, is_risk):
    risk = {"rule": "failure_probability", "at_least": 0.1, "horizon_steps": 1}
    strategy = {
        "inspect": {"rule": "any", "of": [{"rule": "interval", "steps": 3}, risk]},
        "repair": {"rule": "expected_damage", "at_least": 2},
    }
    assert kind_of(load_model("blade-alarms")).is_risk_limit(strategy, path) == is_risk
