import importlib
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtri

from benchmarks.numpy_lives import NumpyLives
from tests.planning.cases import (
    BEARING_STRATEGY,
    BELIEF_STRATEGIES,
    CLOCK_STRATEGIES,
    IMPLAUSIBLE,
    SIMPLE_STRATEGIES,
    SKIP,
    SKIPPING_STRATEGIES,
    SURPRISED,
    rich_document,
    small_bearing,
    trial_of,
    waiting_document,
)
from tests.random_models import changed, random_document
from tests.weibulls import gearbox
from wearcast.compute import lanes
from wearcast.compute.jit import entry_point
from wearcast.compute.width import LANES
from wearcast.models.catalogue import load_model
from wearcast.models.component.deterioration import Input
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.random_numbers import normal_score, uniform, uniforms
from wearcast.planning.component.simulation.compiled import compile_trial
from wearcast.planning.component.simulation.loads import typical_readings
from wearcast.planning.statistics import Histogram, Moments
from wearcast.reproduce.strategies import damage, finding, risk

STRAIN = {
    "type": "damage_index",
    "response": {"type": "linear", "gain": -0.1},
    "sensitivity": {"values": [0.5, 1], "prior": [0.5, 0.5]},
    "noise_sd": 0.4,
}
# The model holds that a part can't fail from new, and must fail once it is worn.
CERTAIN = changed(
    random_document(4, drift=False),
    {"deterioration.transitions": [[[0, 1, 0], [0, 0, 1], [0, 0, 1]]] * 2, "damage.initial": [1, 0, 0]},
)
REQUESTS = {
    **{
        f"random {seed}": {"model": rich_document(seed, seasons=seed % 2), "strategy": strategy}
        for seed, strategy in enumerate(2 * BELIEF_STRATEGIES + SIMPLE_STRATEGIES)
    },
    **{
        f"waiting {seed}": {"model": waiting_document(seed, weather=True), "strategy": strategy}
        for seed, strategy in enumerate(2 * (CLOCK_STRATEGIES + SKIPPING_STRATEGIES + BELIEF_STRATEGIES[:2]))
    },
    "phases of age, and prices by state": {
        "model": changed(gearbox(lifetime_steps=150, discount_rate=0.1), {"repairs.repair.lead_steps": 1}),
        "strategy": {"inspect": risk(0.001, 1), "repair": risk(0.1, 12)},
    },
    "implausible readings": IMPLAUSIBLE,
    "skipping under loads": {"model": small_bearing(), "strategy": BEARING_STRATEGY | SKIP},
    "no monitoring": {"model": rich_document(1), "strategy": BELIEF_STRATEGIES[0], "use_monitoring": False},
    "other hidden states": {
        "model": rich_document(2),
        "true_model": changed(random_document(5, states=6, rates=3, lifetime_steps=18), {"step": "P1M"}),
        "strategy": BELIEF_STRATEGIES[0],
    },
    "damage that heals": {
        "model": changed(rich_document(4), {"deterioration.transitions.1.2": [0.2, 0.1, 0.5, 0.2]}),
        "strategy": BELIEF_STRATEGIES[0],
    },
    "surprising evidence": SURPRISED,
    "surprising survival": {
        "model": CERTAIN,
        "true_model": random_document(4),
        "strategy": {"inspect": damage(0.4)},
    },
    "loads": {"model": small_bearing(), "strategy": BEARING_STRATEGY},
    "unread loads": {"model": small_bearing(), "strategy": BEARING_STRATEGY, "use_monitoring": False},
    "heavier loads": {
        "model": small_bearing(**{"monitors.strain": STRAIN}),
        "true_model": small_bearing(
            **{"monitors.strain": STRAIN, "deterioration.load.mean": 6.5, "damage.bins.count": 30}
        ),
        "strategy": BEARING_STRATEGY,
    },
    "size thresholds": {
        "model": changed("offshore-fatigue", {"damage.bins.count": 30, "lifetime_steps": 80}),
        "strategy": {"inspect": risk(0.001, 1), "repair": finding("some")},
    },
}


@pytest.mark.parametrize("name", REQUESTS)
def test_each_life_costs_the_same_as_in_plain_numpy(name):
    trial, lives = trial_of(REQUESTS[name]), 150
    simulator = compile_trial(trial)
    ledger, expected = simulator.run(7, 1000, lives), NumpyLives(trial).run(7, 1000, lives)
    costs = ledger.costs.swapaxes(0, 1).reshape(t.PAID + 1, -1)[:, :lives]
    assert costs[[t.INSPECT, t.REPAIR, t.PAID]].sum(axis=0) == pytest.approx(expected.paid, rel=1e-12)
    charged = expected.foreseen if simulator.model.foresees_failures else expected.paid
    assert costs[: t.PAID].sum(axis=0) == pytest.approx(charged, rel=1e-7)
    assert ledger.conflicts[0] == expected.conflicts
    assert expected.conflicts > 0 or "surprising" not in name
    assert len(set(expected.paid)) > 5


@pytest.mark.parametrize(
    "load", [{"distribution": "normal", "cov": 0.18}, {"distribution": "lognormal", "cov": 0.4}]
)
def test_a_studys_load_readings_average_to_the_prior_load(load):
    model = load_model(small_bearing(**{"deterioration.load": load | {"mean": 5.35}}))
    meter = model.input_monitors["load"]
    mean = sum(
        p * model.deterioration.given({"load": Input(reading, meter.noise_sd)}).transitions
        for reading, p in zip(*typical_readings(model), strict=True)
    )
    assert mean == pytest.approx(model.deterioration.transitions, abs=1e-3)


