"""Sums over a fleet's simulated lives, and the tasks that make them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import Self

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.compute.runners import Runner
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.fleet.effort import fleet_life_work
from wearcast.planning.fleet.kernels.tables import TRIPS
from wearcast.planning.fleet.plan import Plan
from wearcast.planning.fleet.simulation.lives import lives_of
from wearcast.planning.simulator import Seed
from wearcast.planning.statistics import Histogram, Moments

_BATCH_WORK = 4e9  # Some tenths of a second: worth sending with its plan, and soon cancelled.
_MOST_BLOCKS = 256
_EXPECTED = [t.INSPECT, t.REPAIR, t.FAIL, t.DOWNTIME, TRIPS]  # The rows of a ledger that sum to the mean
_DRAWN = [t.INSPECT, t.REPAIR, t.PAID, TRIPS]  # Those that sum to what a life has paid


@dataclass(frozen=True)
class FleetTotals:
    cost: Moments
    costs: Floats  # [INSPECT … TRIPS]
    counts: Floats  # [INSPECT … FAIL]
    crews: Floats  # [desk, trips or jobs]
    prices: Ints  # As `FleetLedger.prices`
    by_year: Floats  # [year, INSPECT … TRIPS]
    paid: list[Histogram]  # By year
    parts: Floats  # [year, model, number]: the lives that used so many parts

    def __add__(self, other: Self) -> Self:
        most = max(self.parts.shape[2], other.parts.shape[2])
        parts = sum(
            np.pad(one.parts, [(0, 0), (0, 0), (0, most - one.parts.shape[2])]) for one in (self, other)
        )
        paid = [own + more for own, more in zip(self.paid, other.paid, strict=True)]
        sums = {
            name: own + getattr(other, name)
            for name, own in vars(self).items()
            if name not in ("paid", "parts")
        }
        return type(self)(**sums, paid=paid, parts=np.asarray(parts))


def batches(plan: Plan, lifetimes: int) -> Iterator[range]:
    """The lives in order, cut the same way on any number of workers, so that sums round alike."""
    size = LANES * min(math.ceil(_BATCH_WORK / LANES / fleet_life_work(plan.fleet)), _MOST_BLOCKS)
    return (range(first, min(first + size, lifetimes)) for first in range(0, lifetimes, size))


def simulate_batch(plan: Plan, seed: Seed, lives: range, edges: Floats | None = None) -> FleetTotals:
    with lives_of(plan, seed, lives, edges=edges) as simulation:
        simulation.run(range(plan.fleet.steps))
    ledger = simulation.ledger
    costs, by_year, parts, counts = (
        np.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], -1)[..., : len(lives)] for array in ledger[:4]
    )
    used = np.zeros((*parts.shape[:2], int(parts.max()) + 1))
    for place in np.ndindex(parts.shape[:2]):
        used[place] = np.bincount(parts[place].astype(int), minlength=used.shape[2])
    return FleetTotals(
        cost=Moments.of(costs[_EXPECTED].sum(axis=0), lives.start),
        costs=costs.sum(axis=1),
        counts=counts.sum(axis=1),
        crews=ledger.crews,
        prices=ledger.prices,
        by_year=by_year.sum(axis=2),
        paid=[Histogram.of(year) for year in by_year[:, _DRAWN].sum(axis=1)],
        parts=used,
    )


def simulate_here(plan: Plan, seed: Seed, lifetimes: int, edges: Floats | None = None) -> FleetTotals:
    """Within one task."""
    first, *others = (simulate_batch(plan, seed, lives, edges) for lives in batches(plan, lifetimes))
    return sum(others, first)


def simulate_together(
    plans: list[Plan], seed: Seed, lifetimes: int, runner: Runner, seconds: float = math.inf
) -> list[FleetTotals]:
    """Each plan on the same lives. No more are added after the runner's `seconds`, but for the first few."""
    tasks = ((number, lives) for lives in batches(plans[0], lifetimes) for number in range(len(plans)))
    parts = runner.map(call, (partial(simulate_batch, plans[number], seed, lives) for number, lives in tasks))
    totals = [next(parts) for _ in plans]
    while (done := totals[0].cost.count) < lifetimes and (runner.seconds() < seconds or done < 2 * LANES):
        runner.report(done / lifetimes)
        totals = [total + next(parts) for total in totals]
    runner.report(1.0)
    return totals
