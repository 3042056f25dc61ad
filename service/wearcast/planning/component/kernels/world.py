"""The hidden state of each life, and what the sensors make of it."""

import math

from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import (
    Lanes,
    Mask,
    at_least,
    first_lane,
    gather,
    item,
    load,
    reaches,
    spread,
    store,
    where,
    where_mostly,
)
from wearcast.compute.memory import LOOKED_UP, look_up
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels import random_numbers as rng
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.random_numbers import TAIL, pick, uniform
from wearcast.planning.component.kernels.tables import DRAWS_PER_STEP, LaneStates, Records, World


@kernel
def begin(world: World, lives: LaneStates, seed: int, first_life: int) -> None:
    states, sensitivities = world.moves.shape[2], world.sensitivities
    for lane in range(LANES):
        lives.keys[lane] = rng.life_key(seed, first_life + lane)
        state = pick(world.pool, world.start_at, uniform(lives.keys[lane], t.START_DRAW))
        lives.rate[lane] = state // sensitivities // states
        lives.damage[lane] = state // sensitivities % states
        lives.sensitivity[lane] = state % sensitivities
        lives.load[lane] = lives.load_read[lane] = lives.renewals[lane] = 0
        lives.worked_in[t.INSPECT, lane] = -world.start_since_inspection
        lives.worked_in[t.REPAIR, lane], lives.stays[1, lane] = -world.start_age, 0.0
        lives.keeps_rate[1, lane] = 0.0
        if world.summary >= 0:
            lives.errors[0, lane] = item(world.pool, world.start_errors_at + 2 * state)
            lives.errors[1, lane] = item(world.pool, world.start_errors_at + 2 * state + 1)


@inlined
def _chances(lives: LaneStates, step: int, purpose: int) -> Lanes:
    """A uniform random number for each lane. The numbers are left in `lives.chances` too."""
    chances = rng.uniforms(lives.keys, step * DRAWS_PER_STEP + purpose)
    store(lives.chances, 0, chances)
    return chances


@inlined
def accessible(lives: LaneStates, step: int, work: int, probability: float, wanted: Mask) -> Mask:
    """The `wanted` lanes in which the weather allows the work."""
    if probability >= 1 or not wanted:
        return wanted
    return wanted & ~at_least(_chances(lives, step, t.ACCESS_DRAW + work), probability)


@inlined
def draw_loads(world: World, lives: LaneStates, step: int) -> None:
    if len(world.moves) > 1:
        _chances(lives, step, t.LOAD_DRAW)
        for lane in range(LANES):
            lives.load[lane] = pick(world.pool, world.loads_at, lives.chances[lane])
            lives.load_read[lane] = 0


@kernel
def sense(world: World, lives: LaneStates, step: int, number: int, lanes: Mask) -> None:
    """Put a sensor's readings in these lanes into `lives.readings`."""
    sensor, pool, purpose = world.sensors[number], world.pool, t.SENSOR_DRAWS + 3 * number
    kind, width, chances_at = sensor["kind"], sensor["width"], sensor["chances_at"]
    if kind == t.GRADES:
        chances, readings, states = _chances(lives, step, purpose), spread(0.0), world.moves.shape[2]
        for outcome in range(width - 1):
            at = chances_at + outcome * states
            edges = look_up(pool, at, lives.damage) if states <= LOOKED_UP else gather(pool, at, lives.damage)
            readings += reaches(chances, edges)
    elif kind == t.LOAD:
        readings = gather(pool, world.loads_at + len(world.moves), lives.load)
        for lane in range(LANES):
            lives.load_read[lane] = lives.load[lane] * (lanes >> lane & 1)
    else:
        positions, damage, columns = lives.positions, lives.damage, lives.sensitivity
        if not sensor["persistent"]:
            _chances(lives, step, purpose + 1)
            columns = positions
            for lane in range(LANES):
                chance = lives.chances[lane]
                columns[lane] = int(chance * width) if kind == t.GAUGE else pick(pool, chances_at, chance)
        for lane in range(LANES):
            positions[lane] = damage[lane] * width + columns[lane]
        scores, sds = _scores(lives, step, purpose), spread(sensor["sd"])
        if kind == t.SUMMARY:
            scores, sds = _correlated(world, lives, scores, lanes), gather(pool, sensor["sds_at"], damage)
        readings = gather(pool, sensor["means_at"], lives.positions) + sds * scores
        if kind == t.GAUGE:
            lanes &= ~at_least(_chances(lives, step, purpose + 2), gather(pool, chances_at, lives.positions))
    store(lives.readings, number, where_mostly(lanes, readings, math.nan))