def test_a_simulation_leaves_the_threads_arithmetic_as_it_was():
    compile_trial(trial_of(REQUESTS["random 0"])).run(0, 0, 1)
    assert sys.float_info.min / 2 > 0


@entry_point
def _functions(values, chances, out):
    for row in range(len(values)):
        lanes.store(out[0], row, lanes.exp(lanes.load(values, row)))
        for lane in range(LANES):
            out[1, row, lane] = normal_score(chances[row, lane])


def test_the_kernels_own_functions_match_scipys():
    values = np.append(-np.geomspace(1e-9, 699, 20 * LANES - 3), [0, -1e4, -np.inf]).reshape(20, -1)
    tail = np.geomspace(1e-16, 0.49, 10 * LANES)
    chances, out = np.append(tail, 1 - tail).reshape(20, -1), np.zeros((2, 20, LANES))
    _functions(values, chances, out)
    np.testing.assert_allclose(out[0], np.exp(values), rtol=2e-14)
    np.testing.assert_allclose(out[1], ndtri(chances), rtol=1.2e-9)


@entry_point
def _draws(keys, counter, out):
    lanes.store(out, 0, uniforms(keys, counter))
    for lane in range(LANES):
        out[1, lane] = uniform(keys[lane], counter)


def test_a_vector_of_random_numbers_is_splitmix64_like_a_single_one():
    keys, out = np.arange(LANES, dtype=np.uint64) * np.uint64(1234567), np.zeros((2, LANES))
    _draws(keys, 1, out)
    assert out[0].tolist() == out[1].tolist()
    assert out[0, 0] == pytest.approx(0xE220A8397B1DCDAF / 2**64, rel=1e-15)  # Its first from the seed 0


def test_a_kernel_compiles_where_no_cache_can_be_kept(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from wearcast.compute.jit import entry_point\n"
        "@entry_point\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "assert double(2) == 4 and double.stats.cache_path is None\n"
    )
    (tmp_path / "__pycache__").touch()  # A file where each folder would be stops even root.
    blocked = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(script / "cache"))
    assert subprocess.run([sys.executable, script], env=os.environ | blocked, check=False).returncode == 0


def test_processes_that_need_a_kernel_at_once_compile_it_once(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "from wearcast.compute.jit import entry_point\n"
        "@entry_point\n"
        "def double(x):\n"
        "    return 2 * x\n"
        "input('.')\n"
        "print(double(2), len(double.stats.cache_misses))\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    both = [subprocess.Popen([sys.executable, script], **pipes) for _ in range(2)]
    assert [one.stdout.read(1) for one in both] == [b".", b"."]
    for one in both:
        one.stdin.write(b"\n")
    assert sorted(one.communicate()[0].split() for one in both) == [[b"4", b"0"], [b"4", b"1"]]


def test_a_cached_kernel_follows_a_constant_that_a_kernel_which_it_calls_imports(tmp_path, monkeypatch):
    sources = {
        "figures.py": "RATE = 2\nTABLE = (1, 5)\n",
        "kernels/inner.py": "from wearcast.compute.jit import kernel\n"
        "from cached import figures\n"
        "from cached.figures import RATE\n"
        "@kernel\n"
        "def scaled(x):\n"
        "    return RATE * x + figures.TABLE[1]\n",
        "kernels/outer.py": "from wearcast.compute.jit import entry_point\n"
        "from cached.kernels.inner import scaled\n"
        "@entry_point\n"
        "def run(x):\n"
        "    return scaled(x)\n",
    }
    (tmp_path / "cached/kernels").mkdir(parents=True)
    for name, source in sources.items():
        (tmp_path / "cached" / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run_with(figures):
        (tmp_path / "cached/figures.py").write_text(figures)
        run = importlib.import_module("cached.kernels.outer").run
        answer = run(10), len(run.stats.cache_hits)
        for name in [name for name in sys.modules if name.partition(".")[0] == "cached"]:
            del sys.modules[name]
        return answer

    assert [run_with(sources["figures.py"]) for _ in range(2)] == [(25, 0), (25, 1)]
    assert run_with("RATE = 3\nTABLE = (1, 5)\n") == (35, 0)
    assert run_with("RATE = 3\nTABLE = (1, 6)\n") == (36, 0)


def test_summaries_of_parts_add_up_to_that_of_the_whole():
    rng = np.random.default_rng(0)
    values = rng.lognormal(5, 2, 5000)
    other = values + rng.normal(0, 3, 5000)
    moments = Moments.of(values[:1234]) + Moments.of(values[1234:], 1234)
    assert (moments.mean, moments.std_error) == pytest.approx((values.mean(), values.std(ddof=1) / 5000**0.5))
    assert moments.std_error_of_gap(Moments.of(other)) == pytest.approx(3 / 5000**0.5, rel=0.1)
    quantiles = (Histogram.of(values[:1234]) + Histogram.of(values[1234:])).quantiles().as_json()
    expected = np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95, 0.99], method="inverted_cdf")
    assert list(quantiles.values()) == pytest.approx(expected, rel=0.004)
