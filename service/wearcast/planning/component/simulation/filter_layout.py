"""The model that the decisions use, as the kernels read it."""

from typing import assert_never

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.compute.width import LANES, LINE
from wearcast.inference.component.forecast import mean_lives
from wearcast.memory import for_study
from wearcast.models.component.deterioration import Deterioration
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.loads import under_typical_readings
from wearcast.planning.component.simulation.pool import Pool, padded, records
from wearcast.planning.component.simulation.world_layout import repair_record, rows_of
from wearcast.sensors.damage_index import IMPLAUSIBLE
from wearcast.sensors.forms import DetectionForm, LoadForm, NormalForm, TableForm
from wearcast.sensors.load import LOAD
from wearcast.sensors.sensor import UNBOUNDED, Reading, Sensor

NO_FILTER = t.FilterTables(
    np.zeros(0),
    np.zeros((0, 0), t.BAND),
    np.zeros(0, t.BAND),
    np.zeros((0, 0, 0), t.BAND),
    np.zeros(0, t.FILTER_SENSOR),
    np.zeros((0, 0), np.int64),
    np.zeros(0, t.REPAIR_RECORD),
    *(0, 0, 0, 0, 0, 0, 0),
    in_place=False,
    foresees_failures=False,
)


@for_study(2)
def filter_growths(scenario: Scenario) -> list[Deterioration]:
    """The filter's deterioration for each load class. There is only the first unless loads are read."""
    model = scenario.model
    is_read = scenario.use_monitoring and LOAD in model.input_monitors
    return [model.deterioration, *(under_typical_readings(model, scenario.world) if is_read else ())]


@for_study(4)
def lay_out_filter(scenario: Scenario) -> t.FilterTables:
    model, pool, growths = scenario.model, Pool(), filter_growths(scenario)
    rates, states, sensitivities = model.shape
    sensors = scenario.sensors_of(model)
    repairs = [*model.repairs.values(), model.corrective]
    drift = model.deterioration.drift
    diagonals = [_diagonals(growth, pool) for growth in growths] if len(growths) > 1 else []
    summary, outlooks_at = scenario.summary_number(model), -1
    if model.summary_monitor:
        outlooks_at = pool.add(np.broadcast_arrays(mean_lives(model.deterioration), model.sizes[:-1]))
    heals = np.tril(model.deterioration.transitions, -1).any()
    slows = drift is not None and np.tril(drift, -1).any()
    return t.FilterTables(
        arrivals=_arrivals(model.deterioration, pool),
        drifts=NO_FILTER.drifts if drift is None else pool.add_bands(drift.T, drift.T > 0),
        diagonals=np.stack(diagonals) if diagonals else NO_FILTER.diagonals,
        sensors=records(
            t.FILTER_SENSOR,
            (
                _sensor(one, pool, is_monitor=one in model.monitors.values())
                | _plausible(one)
                | _credited(one)
                for one in sensors
            ),
        ),
        level_of=_levels(sensors, sensitivities),
        repairs=records(t.REPAIR_RECORD, (repair_record(r, rows_of(r)[:, :-1], pool) for r in repairs)),
        rates=rates,
        states=states - 1,
        sensitivities=sensitivities,
        start_at=pool.add(start_rows(scenario, scenario.start(model))),
        rate_prior_at=pool.add(model.rate_prior),
        sensitivity_prior_at=pool.add(model.sensitivity_prior),
        hazards_at=pool.add([padded(growth.transitions[:, :-1, -1]) for growth in growths]),
        # A model with a summary may have to undo a move.
        in_place=not (diagonals or heals or slows or model.summary_monitor),
        foresees_failures=False,  # That depends on the strategy too.
        chain_at=_chain(model.deterioration, pool),
        summary=summary,
        outlooks_at=outlooks_at,
        carried_at=pool.add(start_rows(scenario, scenario.carried_start)) if summary >= 0 else 0,
        pool=pool.array(),
    )


def start_rows(scenario: Scenario, belief: Floats) -> Floats:
    """A first belief as `FilterTables.start_at` has it."""
    working = belief[:, :-1]
    if scenario.failed:  # Any belief with the right rates will do until the corrective repair.
        working = working + belief[:, -1:] / working.shape[1]
    return np.append(working, belief.sum(axis=(1, 2)))


def _levels(sensors: list[Sensor], sensitivities: int) -> Ints:
    levels = np.zeros((len(sensors) + 1, sensitivities), np.int64)
    for row, sensor in zip(levels, sensors, strict=False):
        if sensor.levels and sensor.levels.level_of is not None:
            row[:] = sensor.levels.level_of
    return levels


def _arrivals(growth: Deterioration, pool: Pool) -> t.Records:
    arrivals = growth.transitions[:, :-1].mT
    return pool.add_bands(arrivals, arrivals > 0)


def _chain(growth: Deterioration, pool: Pool) -> int:
    moves = growth.transitions[:, :-1]
    if np.tril(moves, -1).any() or np.triu(moves, 2).any():
        return -1
    return pool.add(np.stack([moves.diagonal(distance, 1, 2) for distance in (0, 1)], axis=-1))


