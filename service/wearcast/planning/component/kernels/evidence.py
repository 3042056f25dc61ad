"""From readings to likelihoods, as each kind of sensor defines them, scaled to a maximum of 1."""

import math

from wearcast.arrays import Floats
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import (
    Lanes,
    Mask,
    at_least,
    exp,
    first_lane,
    item,
    larger,
    largest,
    load,
    load_from,
    reaches,
    spread,
    store,
    transpose_four,
    where,
    where_mostly,
)
from wearcast.compute.memory import LOOKED_UP, look_up
from wearcast.compute.width import LANES, LINE
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels.tables import Beliefs, FilterTables, Records


@inlined
def usable(model: FilterTables, number: int, readings: Floats, lanes: Mask) -> Mask:
    """Those of the lanes in which an index's reading is not set aside."""
    sensor, values = model.sensors[number], load(readings, 0)
    return lanes & at_least(values, sensor["low"]) & at_least(spread(sensor["high"]), values)


@kernel
def fill_likelihood(
    model: FilterTables, beliefs: Beliefs, number: int, readings: Floats, lanes: Mask
) -> None:
    """Fill `beliefs.likelihood` for these lanes' readings of a sensor, and with 1 for the other lanes."""
    sensor, pool, scratch, likelihood = model.sensors[number], model.pool, beliefs.scratch, beliefs.likelihood
    kind, rows, values = sensor["kind"], sensor["rows"], load(readings, 0)
    outcomes, continuous = spread(0.0), 0
    if kind in (t.INDEX, t.BINNED_INDEX, t.SUMMARY):
        lanes = usable(model, number, readings, lanes)
        if number == model.summary:
            values = where(at_least(values, sensor["far_low"]), values, sensor["least"])
            values = where(at_least(spread(sensor["far_high"]), values), values, sensor["greatest"])
    if kind == t.SUMMARY:
        _summary_densities(model, likelihood, number, where(lanes, values, 0.0), lanes)
        return
    if kind == t.GRADES:
        outcomes = values
    elif kind == t.BINNED_INDEX:
        for edge in range(sensor["edges"]):
            outcomes += reaches(values, item(pool, sensor["edges_at"] + edge))
    else:
        continuous = lanes & at_least(values, -math.inf)  # The others are NaN.
    entries, by_row_at = where_mostly(lanes & ~continuous, outcomes + 1.0, 0.0), sensor["by_row_at"]
    if sensor["outcomes"] < LOOKED_UP:
        for row in range(rows):
            store(likelihood, row, look_up(pool, by_row_at + row * LINE, entries))
    else:
        store(scratch, 0, entries * float(rows) + float(sensor["table_at"]))
        _copy_columns(pool, scratch, rows, likelihood)
    while continuous:
        lane = first_lane(continuous)
        continuous &= continuous - 1
        scale = _densities(pool, model.sensors, number, readings[lane], scratch)
        for row in range(rows):
            likelihood[row, lane] = scratch[row] * scale


@kernel
def _copy_columns(pool: Floats, starts: Floats, rows: int, likelihood: Floats) -> None:
    """Fill each lane's rows from its own start in the pool."""
    for lane in range(0, LANES, 4):
        a, b = int(item(starts, lane)), int(item(starts, lane + 1))
        c, d = int(item(starts, lane + 2)), int(item(starts, lane + 3))
        for row in range(0, rows, 4):
            transpose_four(pool, (a + row, b + row, c + row, d + row), likelihood, row * LANES + lane, LANES)


@inlined
def _summary_densities(
    model: FilterTables, likelihood: Floats, number: int, values: Lanes, lanes: Mask
) -> None:
    """Fill the likelihoods of a summary. It reports in every lane, so the vectors run along the lanes."""
    rows, points = model.sensors[number]["rows"], model.sensors[number]["points"]
    shift, highest = spread(-math.inf), spread(1.0)
    for point in range(points):
        for row in range(rows):
            shift = larger(_log_density(model, number, point, row, values), shift)
    for point in range(points):
        for row in range(rows):
            density = exp(_log_density(model, number, point, row, values) - shift)
            if point:
                density += load(likelihood, row)
                highest = larger(density, highest)
            store(likelihood, row, where(lanes, density, 1.0))
    scale = where(lanes, 1.0 / highest, 1.0)
    for row in range(rows if points > 1 else 0):
        store(likelihood, row, load(likelihood, row) * scale)


@inlined
def _log_density(model: FilterTables, number: int, point: int, row: int, values: Lanes) -> Lanes:
    sensor, pool = model.sensors[number], model.pool
    at = point * -(-sensor["rows"] // LANES) * LANES + row
    score = (values - item(pool, sensor["means_at"] + at)) * item(pool, sensor["scales_at"] + row)
    return item(pool, sensor["log_weights_at"] + at) - 0.5 * score * score


@kernel
def _densities(pool: Floats, sensors: Records, number: int, reading: float, out: Floats) -> float:
    """Put a reading's density in each row into `out`, and return the factor that makes the largest 1.

    The vectors run along the rows here, so that one lane's inspection costs no more than its share.
    """
    sensor = sensors[number]
    tiles = -(-sensor["rows"] // LANES)
    highest = spread(-math.inf)
    for tile in range(sensor["points"] * tiles):
        score = (load_from(pool, sensor["means_at"] + tile * LANES) - reading) * (1 / sensor["sd"])
        log_density = load_from(pool, sensor["log_weights_at"] + tile * LANES) - 0.5 * score * score
        store(out, tile, log_density)
        highest = larger(log_density, highest)
    shift, highest = largest(highest), spread(0.0)
    for tile in range(tiles):
        density = spread(0.0)
        for point in range(sensor["points"]):
            density += exp(load(out, point * tiles + tile) - shift)
        store(out, tile, density)
        highest = larger(density, highest)
    return 1 / max(largest(highest), 1.0)
