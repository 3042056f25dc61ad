"""What a fleet's kernels read and write. `planning.fleet.simulation` fills these.

Steps are the fleet's, unless they are an asset's `own`, which count from its first in the plan.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.planning.component.kernels.tables import PAID, Records, record

if TYPE_CHECKING:  # It imports Numba, which checking a request must not.
    from wearcast.compute.shelves import Shelf

CALL = 2  # A kind of option, after INSPECT and REPAIR: to call for a repair that has a lead time
NO_DESK = -1
TRIPS = PAID + 1  # The last row of costs, after those of a component
DECIDE, FINISH = 1, 2  # The halves of a step: up to the choice of its repairs, and from their making on

# `world` and `decider` are numbers on the shelves. `first_step` is that of its life in which it enters the
# plan, for prices. It decides `by_rules` of its own, or else by the plan's cost vectors.
# `kind` has no sign, which spares each use the test for a negative index.
_SIGNED = record("group world decider begin end first_step start_at carried_at by_rules foresees_failures")
ASSET = np.dtype([("kind", np.uint64), *_SIGNED.descr])
# A price `…_at` is a cycle in the pool: its length, and then its amounts.
KIND = record("options repairs failure_at downtime_at")
# As `fleet.Option`. The inspections come last.
OPTION = record("work method choice baseline desk lead price_at")
# The work of `option` is barred before `barred_until`, joins any trip from `opens` on, and makes its own
# trip from `due` on. `option` is −1 if there is no such duty.
DUTY = record("option barred_until opens due")
# The desk books trips `lead` steps ahead, which the desk `crew` then makes. A job's gain counts only above
# `least_gain`, unless the crew is at the asset anyway.
DESK = record("crew lead inspects", "room trip_cost threshold least_gain")
# Masks of lanes. `present` are those in which the weather allows the work that is being decided, and
# `repairable` those in which a repair or a call gains by the plan. In `may_gain`, its bound is positive.
STATUS = record("down committed inspected skipped present may_gain repairable turned_away")


class Screening(NamedTuple):
    """What goes with a decider of the plan's cost vectors. It is empty for any other."""

    screens: Floats  # [screen, row], as in `planning.fleet.screens`
    numbers: Ints  # [own step] → its screen
    by_row: Floats32  # [row, vector]: the decider's vectors, for two lanes at a time


class FleetTables(NamedTuple):
    worlds: "Shelf"
    filters: "Shelf"  # By kind
    deciders: "Shelf"
    screenings: "Shelf"  # By decider
    assets: Records  # ASSET
    kinds: Records  # KIND
    options: Records  # OPTION [kind, option]
    duties: Records  # DUTY [asset, INSPECT or REPAIR]
    desks: Records  # DESK, the dearest first
    pool: Floats
    is_open: Ints  # [desk, step]
    is_workable: Ints  # [kind, step]: whether any of its options needs no desk, or has an open one
    least_stakes: Floats  # [step]: no trip pays in a life whose stakes are at most this. 0 if unknown.
    access: Floats  # [kind, step, INSPECT … FAIL]
    discounts: Floats  # [kind, step], and a last row for trips
    years: Ints  # [step]: from the first
    urgent: (
        float  # The gain of work that is done whatever its trip costs. A risk is added, to rank such work.
    )
    slight: float  # The gain of work that joins a trip, and is no reason for one


class Bids(NamedTuple):
    """One desk's decision in one step. It knows of the bidders only what each would gain."""

    worths: Floats  # [bidder, lane]: its job's gain, 0 or more
    visited: Ints  # [bidder] → the lanes in which the crew is at it already, and needs no more room
    asking: Ints  # [bidder] → the lanes in which its worth is positive
    granted: Ints  # [bidder] → the lanes in which it is among the jobs that the crew has room for
    sums: Floats  # [TOTAL … ROOM, lane]
    largest: Floats  # Scratch [bidder]
    takers: Ints  # Scratch [bidder]


# The sum of the granted gains; for a full crew, the least of them and the largest of the others; its room
TOTAL, LAST, NEXT, ROOM = range(4)


class FleetState(NamedTuple):
    """LANES lives of the fleet."""

    lives: "Shelf"  # By asset, as are the next two
    beliefs: "Shelf"
    carried: "Shelf"
    weather: "Shelf"  # One `LaneStates`, whose random numbers all assets share
    busy: Floats  # What every step reads of each asset's lives and beliefs, side by side
    busy_at: Ints  # [asset + 1]: where that begins. Empty if it fits the cache.
    bidders: NDArray[np.uint32]  # The assets that have anything to decide in this step, in their order
    bidder_count: Ints  # [1]
    status: Records  # STATUS [asset]
    owing: Ints  # [asset, INSPECT or REPAIR] → the lanes in which the duty is not done yet
    means: Floats32  # Scratch [two lanes, vector]
    costs: Floats  # Scratch [choice, lane]: an asset's, times its belief's mass
    bounds: Floats  # [asset, lane]: on its gains, from the screen
    stakes: Floats  # [lane]: the sum of the assets' largest gains, or of their bounds until they are weighed
    gains: Floats  # [asset, option, lane]: against no work. 0 if the work can't be done.
    wishes: Floats  # In a calm life, the first decision's `gains` before duties and weather; else empty
    best: Floats  # [asset, lane]: the gain of the option that is picked so far
    picked: Ints  # [asset, option] → lanes
    taken: Floats  # [desk, lane]: the assets that its trip visits, so far
    bids: Bids
    spent: Floats  # [kind, INSPECT … PAID, lane]: in this step
    conflicts: Ints  # [1]
    all_bid: bool  # Even those with nothing to gain, since their wishes or their prices are wanted


class FleetLedger(NamedTuple):
    costs: Floats  # [block, INSPECT … TRIPS, lane], discounted
    by_year: Floats  # [block, year, INSPECT … TRIPS, lane], not discounted
    parts: Floats  # [block, year, group, lane]: the preventive and corrective repairs
    counts: Floats  # [block, INSPECT … FAIL, lane]
    crews: Floats  # [desk, trips or jobs]
    edges: Floats  # [desk, level], with no levels unless prices are surveyed
    prices: Ints  # [desk, step, level + 1]: how often an asset could have had a trip for at most the edge