def _diagonals(growth: Deterioration, pool: Pool) -> t.Records:
    """The transitions by the distance moved. A crack never shrinks, so no distance is negative."""
    rates, states, _ = growth.transitions.shape
    distances, targets = np.indices((states - 1, states - 1))
    moves = growth.transitions[:, np.maximum(targets - distances, 0), targets] * (targets >= distances)
    tiles = padded(moves).reshape(rates, states - 1, -1, LANES).swapaxes(1, 2)  # [rate, tile, distance, lane]
    return pool.add_bands(tiles, tiles.max(axis=3) > 0)


def _plausible(sensor: Sensor) -> dict[str, float]:
    """The range of the means that the filter takes, each as if all of its samples were alike."""
    lows, highs = zip(
        sensor.plausible_readings(sensor.samples_per_step), sensor.plausible_samples(), strict=True
    )
    return {"low": max(lows), "high": min(highs)}


def _credited(sensor: Sensor) -> dict[str, float]:
    """How the filter takes a summary's readings that lie far beyond those of every working state."""
    if not sensor.latest_only or not isinstance(form := sensor.kernel_form(), NormalForm):
        return {}
    margins = IMPLAUSIBLE * np.reshape(form.sd, (-1, 1))
    least, greatest = (sensor.credited(Reading(end, sensor.samples_per_step)).value for end in UNBOUNDED)
    return {
        "far_low": (form.means - margins)[:-1].min() if np.isfinite(least) else least,
        "least": least,
        "far_high": (form.means + margins)[:-1].max() if np.isfinite(greatest) else greatest,
        "greatest": greatest,
    }


def _sensor(sensor: Sensor, pool: Pool, *, is_monitor: bool) -> dict[str, float]:
    match form := sensor.kernel_form():
        case TableForm(table):
            by_outcome = sensor.log_likelihood(np.arange(float(table.shape[1])))
            if is_monitor and sensor.implausible_outcomes:
                set_aside = np.isin(sensor.outcomes, list(sensor.implausible_outcomes))
                by_outcome = np.where(set_aside[:, None, None], 0.0, by_outcome)
            return {"kind": t.GRADES} | _table(by_outcome, pool)
        case NormalForm(_, _, levels, edges) if edges is not None:
            one_in_each = np.append(np.nextafter(edges[0], -np.inf), edges)
            logs = [sensor.log_likelihood(mean, sensor.samples_per_step) for mean in one_in_each]
            columns = [0] if levels.level_of is None else np.unique(levels.level_of, return_index=True)[1]
            binned = {"kind": t.BINNED_INDEX, "edges_at": pool.add(edges), "edges": len(edges)}
            return binned | _table(np.array([one[:, columns] for one in logs]), pool)
        case NormalForm(means, sd, levels):
            means, weights, count = means[:-1], levels.prior, 1
            if levels.level_of is not None:
                means, weights, count = means.reshape(-1, 1), np.ones(1), len(levels.values)
            if sensor.latest_only or isinstance(sd, np.ndarray):
                scales = 1 / np.broadcast_to(sd, len(form.means))[:-1].repeat(count)  # [row]
                summary = {"kind": t.SUMMARY, "levels": count, "scales_at": pool.add(scales)}
                return summary | _mixture(means, weights * scales[:, None], pool)
            mixture = _mixture(means, weights, pool) | {"sd": sd}
            return {"kind": t.INDEX, "levels": count} | _entries(np.zeros((0, len(means))), pool) | mixture
        case DetectionForm(points, detection, sd):
            mixture = _mixture(points[:-1], detection[:-1], pool) | {"sd": sd}
            return {"kind": t.GAUGE} | _table(sensor.log_likelihood(np.array([np.nan])), pool) | mixture
        case LoadForm():
            return {"kind": t.LOAD}
        case _:
            assert_never(form)


def _table(log_likelihoods: Floats, pool: Pool) -> dict[str, float]:
    logs = log_likelihoods[:, :-1]  # [outcome, working damage, level]
    best = logs.max(axis=(1, 2), keepdims=True)
    table = np.exp(logs - np.where(best > -np.inf, best, 0))
    return {"levels": logs.shape[2]} | _entries(table.reshape(len(table), -1), pool)


def _entries(likelihoods: Floats, pool: Pool) -> dict[str, float]:
    """Lay out likelihoods [outcome, row], after those of no reading."""
    outcomes, rows = likelihoods.shape
    table, read_past_the_end = np.vstack([np.ones(rows), likelihoods]), np.zeros(3)
    fields = {"outcomes": outcomes, "rows": rows, "table_at": pool.add(np.append(table, read_past_the_end))}
    if outcomes < LINE:
        fields["by_row_at"] = pool.add(np.pad(table.T, [(0, 0), (0, LINE - len(table))]))
    return {**fields}


def _mixture(means: Floats, weights: Floats, pool: Pool) -> dict[str, float]:
    """Lay out a mixture of normals. `means` is [row, point], and `weights` broadcast to it."""
    with np.errstate(divide="ignore"):
        log_weights = np.log(np.broadcast_to(weights, means.shape))
    return {
        "rows": len(means),
        "points": means.shape[1],
        "means_at": pool.add(padded(means.T)),
        "log_weights_at": pool.add(padded(log_weights.T, -np.inf)),
    }
