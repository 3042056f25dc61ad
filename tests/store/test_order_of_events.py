"""The belief is a function of the set of stored events, however they came."""

from itertools import count

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from tests import live
from tests.events import failure, inspection, repair, sample
from tests.random_models import changed, random_document
from tests.serving import COMMISSIONED, Clock
from tests.summaries import summed
from wearcast.documents import parse
from wearcast.histories.event_documents import EventDocument
from wearcast.histories.instants import SECOND, format_time, parse_time
from wearcast.store.log import Selection
from wearcast.twin import assets, audit, events, ingest, questions
from wearcast.twin.context import Twins
from wearcast.twin.models import open_twins, put_model

MODEL, NOW = random_document(7, states=4), "2020-03-05T00:00:00Z"
WATCHES = [
    {"rule": "monitor", "channel": "alarm", "at_least": "high"},
    {"rule": "monitor", "channel": "strain", "at_least": 0.5},
]
STRATEGY = {
    "inspect": {"rule": "any", "of": [*WATCHES, {"rule": "interval", "steps": 20}]},
    "repair": {
        "rule": "any",
        "of": [{"rule": "inspection", "at_least": "cracked"}, {"rule": "expected_damage", "at_least": 0.6}],
    },
}
# A machine that stops, ages by its counter, and waits for its repairs. One monitor is the gate of another.
OPERATED = changed(
    MODEL | {"usage": {"channel": "hours", "type": "counter", "per_step": 2}},
    {
        "monitors.alarm.only_when": {"channel": "rpm", "at_least": 1},
        "monitors.strain.only_when": {"channel": "rpm", "at_least": 1, "at_most": 2},
        "monitors.vibration.only_when": {"channel": "strain", "at_least": 0.25},
        "repairs.replace.lead_steps": 2,
    },
)
DOCUMENT = TypeAdapter(EventDocument)

# Few days, on both sides of the blocks that checkpoints are kept for, so that events meet.
times = st.builds(
    lambda day, hour: format_time(parse_time(COMMISSIONED) + (24 * day + hour) * 3600 * SECOND),
    st.sampled_from([0, 1, 15, 16, 17, 40, 63]),
    st.sampled_from([0, 6, 12, 23]),
)
numbers = st.sampled_from([0.1, 0.2, 0.3, 0.7, 1e-9, 0.4])
any_event = st.one_of(
    st.builds(
        sample,
        times,
        numbers,
        st.sampled_from(["strain", "vibration"]),
        quality=st.sampled_from(["good", "good", "bad"]),
    ),
    st.builds(sample, times, st.sampled_from(["quiet", "low", "high", "fault"]), st.just("alarm")),
    st.builds(
        inspection, times, st.sampled_from(["clean", "marked", "cracked", "fault"]), method=st.just("rope")
    ),
    st.builds(repair, times, method=st.sampled_from(["patch", "replace"])),
    st.builds(failure, times),
)
references = st.sampled_from(["A-1", "A-2"])
operation = st.one_of(
    st.builds(
        sample,
        times,
        st.sampled_from([0, 1, 3]),
        st.just("rpm"),
        quality=st.sampled_from(["good", "good", "bad"]),
    ),
    st.builds(sample, times, st.sampled_from([0, 1, 5, 5.5, 40]), st.just("hours")),
    st.builds(sample, times, st.sampled_from([-9, 0.1, 0.7]), st.sampled_from(["strain", "vibration"])),
    st.builds(
        inspection, times, st.sampled_from(["clean", "cracked"]), method=st.just("rope"), reference=references
    ),
    st.builds(repair, times, method=st.just("patch"), reference=references),
)


def identity(event):
    return event["time"], event["type"], event.get("channel") or event.get("method"), event.get("reference")


