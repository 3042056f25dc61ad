"""A trial as the kernel's tables, and the call of the kernel. Importing this module imports Numba."""

from collections.abc import Iterable
from threading import Lock
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats
from wearcast.compute.float32 import AT_ONCE
from wearcast.compute.width import LANES
from wearcast.memory import for_study
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.life import simulate
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.decider_layout import lay_out_decider
from wearcast.planning.component.simulation.filter_layout import NO_FILTER, lay_out_filter
from wearcast.planning.component.simulation.pool import aligned_zeros, whole_vectors
from wearcast.planning.component.simulation.world_layout import lay_out_world
from wearcast.planning.component.trial import Trial
from wearcast.planning.risk_limit import Years

_laying_out = Lock()  # So that threads which start together don't each build the same tables


class CompiledTrial(NamedTuple):
    world: t.World
    model: t.FilterTables
    decider: t.Decider
    prices: Floats  # [step, INSPECT … DISCOUNT, method]
    access: Floats  # [step, INSPECT … FAIL]
    years: Years

    def run(self, seed: int, first_life: int, count: int, *, trace: bool = False) -> t.LaneCosts:
        """Simulate `count` lives, numbered from `first_life`. With `trace`, record each step as well."""
        steps, _, methods = self.prices.shape
        sensors = len(self.world.sensors)
        ledger = t.LaneCosts(
            costs=aligned_zeros(whole_vectors(count) // LANES, t.PAID + 1, LANES),
            events=np.zeros((3, steps)),
            uses=np.zeros((2, methods), np.int64),
            conflicts=np.zeros(1, np.int64),
            step_risks=aligned_zeros(steps, LANES),
            year_risks=aligned_zeros(self.years.size + 1, LANES),
            trace=np.zeros((steps if trace else 0, sensors + 3, LANES)),
        )
        lives = new_lane_states(sensors, methods, len(self.decider.triggers))
        beliefs = new_beliefs(self.model, most_vectors([self.decider]))
        carried = new_beliefs(self.model, 0) if self.model.summary >= 0 else beliefs
        simulate(*self, lives, beliefs, carried, ledger, seed, first_life, count)
        return ledger


def compile_trial(trial: Trial) -> CompiledTrial:
    with _laying_out:
        return _compiled(trial)


@for_study(8)
def _compiled(trial: Trial) -> CompiledTrial:
    scenario = trial.scenario
    model = lay_out_filter(scenario) if trial.keeps_belief else NO_FILTER
    model = model._replace(foresees_failures=trial.foresees_failures)
    decider = lay_out_decider(trial)
    world, access = lay_out_world(scenario), scenario.terms.access.T.copy()
    return CompiledTrial(world, model, decider, _prices(scenario), access, scenario.years)


def _prices(scenario: Scenario) -> Floats:
    terms = scenario.terms
    parts = terms.inspection, terms.repair, terms.failure[None], terms.downtime[None], scenario.discount[None]
    prices = np.zeros((len(terms.failure), len(parts), max(map(len, parts))))
    for number, part in enumerate(parts):
        prices[:, number, : len(part)] = part.T
    return prices


def new_lane_states(sensors: int, methods: int, triggers: int) -> t.LaneStates:
    return t.LaneStates(
        keys=np.zeros(LANES, np.uint64),
        rate=np.zeros(LANES, np.int64),
        damage=np.zeros(LANES, np.int64),
        sensitivity=np.zeros(LANES, np.int64),
        load=np.zeros(LANES, np.int64),
        load_read=np.zeros(LANES, np.int64),
        renewals=np.zeros(LANES, np.int64),
        worked_in=aligned_zeros(2, LANES),
        ready_in=aligned_zeros(LANES),
        stays=aligned_zeros(2, LANES),
        keeps_rate=aligned_zeros(2, LANES),
        errors=aligned_zeros(2, LANES),
        chances=aligned_zeros(LANES),
        positions=np.zeros(LANES, np.int64),
        readings=aligned_zeros(sensors, LANES),
        chosen=np.zeros((2, methods), np.int64),
        owed=np.zeros(triggers, np.int64),
        instead=np.zeros(methods, np.int64),
        pending=np.zeros(methods, np.int64),
    )


def most_vectors(deciders: Iterable[t.Decider]) -> int:
    """In one step of any of their policies."""
    return max((int(np.ptp(one.starts, axis=1).max()) for one in deciders if len(one.starts)), default=0)


def new_beliefs(model: t.FilterTables, vectors: int) -> t.Beliefs:
    """With room for a policy of so many vectors in a step."""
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
        float32=aligned_zeros(pairs * model.sensitivities, LANES // 2).view(np.float32),
        means=aligned_zeros(vectors + AT_ONCE, LANES // 2).view(np.float32),
        scratch=aligned_zeros(max(pairs, int(densities.max(initial=LANES)))),
    )