@inlined
def _scores(lives: LaneStates, step: int, purpose: int) -> Lanes:
    """A standard normal number for each lane."""
    chances = _chances(lives, step, purpose)
    scores = rng.central_score(chances)
    tails = at_least(spread(TAIL), chances) | at_least(chances, 1 - TAIL)
    while tails:
        lane = first_lane(tails)
        tails &= tails - 1
        scores = where(1 << lane, rng.normal_score(lives.chances[lane]), scores)
    return scores


@inlined
def _correlated(world: World, lives: LaneStates, scores: Lanes, lanes: Mask) -> Lanes:
    """The summary's next standardised errors, an AR(1) process, from independent normal `scores`."""
    means, sds = load(lives.errors, 0), load(lives.errors, 1)
    errors = means + sds * scores
    store(lives.errors, 0, where(lanes, world.correlation * errors, means))
    store(lives.errors, 1, where(lanes, math.sqrt(1 - world.correlation**2), sds))
    return errors


@kernel
def repair(world: World, lives: LaneStates, step: int, number: int, lanes: Mask) -> None:
    method, pool = world.repairs[number], world.pool
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        # By the repair's number and not its step, so that every strategy gets the same spare parts.
        key, counter = lives.keys[lane], lives.renewals[lane] * DRAWS_PER_STEP
        row = method["table_at"] + lives.damage[lane] * method["stride"]
        lives.damage[lane] = pick(pool, row, uniform(key, counter + t.DAMAGE_DRAW))
        lives.sensitivity[lane] = pick(
            pool, world.sensitivity_prior_at, uniform(key, counter + t.SENSITIVITY_DRAW)
        )
        if method["renews_rate"]:
            lives.rate[lane] = pick(pool, world.rate_prior_at, uniform(key, counter + t.RATE_DRAW))
        lives.renewals[lane] += 1
        lives.worked_in[t.INSPECT, lane] = lives.worked_in[t.REPAIR, lane] = step
        lives.stays[1, lane] = lives.keeps_rate[1, lane] = 0.0
        lives.errors[0, lane], lives.errors[1, lane] = 0.0, 1.0


@kernel
def _drift(world: World, lives: LaneStates, step: int, working: Mask) -> None:
    chances, keeps = _chances(lives, step, t.DRIFT_DRAW), lives.keeps_rate
    lanes = working & (at_least(chances, load(keeps, 1)) | ~at_least(chances, load(keeps, 0)))
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        band = world.drifts[lives.rate[lane]]
        rate = band["first"] + pick(world.pool, band["weights_at"], lives.chances[lane])
        if rate != lives.rate[lane]:
            lives.rate[lane], lives.stays[1, lane] = rate, 0.0
        keeps[0, lane], keeps[1, lane] = _staying(world, world.drifts[rate], rate)


@inlined
def _staying(world: World, band: Records, state: int) -> tuple[float, float]:
    """From and to which chance a state's band leads back to it."""
    own = state - band["first"]
    if not 0 <= own < band["length"]:
        return 0.0, 0.0
    at = band["weights_at"] + own
    return item(world.pool, at - 1) if own else 0.0, item(world.pool, at)


@inlined
def move(world: World, lives: LaneStates, step: int, working: Mask) -> Mask:
    """Let the damage move, and return the lanes that fail. For a failed part time stands still."""
    classes, _, states = world.moves.shape
    if len(world.drifts):
        _drift(world, lives, step, working)
    chances, failed = _chances(lives, step, t.MOVE_DRAW), 0
    lanes = working & (at_least(chances, load(lives.stays, 1)) | ~at_least(chances, load(lives.stays, 0)))
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        bands = world.moves[lives.load[lane] if classes > 1 else 0, lives.rate[lane]]
        band = bands[lives.damage[lane]]
        lives.damage[lane] = damage = band["first"] + pick(
            world.pool, band["weights_at"], lives.chances[lane]
        )
        if classes == 1:
            lives.stays[0, lane], lives.stays[1, lane] = _staying(world, bands[damage], damage)
        failed |= (damage == states - 1) << lane
    return failed
