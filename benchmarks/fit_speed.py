"""The time of one step of EM: python -m benchmarks.fit_speed

Against hmmlearn, on a model that both can express: a chain of states, each with its own mean of one
normal reading a step, and no failure.
"""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from hmmlearn.hmm import GaussianHMM
from threadpoolctl import threadpool_limits

from benchmarks.report import Figure, progress, show
from benchmarks.simulated_histories import simulate
from tests.learning.fits import encoded
from wearcast.learning.em.e_step import EStep
from wearcast.models.catalogue import load_model
from wearcast.studies.local import available_cores

STEPS, ASSETS, REPEATS = 200, 100, 7


def chain(states, rates=1):
    transitions = np.zeros((rates, states + 1, states + 1))
    working = np.arange(states - 1)
    moves = np.minimum(np.linspace(1, 1.5, rates)[:, None] * states / STEPS, 0.9)
    transitions[:, working, working], transitions[:, working, working + 1] = 1 - moves, moves
    transitions[:, -2, -2] = transitions[:, -1, -1] = 1
    sizes = np.linspace(0, 1, states + 1).tolist()
    response = {"type": "table", "means": [[size] for size in sizes]}
    return {
        "step": "P1D",
        "lifetime_steps": STEPS,
        "damage": {
            "states": [f"d{n}" for n in range(states + 1)],
            "sizes": sizes,
            "initial": [1] + [0] * states,
        },
        "deterioration": {"type": "table", "transitions": transitions.tolist(), "prior": [1 / rates] * rates},
        "monitors": {"index": {"type": "damage_index", "response": response, "noise_sd": 0.1}},
        "repairs": {"repair": {"cost": 1}},
        "failure": {"cost": 1},
    }


def our_step(e_step, parameters, spread=map):
    counts = e_step.counts(parameters, spread)
    parameters.m_step(counts, e_step.features).transitions.rows  # noqa: B018
    return counts.log_likelihood


def their_step(document, readings, implementation):
    model = load_model(document)
    states = len(model.states) - 1
    hmm = GaussianHMM(states, "tied", init_params="", n_iter=1, implementation=implementation)
    hmm.startprob_, hmm.transmat_ = model.initial[:-1], model.deterioration.transitions[0, :-1, :-1]
    hmm.means_, hmm.covars_ = model.monitors["index"].means[:-1], np.array([[0.1**2]])
    return hmm.fit(readings[:, None], [STEPS] * ASSETS).monitor_.history[0]


def timed(action, clock=time.process_time):
    """The median time, and the action's result."""
    result, seconds = action(), []
    for _ in range(REPEATS):
        started = clock()
        action()
        seconds.append(clock() - started)
    return statistics.median(seconds), result


def against_hmmlearn(states):
    document = chain(states)
    fleet, e_step, parameters = encoded(simulate(document, ASSETS, 0), document, fixed=[])
    ours, our_likelihood = timed(lambda: our_step(e_step, parameters))
    readings = fleet.channels["index"].values
    theirs, their_likelihood = min(
        timed(lambda way=way: their_step(document, readings, way)) for way in ("scaling", "log")
    )
    assert abs(our_likelihood - their_likelihood) < 1e-6 * abs(their_likelihood), "The models differ"
    detail = f"{1000 * ours:.1f} ms against {1000 * theirs:.0f} ms for the faster of its two ways"
    return [Figure(f"as fast as hmmlearn, {states} states", theirs / ours, at_least=5, detail=detail)]


def growth(states):
    document = chain(states, rates=5)
    fleet, large, parameters = encoded(simulate(document, 8 * ASSETS, 0), document, fixed=[])
    small = EStep(fleet.only(np.arange(fleet.assets) < ASSETS), parameters)
    few, many = (timed(lambda one=one: our_step(one, parameters))[0] for one in (small, large))
    cores = available_cores()
    alone, _ = timed(lambda: our_step(large, parameters), time.perf_counter)
    with ThreadPoolExecutor(cores) as pool:
        spread, _ = timed(lambda: our_step(large, parameters, pool.map), time.perf_counter)
    return [
        Figure("time for 8 times the assets", many / few, at_most=9, detail=f"{1000 * many:.0f} ms"),
        Figure(f"speed-up on {cores} workers", alone / spread, at_least=round(0.75 * cores, 1)),
    ]


def main():
    parts = [(against_hmmlearn, 7), (against_hmmlearn, 30), (against_hmmlearn, 100), (growth, 60)]
    with threadpool_limits(1):
        figures = [figure for part, states in progress(parts, "Timing") for figure in part(states)]
    return show(f"One step of EM over {ASSETS} assets of {STEPS} steps", figures)


if __name__ == "__main__":
    sys.exit(main())
