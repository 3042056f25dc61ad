"""The model that the world follows, as the kernels read it."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from wearcast.arrays import Floats
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel, Repair
from wearcast.models.sensors import DamageIndex, Gauge, Grades, LoadMeter, Monitor
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.loads import typical_readings
from wearcast.planning.component.simulation.pool import Pool, records


@lru_cache(maxsize=4)
def lay_out_world(scenario: Scenario) -> t.World:
    world, pool = scenario.world, Pool()
    sensors = sensors_of(scenario, world)
    repairs = [*(world.repairs[name] for name in scenario.model.repairs), world.corrective]
    # Loads are drawn even if nobody reads them, so that lives with and without monitoring are alike.
    meter = world.load_meter[1] if world.load_meter else None
    moves = [
        pool.add_bands(_cumulative(growth.transitions), growth.transitions > 0)
        for growth in by_load_class(world, meter, world)
    ]
    loads_at = -1
    if meter:
        values, probabilities = typical_readings(meter)
        loads_at = pool.add([0, *_cumulative(probabilities), np.nan, *values])
    drift = world.deterioration.drift
    return t.World(
        moves=np.stack(moves),
        sensors=records(t.WORLD_SENSOR, (_sensor(sensor, pool) for sensor in sensors)),
        repairs=records(t.REPAIR_RECORD, (repair_record(r, _cumulative(rows_of(r)), pool) for r in repairs)),
        monitors=len(scenario.monitors),
        sensitivities=world.shape[2],
        start_at=pool.add(_cumulative(scenario.start(world).ravel())),
        rate_prior_at=pool.add(_cumulative(world.rate_prior)),
        sensitivity_prior_at=pool.add(_cumulative(world.sensitivity_prior)),
        drift_at=-1 if drift is None else pool.add(_cumulative(drift)),
        loads_at=loads_at,
        start_age=scenario.age,
        start_failed=scenario.failed,
        first_is_observed=scenario.asset_belief is not None,
        pool=pool.array(),
    )


def sensors_of(scenario: Scenario, model: ComponentModel) -> list[Monitor | Gauge]:
    """In the kernels' order, as the deciding model or the world has them."""
    monitors = [model.monitors[name] for name in scenario.monitors]
    return [*monitors, *(model.inspections[name].sensor for name in scenario.model.inspections)]


def by_load_class(
    model: ComponentModel, meter: LoadMeter | None, world: ComponentModel
) -> Iterator[Deterioration]:
    """The model's deterioration with no reading, and then with each that the world can give its meter."""
    yield model.deterioration
    if meter and world.load_meter:
        yield from map(meter.deterioration_given, typical_readings(world.load_meter[1]).values.tolist())


def rows_of(repair: Repair) -> Floats:
    """Its table, or the one row of a repair whose result does not depend on the damage."""
    return repair.table[:1] if (repair.table == repair.table[0]).all() else repair.table


def repair_record(repair: Repair, rows: Floats, pool: Pool) -> dict[str, float]:
    stride = rows.shape[1] if len(rows) > 1 else 0
    return {"table_at": pool.add(rows), "stride": stride, "renews_rate": repair.renews_rate}


def _sensor(sensor: Monitor | Gauge, pool: Pool) -> dict[str, float]:
    match sensor:
        case Grades():
            chances_at = pool.add(_cumulative(sensor.table).T)
            return {"kind": t.GRADES, "width": len(sensor.outcomes), "chances_at": chances_at}
        case DamageIndex():
            means = sensor.means if sensor.level_of is None else sensor.means[:, sensor.level_of]
            return {
                "kind": t.INDEX,
                "width": means.shape[1],
                "chances_at": pool.add(_cumulative(sensor.level_prior)),
                "means_at": pool.add(means),
                "persistent": sensor.level_of is not None,
                "sd": sensor.sd(sensor.samples_per_step),
            }
        case Gauge():
            return {
                "kind": t.GAUGE,
                "width": sensor.points.shape[1],
                "chances_at": pool.add(sensor.detection),
                "means_at": pool.add(sensor.points),
                "sd": sensor.noise_sd,
            }
    return {"kind": t.LOAD}


def _cumulative(probabilities: Floats) -> Floats:
    """Exactly 1 from the last possible entry on."""
    sums: Floats = probabilities.cumsum(axis=-1)
    sums /= sums[..., -1:].copy()
    return sums
