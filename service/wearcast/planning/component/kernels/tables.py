"""What the kernels read and write. `planning.component.simulation` fills these from models and rules.

A field called `…_at` is a position in its table's `pool`. Sensors are numbered: first the monitors,
then the inspection methods. Repairs too: the methods, then the corrective one. Steps count from the
study's first. Load class 0 stands for a step without a reading.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from wearcast.arrays import Floats, Ints
from wearcast.compute.width import LANES

Records: TypeAlias = NDArray[Any]

EVERY_LANE = (1 << LANES) - 1

GRADES, INDEX, BINNED_INDEX, GAUGE, LOAD, SUMMARY = range(6)  # Kinds of sensor
SCHEDULE, MONITOR, CLOCK, FINDING, BELIEF, BELIEF_BY_AGE = range(
    6
)  # Kinds of trigger; the last on the belief
INSPECT, REPAIR, FAIL, DOWNTIME, PAID = range(5)  # The decisions, and the rows of `LaneCosts.costs`
DISCOUNT = DOWNTIME + 1  # The last row of a step's prices

# What each of a step's random numbers is for. A sensor has three, from SENSOR_DRAWS + 3 × its number.
# ACCESS_DRAW has three too: for INSPECT, REPAIR and FAIL.
MOVE_DRAW, DRIFT_DRAW, LOAD_DRAW, START_DRAW, DAMAGE_DRAW, RATE_DRAW, SENSITIVITY_DRAW, ACCESS_DRAW = range(8)
SENSOR_DRAWS, DRAWS_PER_STEP = 16, 1024


def record(whole: str, real: str = "") -> np.dtype[np.void]:
    return np.dtype([(name, np.int64) for name in whole.split()] + [(n, np.float64) for n in real.split()])


# A band is `length` weights in the pool, for consecutive states from `first`.
BAND = record("weights_at first length")
# A repair's rows are `stride` apart; 0 if they are all the same. The world's may have surcharges [damage];
# `surcharges_at` is −1 if not.
REPAIR_RECORD = record("table_at stride renews_rate lead_steps surcharges_at")
# A sensor has `width` outcomes, levels or points. Grades: cumulative chances [outcome, damage].
# An index: means [damage, sensitivity] if it is persistent; else means [damage, level] and the levels'
# cumulative chances. A gauge: sizes and chances of detection [damage, point].
# A summary: as an index, and sds [damage].
WORLD_SENSOR = record("kind width chances_at means_at sds_at persistent", "sd")
# Likelihoods have `rows` [working damage, level], with a maximum of 1. They come from a table
# [1 + outcome, row] whose first entry is for no reading, or from a mixture of normal densities with means
# and log-weights [point, padded row]. An index's mean outside `low` to `high` is set aside.
# A table of so many `outcomes` that a row's entries fit a cache line is also kept by row: [row, LINE].
# A summary has `scales` too, 1 / sd [row], which its log-weights allow for. Its reading is taken as `least`
# if it is below `far_low`, and as `greatest` if it is above `far_high`.
FILTER_SENSOR = record(
    "kind levels rows table_at outcomes by_row_at edges_at edges points means_at log_weights_at scales_at",
    "sd low high far_low least far_high greatest",
)
# `limits_at`: by step for a schedule (1 where it fires) or a belief; by inspection method for a finding.
# `weights_at`: [load class, rate, padded damage]. A monitor's trigger fires while its `sensor` reads from
# `low` to `high`, and a clock's while so many steps have passed since the row `sensor` of `worked_in`.
# `is_due`: a schedule, a clock or an earlier alarm fires in the first step.
TRIGGER = record("kind method sensor limits_at weights_at classes is_due", "low high")
# A class of an inspection's findings: its mildest `value`, and its likelihood [working damage].
FINDING_CLASS = record("method likelihood_at", "value")


class World(NamedTuple):
    """How the hidden state really moves and shows itself. Chances are cumulative."""

    pool: Floats
    moves: Records  # BAND [load class, rate, damage]
    drifts: Records  # BAND [rate]; empty if there is no drift
    sensors: Records  # WORLD_SENSOR
    repairs: Records  # REPAIR_RECORD
    monitors: int
    sensitivities: int
    start_at: int  # [rate, damage, sensitivity]
    rate_prior_at: int
    sensitivity_prior_at: int
    loads_at: int  # [load class]: the chances, then the readings
    start_age: int
    start_since_inspection: int
    start_failed: bool
    start_inspected: bool  # The first step has had its inspection.
    first_is_observed: bool  # The first step's readings are already in the starting belief.
    summary: int  # The monitor whose errors are correlated, or −1
    correlation: float  # Of its standardised error, from step to step
    start_errors_at: int  # [rate, damage, sensitivity, 2]: the first `LaneStates.errors`


class FilterTables(NamedTuple):
    """The model that the decisions use. A belief has the rows [rate, working damage, sensitivity]."""

    pool: Floats
    arrivals: Records  # BAND [rate, damage]: from where each state, the fault too, is reached
    drifts: Records  # BAND [rate]: from where each rate is reached; empty if there is no drift
    diagonals: Records  # BAND [load class, rate, tile]: for LANES states at a time, by distance moved
    sensors: Records  # FILTER_SENSOR
    level_of: Ints  # [sensor, sensitivity], and a last row of zeros
    repairs: Records  # REPAIR_RECORD, over the working states
    rates: int  # 0 if no decision looks at the belief
    states: int  # The number of working damage states
    sensitivities: int
    start_at: int  # [row], then the rates' probabilities
    rate_prior_at: int
    sensitivity_prior_at: int
    hazards_at: int  # [load class, rate, padded damage]: P(fault in one step)
    in_place: bool  # Neither damage nor rate ever falls, so a move needs no second side and half the cache.
    foresees_failures: bool  # The filter's risk is the true one, given all that the decisions saw.
    # Unless it is −1, the damage only stays or moves one state, with these chances: [rate, damage, 2]
    chain_at: int = -1
    summary: int = -1  # The monitor of which only the latest reading counts, or −1
    carried_at: int = 0  # As `start_at`, without that monitor's readings
    # If the model has such a monitor, though it may not report: [mean life or size, rate, damage]
    outlooks_at: int = -1


class Decider(NamedTuple):
    """How the decisions are made: by a policy, or else the first trigger that fires names the method."""

    pool: Floats
    triggers: Records  # TRIGGER: those for inspections, then those for repairs
    first_repair_trigger: int
    repair_needs_inspection: bool
    findings: Records  # FINDING_CLASS, from mild to bad. Empty unless needless inspections are skipped.
    committed: int  # The method of the repair that is committed at the start, or −1
    first_ready_in: (
        int  # The step from which that repair, or the corrective one of a failed start, is possible
    )
    # Empty unless there is a policy: its cost vectors, which the pool holds as float64 too.
    vectors: NDArray[np.float32]  # [vector, row]
    starts: Ints  # [step, choice + 1]


class LaneStates(NamedTuple):
    """The true state of LANES lives, and what their strategy remembers."""

    keys: NDArray[np.uint64]  # [lane]: the key of each life's random numbers
    rate: Ints
    damage: Ints
    sensitivity: Ints
    load: Ints  # This step's load class
    load_read: Ints  # This step's load class, or 0 if the load was not read
    renewals: Ints  # Repairs so far
    worked_in: Floats  # [INSPECT or REPAIR, lane]: the step of the last such work. A repair counts as both.
    ready_in: Floats  # The step from which the repair that is called for, or the corrective one, is possible
    stays: Floats  # [from or to, lane]: the chances at which the damage does not move, as far as known
    keeps_rate: Floats  # Likewise, those at which the rate does not drift
    errors: Floats  # [mean or sd, lane]: of the summary's next standardised error, given the earlier ones
    chances: Floats  # Scratch
    positions: Ints  # Scratch
    readings: Floats  # [sensor, lane]: an outcome's index, a mean or a size; NaN if nothing was found
    chosen: Ints  # [decision, method] → the mask of the lanes that do it in this step
    owed: Ints  # [trigger] → the mask of the lanes in which a schedule, a clock or an alarm is unanswered
    instead: Ints  # [method] → of the lanes that skip this step's inspection, those that call for this repair
    pending: Ints  # [method] → of the lanes with a committed repair, those that wait for this one


class Beliefs(NamedTuple):
    """The beliefs of LANES lives. They are not normalised: each is to be divided by its `mass`."""

    joint: Floats  # [two sides × row, lane]. A pass that can't work in place writes the other side.
    side: Ints  # [1]: the first row of the present side
    mass: Floats  # [lane]
    by_rate: Floats  # [rate, lane]: the mass in each rate class
    earlier: Floats  # [rate, lane]: P(rate) before the last pass, which is all that a restart needs
    failing: Floats  # [rate, lane]: P(rate, fault) in the last move
    failed_rates: Floats  # [rate, lane]: what is known of a failed part's rate
    likelihood: Floats  # [row of a sensor, lane]
    lines: Floats  # Scratch [two sides × lane, two × padded damage]
    float32: NDArray[np.float32]  # Scratch [row, lane], for a policy
    means: NDArray[np.float32]  # Scratch [vector, lane]: of a policy's vectors in one step
    scratch: Floats


class LaneCosts(NamedTuple):
    """The kernel's output: what each life cost, and how often each kind of work was done."""

    costs: Floats  # [block, INSPECT … PAID, lane]. PAID is for the failures and downtime that did happen.
    events: Floats  # [INSPECT … FAIL, step]
    uses: Ints  # [decision, method]
    conflicts: Ints  # [1]
    step_risks: Floats  # Scratch [step, lane]: the failures that one block was charged
    year_risks: Floats  # [year, lane]: the sum of the squares of those in a year. A last row has the largest.
    trace: Floats  # Empty, or for one block [step, sensors + INSPECT … FAIL, lane]
