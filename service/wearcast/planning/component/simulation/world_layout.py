"""The model that the world follows, as the kernels read it."""

from itertools import chain
from typing import Any, assert_never

import numpy as np

from wearcast.arrays import Floats
from wearcast.compute.width import LINE
from wearcast.memory import for_study
from wearcast.models.component.model import Repair
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.scenario import Scenario
from wearcast.planning.component.simulation.loads import typical_readings, under_typical_readings
from wearcast.planning.component.simulation.pool import Pool, records
from wearcast.planning.component.simulation.summary_error import first_errors
from wearcast.sensors.forms import DetectionForm, LoadForm, NormalForm, TableForm
from wearcast.sensors.load import LOAD
from wearcast.sensors.sensor import Sensor


@for_study(4)
def lay_out_world(scenario: Scenario) -> t.World:
    world, pool = scenario.world, Pool()
    sensors = scenario.sensors_of(world)
    repairs = [*(world.repairs[name] for name in scenario.model.repairs), world.corrective]
    # Loads are drawn even if nobody reads them, so that lives with and without monitoring are alike.
    has_loads = LOAD in world.input_monitors
    growths = chain([world.deterioration], under_typical_readings(world, world) if has_loads else ())
    moves = [pool.add_bands(_cumulative(growth.transitions), growth.transitions > 0) for growth in growths]
    loads_at = -1
    if has_loads:
        values, probabilities = typical_readings(world)
        loads_at = pool.add([0, *_cumulative(probabilities), np.nan, *values])
    drift = world.deterioration.drift
    summary = scenario.summary_number(world)
    correlation = sensors[summary].error_correlation if summary >= 0 else 0.0
    return t.World(
        moves=np.stack(moves),
        drifts=np.zeros(0, t.BAND) if drift is None else pool.add_bands(_cumulative(drift), drift > 0),
        sensors=records(t.WORLD_SENSOR, (_sensor(sensor, pool) for sensor in sensors)),
        repairs=records(t.REPAIR_RECORD, (repair_record(r, _cumulative(rows_of(r)), pool) for r in repairs)),
        monitors=len(scenario.monitors),
        sensitivities=world.shape[2],
        rate_prior_at=pool.add(_cumulative(world.rate_prior)),
        sensitivity_prior_at=pool.add(_cumulative(world.sensitivity_prior)),
        loads_at=loads_at,
        summary=summary,
        correlation=correlation,
        **start_fields(scenario, pool),
        pool=pool.array(),
    )


def start_fields(scenario: Scenario, pool: Pool) -> dict[str, Any]:
    """The fields of a `World` in which two assets of one model differ."""
    world, errors_at = scenario.world, -1
    if (summary := scenario.summary_number(world)) >= 0:
        correlation = scenario.sensors_of(world)[summary].error_correlation
        errors_at = pool.add(np.stack(first_errors(scenario, correlation), -1))
    return {
        "start_at": pool.add(_cumulative(scenario.start(world).ravel())),
        "start_age": scenario.age,
        "start_since_inspection": scenario.past.since_inspection,
        "start_failed": scenario.failed,
        "start_inspected": scenario.past.is_inspected,
        "first_is_observed": scenario.asset_belief is not None,
        "start_errors_at": errors_at,
    }


def rows_of(repair: Repair) -> Floats:
    """A repair's table, or only one row of it if the result does not depend on the damage."""
    return repair.table[:1] if (repair.table == repair.table[0]).all() else repair.table


def repair_record(repair: Repair, rows: Floats, pool: Pool) -> dict[str, float]:
    stride = rows.shape[1] if len(rows) > 1 else 0
    effect = {"table_at": pool.add(rows), "stride": stride, "renews_rate": repair.renews_rate}
    surcharges_at = -1 if repair.surcharge is None else pool.add(repair.surcharge)
    return {**effect, "lead_steps": repair.lead_steps, "surcharges_at": surcharges_at}


def _sensor(sensor: Sensor, pool: Pool) -> dict[str, float]:
    match form := sensor.kernel_form():
        case TableForm(table):
            chances_at = pool.add(np.append(_cumulative(table).T, np.ones(LINE)))  # `look_up` reads on.
            return {"kind": t.GRADES, "width": table.shape[1], "chances_at": chances_at}
        case NormalForm(means, sd, levels):
            means = means if levels.level_of is None else means[:, levels.level_of]
            noise: dict[str, float]
            if sensor.latest_only or isinstance(sd, np.ndarray):
                noise = {"kind": t.SUMMARY, "sds_at": pool.add(np.broadcast_to(sd, len(means)))}
            else:
                noise = {"kind": t.INDEX, "sd": sd}
            return noise | {
                "width": means.shape[1],
                "chances_at": pool.add(_cumulative(levels.prior)),
                "means_at": pool.add(means),
                "persistent": levels.level_of is not None,
            }
        case DetectionForm(points, detection, sd):
            return {
                "kind": t.GAUGE,
                "width": points.shape[1],
                "chances_at": pool.add(detection),
                "means_at": pool.add(points),
                "sd": sd,
            }
        case LoadForm():
            return {"kind": t.LOAD}
        case _:
            assert_never(form)


def _cumulative(probabilities: Floats) -> Floats:
    """Cumulative probabilities, which are exactly 1 from the last possible entry on."""
    sums: Floats = probabilities.cumsum(axis=-1)
    sums /= sums[..., -1:].copy()
    return sums
