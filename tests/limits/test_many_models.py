"""Compiled models are kept by their bytes: many small ones stay, and large ones give way to each other."""

import threading
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.events import sample
from tests.limits.large import chain, crack
from tests.random_models import changed
from tests.serving import RISK_BASED
from wearcast.inference.component.filter import initial_belief, wait
from wearcast.inference.component.forecast import failure_weights
from wearcast.inference.component.outlook import Outlook
from wearcast.inference.component.resolution import resolution_warnings
from wearcast.memory import MEMORY, remembered
from wearcast.models import catalogue
from wearcast.models.catalogue import load_model

MB = 2**20


@pytest.fixture
def compiled(monkeypatch):
    """A weak reference to the transitions of each model that the test has compiled."""
    made, compile_component = [], catalogue.compile_component

    def watched(document):
        model = compile_component(document)
        made.append(weakref.ref(model.deterioration.transitions))
        return model

    monkeypatch.setattr(catalogue, "compile_component", watched)
    return made


@pytest.fixture
def budget(monkeypatch):
    MEMORY.make_room(MEMORY.budget)
    monkeypatch.setattr(MEMORY, "budget", MEMORY.size + 8 * MB)  # What is left is set aside for waypoints.
    return 8 * MB


def test_a_poll_of_many_models_compiles_and_derives_nothing_again(sqlite_api, compiled):
    assets = [f"a{number}" for number in range(70)]
    for number, asset in enumerate(assets):
        sqlite_api.register(asset, changed("blade-shm", {"failure.cost": 123_000 + number}))

    def poll(month):
        samples = [{"asset": asset, **sample(f"2025-{month}-02", 0.1)} for asset in assets]
        assert sqlite_api.ok("POST", "/v1/samples", {"samples": samples})["accepted"] == len(assets)

    poll("05")
    made = MEMORY.made
    poll("06")
    assert len(compiled) == len(assets)
    assert MEMORY.made - made < len(assets)


@pytest.mark.usefixtures("no_workers")
def test_large_models_give_way_to_each_other_and_not_to_small_ones(sqlite_api, compiled, budget):
    sqlite_api.register("small", changed("blade-shm", {"failure.cost": 456_000}))
    strategy = {"repair": RISK_BASED["inspect"]}
    for number in range(5):
        name = f"large{number}"
        sqlite_api.register(name, chain(300, 4, life=1e4 + number), strategy, "2025-01-01T00:00:00Z")
        sqlite_api.tell(name, sample("2025-06-02", 0.1))
        study = {"type": "evaluate", "model": name, "strategy": strategy, "lifetimes": 100}
        sqlite_api.ok("DELETE", "/v1/studies/" + sqlite_api.ok("POST", "/v1/studies", study)["id"])
    assert compiled[0]() is not None
    assert 0 < sum(array.nbytes for one in compiled if (array := one()) is not None) < budget
    assert compiled[1]() is None
    assert sqlite_api.ask("large0", "recommendation")["action"] == "none"


def test_the_bytes_that_are_counted_are_those_that_are_held(budget):
    def use(life):
        model = load_model(chain(60, 3, life=life))
        wait(initial_belief(model), 1_000, model)  # It makes powers of the transitions, long after compiling.

    use(5e3)
    counted = MEMORY.size
    tracemalloc.start()
    try:
        use(6e3)
        held, _ = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert held > 2 * MB
    assert MEMORY.size - counted == pytest.approx(held, rel=0.05)


def test_a_value_that_is_larger_than_the_budget_is_kept_until_the_next(budget):
    zeros = remembered(np.zeros)
    first = weakref.ref(zeros(budget))
    assert zeros(budget) is first()
    zeros(budget + 1)
    assert first() is None


def test_threads_that_want_one_value_make_it_once():
    calls, all_here = [], threading.Barrier(4)

    @remembered
    def slow():
        calls.append(threading.Event().wait(0.05))
        return object()

    def ask(_):
        all_here.wait()
        return slow()

    with ThreadPoolExecutor(4) as threads:
        assert len(set(threads.map(ask, range(4)))) == len(calls) == 1


@pytest.mark.parametrize("life", [5, 40, 1e4])
def test_a_small_models_outlook_is_that_of_a_walk_through_its_steps(life):
    step = load_model(chain(4, 3, life=life)).deterioration
    weights, belief = failure_weights(step, 2), np.full((3, 4, 1), 1 / 12)
    means = np.concatenate([block for _, block in Outlook(step, weights, 250).blocks(belief)])
    assert len(means) == 250
    for mean in means:
        belief[:, -1] = 0
        belief /= belief.sum()
        assert mean == pytest.approx((belief[..., 0] * weights).sum(), rel=1e-10)
        belief = step.apply(belief)


def test_the_check_of_a_fine_grid_takes_little_memory_and_still_warns():
    model = load_model(
        crack(900, 1, **{"damage.bins.first_edge": 2, "step": "P1M", "deterioration.cycles_per_step": 83_000})
    )
    tracemalloc.start()
    try:
        warnings = resolution_warnings(model)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 80 * MB
    assert [text.partition(":")[0] for text in warnings if "bins" in text] == ["Lower damage.bins.first_edge"]
