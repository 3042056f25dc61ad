"""Samples that go in as arrays leave the records that they would leave one by one."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from wearcast.histories.events import Event, EventType, Run
from wearcast.histories.records import StepRecord
from wearcast.histories.vocabulary import Scale, Vocabulary

VOCABULARY = Vocabulary({"x": Scale(valid_range=(-1e7, 1e300))}, {}, ("repair",))
NUMBERS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-(10**15), 10**15).map(
    lambda n: n / 1e9
)


@settings(max_examples=80)
@given(
    st.lists(NUMBERS, min_size=70, max_size=90), st.sets(st.integers(0, 90), max_size=2), st.integers(2, 9)
)
def test_a_run_among_other_samples_and_work_gives_the_same_record(numbers, repairs, every):
    one_by_one, at_once = StepRecord(0), StepRecord(0)
    samples = [Event(time, EventType.SAMPLE, "x", number) for time, number in enumerate(numbers)]
    work = [Event(time, EventType.REPAIR, "repair") for time in repairs]
    for event in work + samples:
        one_by_one.add(event, VOCABULARY)
    for event in work + samples[::every]:
        at_once.add(event, VOCABULARY)
    times = np.flatnonzero(np.arange(len(numbers)) % every)
    at_once.add_run(Run("x", times, np.array(numbers)[times]), VOCABULARY)
    assert at_once == one_by_one


@given(st.lists(st.integers(0, 1), min_size=1, max_size=60), st.integers(0, 60))
def test_a_run_of_outcomes_gives_the_same_record(indices, repaired_at):
    vocabulary, names = Vocabulary({"x": Scale(("none", "low", "high"))}, {}, ("repair",)), ("high", "none")
    one_by_one, at_once = StepRecord(0), StepRecord(0)
    for record in (one_by_one, at_once):
        record.add(Event(repaired_at, EventType.REPAIR, "repair"), vocabulary)
    for time, index in enumerate(indices):
        one_by_one.add(Event(time, EventType.SAMPLE, "x", None, names[index]), vocabulary)
    at_once.add_run(Run("x", np.arange(len(indices)), np.array(indices), names), vocabulary)
    assert at_once == one_by_one
