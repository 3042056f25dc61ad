"""The filter's work in a step whose load was read.

Each lane then has transitions of its own. So a rate class's belief is turned into one line for each
lane, and the vectors run along the damage states. A line has as many zeros before it as it is long.
"""

from wearcast.arrays import Floats, Ints
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import load, load_from, spread, store, total, transpose_four
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels.tables import Beliefs, FilterTables


@inlined
def _four(start: int, stride: int) -> tuple[int, int, int, int]:
    return start, start + stride, start + 2 * stride, start + 3 * stride


@inlined
def _to_lines(model: FilterTables, beliefs: Beliefs, first_row: int) -> None:
    width, stride = beliefs.lines.shape[1], model.sensitivities * LANES
    for lane in range(0, LANES, 4):
        for state in range(0, model.states, 4):
            start, to = first_row * LANES + state * stride + lane, lane * width + width // 2 + state
            transpose_four(beliefs.joint, _four(start, stride), beliefs.lines, to, width)


@inlined
def _from_lines(model: FilterTables, beliefs: Beliefs, first_row: int) -> None:
    """Copy the lines back. Up to three extra states land in the next rate class or in spare rows."""
    width, stride = beliefs.lines.shape[1], model.sensitivities * LANES
    for lane in range(0, LANES, 4):
        for state in range(0, model.states, 4):
            start, to = (LANES + lane) * width + state, first_row * LANES + state * stride + lane
            transpose_four(beliefs.lines, _four(start, width), beliefs.joint, to, stride)


@inlined
def _dot(lines: Floats, lane: int, weights: Floats, start: int) -> float:
    padded, products = lines.shape[1] // 2, spread(0.0)
    for state in range(0, padded, LANES):
        products += load_from(lines, (2 * lane + 1) * padded + state) * load_from(weights, start + state)
    return total(products)


@kernel
def expect_by_load(model: FilterTables, beliefs: Beliefs, loads: Ints, weights: Floats, start: int) -> None:
    """Put the mean of weights [load class, rate, padded damage] into the scratch."""
    padded = beliefs.lines.shape[1] // 2
    store(beliefs.scratch, 0, spread(0.0))
    for rate in range(model.rates):
        for sensitivity in range(model.sensitivities):
            first_row = beliefs.side[0] + rate * model.states * model.sensitivities + sensitivity
            _to_lines(model, beliefs, first_row)
            for lane in range(LANES):
                weights_at = start + (loads[lane] * model.rates + rate) * padded
                beliefs.scratch[lane] += _dot(beliefs.lines, lane, weights, weights_at)
    store(beliefs.scratch, 0, load(beliefs.scratch, 0) / load(beliefs.mass, 0))


@kernel
def grow_by_load(model: FilterTables, beliefs: Beliefs, loads: Ints, old: int, new: int) -> None:
    lines, tiles = beliefs.lines, model.diagonals.shape[2]
    for rate in range(model.rates):
        store(beliefs.failing, rate, spread(0.0))
        store(beliefs.by_rate, rate, spread(0.0))
        for sensitivity in range(model.sensitivities):
            row = rate * model.states * model.sensitivities + sensitivity
            _to_lines(model, beliefs, old + row)
            for lane in range(LANES):
                hazards_at = model.hazards_at + (loads[lane] * model.rates + rate) * tiles * LANES
                beliefs.failing[rate, lane] += _dot(lines, lane, model.pool, hazards_at)
                mass = spread(0.0)
                for tile in range(tiles):
                    band = model.diagonals[loads[lane], rate, tile]
                    source = ((2 * lane + 1) * tiles + tile) * LANES - band["first"]
                    arrived = spread(0.0)
                    for offset in range(band["length"]):
                        weights = load_from(model.pool, band["weights_at"] + offset * LANES)
                        arrived += weights * load_from(lines, source - offset)
                    store(lines, 2 * (LANES + lane) * tiles + tile, arrived)
                    mass += arrived
                beliefs.by_rate[rate, lane] += total(mass)
            _from_lines(model, beliefs, new + row)
