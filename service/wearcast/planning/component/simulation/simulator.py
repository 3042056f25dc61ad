"""Running the kernel on a stretch of lives. Importing this module imports Numba."""

from functools import lru_cache
from threading import Lock
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.life import live
from wearcast.planning.component.scenario import Terms
from wearcast.planning.component.simulation.decider_layout import lay_out_decider
from wearcast.planning.component.simulation.filter_layout import NO_FILTER, lay_out_filter
from wearcast.planning.component.simulation.pool import aligned_zeros, whole_vectors
from wearcast.planning.component.simulation.world_layout import lay_out_world
from wearcast.planning.component.trial import Trial

CORRECTIVE = ""  # In a trace, the repair after a failure. No method can have this name.
_laying_out = Lock()  # So that threads which start together don't each build the same tables


class Simulator(NamedTuple):
    world: t.World
    model: t.Filter
    decider: t.Decider
    prices: Floats
    access: Floats

    def run(self, seed: int, first_life: int, count: int, *, trace: bool = False) -> t.Ledger:
        steps, _, methods = self.prices.shape
        sensors = len(self.world.sensors)
        ledger = t.Ledger(
            costs=aligned_zeros(whole_vectors(count) // LANES, t.PAID + 1, LANES),
            events=np.zeros((3, steps)),
            uses=np.zeros((2, methods), np.int64),
            conflicts=np.zeros(1, np.int64),
            trace=np.zeros((steps if trace else 0, sensors + 3, LANES)),
        )
        lives = t.Lives(
            keys=np.zeros(LANES, np.uint64),
            rate=_whole_numbers(),
            damage=_whole_numbers(),
            sensitivity=_whole_numbers(),
            load=_whole_numbers(),
            load_read=_whole_numbers(),
            renewals=_whole_numbers(),
            repaired_in=aligned_zeros(LANES),
            stays=aligned_zeros(2, LANES),
            chances=aligned_zeros(LANES),
            positions=_whole_numbers(),
            readings=aligned_zeros(sensors, LANES),
            chosen=np.zeros((2, methods), np.int64),
            owed=np.zeros(len(self.decider.triggers), np.int64),
        )
        live(*self, lives, _beliefs(self.model), ledger, seed, first_life, count)
        return ledger


class TracedStep(NamedTuple):
    step: int
    readings: dict[str, float]  # By monitor: an outcome's index, or a mean
    inspection: str | None
    finding: float | None  # An outcome's index, or a size; None if nothing was found
    repair: str | None
    fails: bool  # As the damage moves, at the step's end


def simulator_for(trial: Trial) -> Simulator:
    with _laying_out:
        return _simulator(trial)


def trace_life(trial: Trial, seed: int, life: int) -> list[TracedStep]:
    """All that was seen and done in one of a study's lives."""
    scenario, model = trial.scenario, trial.scenario.model
    inspections, repairs = [*model.inspections, None], [*model.repairs, CORRECTIVE, None]
    rows = simulator_for(trial).run(seed, life, 1, trace=True).trace[:, :, 0].tolist()
    traced = []
    for step, (*readings, inspection, repair, fails) in zip(scenario.steps, rows, strict=True):
        heard = {
            name: value
            for name, value in zip(scenario.monitors, readings, strict=False)
            if not np.isnan(value)
        }
        found = readings[len(scenario.monitors) + int(inspection)] if inspection >= 0 else np.nan
        finding = None if np.isnan(found) else found
        traced.append(
            TracedStep(step, heard, inspections[int(inspection)], finding, repairs[int(repair)], bool(fails))
        )
    return traced


@lru_cache(maxsize=8)
def _simulator(trial: Trial) -> Simulator:
    scenario = trial.scenario
    model = lay_out_filter(scenario) if trial.needs_belief else NO_FILTER
    if trial.sees_more_than_the_filter:
        model = model._replace(foresees_failures=False)
    decider, terms = lay_out_decider(scenario, trial.strategy), scenario.terms
    return Simulator(lay_out_world(scenario), model, decider, _prices(terms), terms.access.T.copy())


def _whole_numbers() -> Ints:
    return np.zeros(LANES, np.int64)


def _prices(terms: Terms) -> Floats:
    parts = terms.inspection, terms.repair, terms.failure[None], terms.downtime[None]
    prices = np.zeros((len(terms.failure), len(parts), max(map(len, parts))))
    for number, part in enumerate(parts):
        prices[:, number, : len(part)] = part.T
    return prices


def _beliefs(model: t.Filter) -> t.Beliefs:
    sensors, pairs = model.sensors, model.rates * model.states
    densities = sensors["points"] * (sensors["rows"] + LANES)
    return t.Beliefs(
        joint=aligned_zeros(2 * (pairs + 3) * model.sensitivities, LANES),
        side=np.zeros(1, np.int64),
        mass=aligned_zeros(LANES),
        by_rate=aligned_zeros(model.rates, LANES),
        earlier=aligned_zeros(model.rates, LANES),
        failing=aligned_zeros(model.rates, LANES),
        failed_rates=aligned_zeros(model.rates, LANES),
        likelihood=aligned_zeros(int(sensors["rows"].max(initial=0)) + 3, LANES),
        lines=aligned_zeros(2 * LANES if len(model.diagonals) else 0, 2 * whole_vectors(model.states)),
        singles=aligned_zeros(pairs * model.sensitivities, LANES // 2).view(np.float32),
        scratch=aligned_zeros(max(pairs, int(densities.max(initial=LANES)))),
    )