def deliver(twins, asset, batch):
    samples = [
        ingest.Sample(0, asset, parse_time(e["time"]), e["channel"], e["value"], e.get("quality"))
        for e in batch
        if e["type"] == "sample"
    ]
    assert ingest.add_samples(twins, samples).rejected == []
    for event in batch:
        if event["type"] != "sample":
            events.record_work(twins, asset, parse(DOCUMENT, event))


def void(twins, asset, unwanted):
    for stored in events.list_events(twins, asset, Selection(), 1000, None)["items"]:
        if identity(stored) in unwanted:
            events.void_event(twins, asset, stored["id"])


def answers(report):
    return (
        report.belief(joint=True) | {"asset": "a"},
        report.recommendation() | {"asset": "a"},
        report.status(),
    )


@pytest.fixture
def twins(migrated_url):
    opened = open_twins(migrated_url, Clock(NOW))
    put_model(opened, "random", MODEL)
    yield opened
    opened.database.close()


@pytest.mark.parametrize(
    ("model", "some_event"),
    [
        (MODEL, any_event),
        (OPERATED, operation | any_event),
        (summed(OPERATED, "strain", "strain"), operation | any_event),
    ],
    ids=["plain", "operated", "summed up"],
)
@pytest.mark.usefixtures("summarising")
def test_any_order_batching_repetition_voids_and_restarts_give_the_same_answers(twins, model, some_event):
    numbers = count()
    put_model(twins, "random", model)

    @seed(twins.database.url.get_backend_name())  # Each database gets histories of its own.
    @settings(max_examples=20)
    @given(
        st.lists(some_event, min_size=6, max_size=30, unique_by=identity),
        st.randoms(use_true_random=True),
        times,
    )
    def check(all_events, random, earlier):
        asset, running = f"a{next(numbers)}", twins
        assets.put_asset(
            running, asset, {"model": "random", "commissioned_at": COMMISSIONED, "strategy": STRATEGY}
        )
        mistakes = {identity(event) for event in all_events if random.random() < 0.2}
        waiting = all_events + random.choices(all_events, k=5)
        random.shuffle(waiting)
        while waiting:
            size = random.choice([1, 1, 2, 8])
            deliver(running, asset, waiting[:size])
            waiting = waiting[size:]
            if random.random() < 0.2:
                void(running, asset, mistakes)
            if random.random() < 0.2:
                running = Twins(twins.database, twins.now)  # A restart forgets all that is not stored.
        void(running, asset, mistakes)

        kept = [event for event in all_events if identity(event) not in mistakes]
        for at in (NOW, earlier):
            stored = questions.report_at(running, asset, parse_time(at))
            assert answers(stored) == answers(live.report(model, kept, at, STRATEGY))
        assert audit.verify_asset(running, asset) is None

    check()


@pytest.mark.parametrize(
    "history",
    [
        [
            failure("2020-02-01T01:00:00Z"),
            repair("2020-02-01T02:00:00Z", method="replace"),
            inspection("2020-02-01T03:00:00Z", "clean", method="rope"),
            sample("2020-02-01T04:00:00Z", "fault", "alarm"),
        ],
        [
            sample("2020-02-01T01:00:00Z", "fault", "alarm"),
            inspection("2020-02-01T02:00:00Z", "fault", method="rope"),
            sample("2020-02-01T03:00:00Z", "fault", "alarm"),
        ],
        [sample("2020-02-01T01:00:00Z", "fault", "alarm"), failure("2020-02-01T01:00:00Z")],
    ],
    ids=["failed again after a repair", "reported twice", "reported by both at once"],
)
def test_a_monitors_failure_report_counts_whichever_event_comes_last(twins, history):
    for position, late in enumerate(history):
        asset = f"a{position}"
        assets.put_asset(twins, asset, {"model": "random", "commissioned_at": COMMISSIONED, "strategy": {}})
        for event in [*history[:position], *history[position + 1 :], late]:
            deliver(twins, asset, [event])
        assert questions.report_at(twins, asset).advice.action == "corrective_repair"
        assert audit.verify_asset(twins, asset) is None
