"""One life, step by step, for LANES lives at once."""

from wearcast.arrays import Floats
from wearcast.compute.jit import entry_point, inlined
from wearcast.compute.lanes import Lanes, Mask, count, load, store, total, where
from wearcast.compute.reference import by_reference
from wearcast.compute.underflow import flush_underflows, restore_underflows
from wearcast.compute.width import LANES
from wearcast.planning.component.kernels import filtering
from wearcast.planning.component.kernels import tables as t
from wearcast.planning.component.kernels import world as hidden
from wearcast.planning.component.kernels.deciding import choose, note_work
from wearcast.planning.component.kernels.evidence import weigh
from wearcast.planning.component.kernels.tables import (
    INSPECT,
    REPAIR,
    Beliefs,
    Decider,
    Filter,
    Ledger,
    Lives,
    World,
)


@entry_point
def live(
    world: World,
    model: Filter,
    decider: Decider,
    prices: Floats,
    access: Floats,
    lives: Lives,
    beliefs: Beliefs,
    ledger: Ledger,
    seed: int,
    first_life: int,
    life_count: int,
) -> None:
    """`prices` are discounted, [step, INSPECT … DOWNTIME, method]; `access` is [step, INSPECT … FAIL]."""
    world, model, decider = by_reference(world), by_reference(model), by_reference(decider)
    lives, beliefs, ledger = by_reference(lives), by_reference(beliefs), by_reference(ledger)
    corrective, mode = len(world.repairs) - 1, flush_underflows()
    # The filter takes a step's first monitor as it moves into that step, in one pass over the beliefs.
    hears_ahead = model.rates > 0 and world.monitors > 0 and not len(model.diagonals)
    for block in range(len(ledger.costs)):
        costs, everyone = ledger.costs[block], (1 << min(LANES, life_count - block * LANES)) - 1
        hidden.begin(world, lives, seed, first_life + block * LANES)
        filtering.begin(model, beliefs)
        down = everyone if world.start_failed else 0
        for step in range(len(prices)):
            working = everyone & ~down
            hidden.draw_loads(world, lives, step)
            for monitor in range(int(hears_ahead and step > 0), world.monitors):
                heard = working if step or not world.first_is_heard else 0
                _listen(world, model, lives, beliefs, ledger, step, monitor, heard)

            wanted = choose(decider, model, beliefs, lives, INSPECT, step, working)
            inspected = hidden.accessible(lives, step, INSPECT, access[step, INSPECT], wanted)
            unseen = wanted & ~inspected
            for method in range(lives.chosen.shape[1] if wanted else 0):
                lanes = _book(lives, ledger, costs, prices, INSPECT, method, step, inspected)
                if lanes:
                    _listen(world, model, lives, beliefs, ledger, step, world.monitors + method, lanes)

            asked = inspected if decider.repair_needs_inspection else working
            wanted = choose(decider, model, beliefs, lives, REPAIR, step, asked)
            repaired = hidden.accessible(lives, step, REPAIR, access[step, REPAIR], wanted)
            unmended = (wanted & ~repaired) | (unseen & ~asked)
            for method in range(corrective if wanted else 0):
                lanes = _book(lives, ledger, costs, prices, REPAIR, method, step, repaired)
                if lanes:
                    _mend(world, model, lives, beliefs, step, method, lanes)

            restored = hidden.accessible(lives, step, t.FAIL, access[step, t.FAIL], down)
            if restored:
                _mend(world, model, lives, beliefs, step, corrective, restored)
                down &= ~restored
                working |= restored
            note_work(decider, lives, INSPECT, step, unseen, inspected | repaired | restored)
            note_work(decider, lives, REPAIR, step, unmended, repaired | restored)

            failed = hidden.move(world, lives, step, working)
            if len(ledger.trace):
                _trace(lives, ledger.trace[step], corrective, restored, failed)
            expected = where(failed, 1.0, 0.0)
            if model.rates:
                if hears_ahead:
                    hidden.sense(world, lives, step + 1, 0, working & ~failed)
                    weigh(model, beliefs, 0, lives.readings[0], working & ~failed)
                hears = hears_ahead and step + 1 < len(prices)
                ledger.conflicts[0] += filtering.advance(
                    model, beliefs, lives.load_read, working, failed, hears
                )
                if model.foresees_failures:  # The same mean as the failures that happen, with less noise
                    expected = where(working, filtering.hazard(model, beliefs), 0.0)
            ledger.events[t.FAIL, step] += total(expected)
            _bill(costs, prices, step, expected, down, failed)
            down |= failed
    restore_underflows(mode)


@inlined
def _listen(
    world: World,
    model: Filter,
    lives: Lives,
    beliefs: Beliefs,
    ledger: Ledger,
    step: int,
    sensor: int,
    lanes: Mask,
) -> None:
    hidden.sense(world, lives, step, sensor, lanes)
    if model.rates and model.sensors[sensor]["kind"] != t.LOAD:
        weigh(model, beliefs, sensor, lives.readings[sensor], lanes)
        ledger.conflicts[0] += filtering.observe(model, beliefs, sensor)


@inlined
def _mend(
    world: World, model: Filter, lives: Lives, beliefs: Beliefs, step: int, method: int, lanes: Mask
) -> None:
    hidden.repair(world, lives, step, method, lanes)
    if model.rates:
        filtering.repair(model, beliefs, method, lanes)


@inlined
def _book(
    lives: Lives,
    ledger: Ledger,
    costs: Floats,
    prices: Floats,
    decision: int,
    method: int,
    step: int,
    done: Mask,
) -> Mask:
    """Charge and count the work that was done by one method, and return its lanes."""
    lanes: Mask = lives.chosen[decision, method] & done
    lives.chosen[decision, method] = lanes
    store(costs, decision, load(costs, decision) + where(lanes, prices[step, decision, method], 0.0))
    ledger.events[decision, step] += count(lanes)
    ledger.uses[decision, method] += count(lanes)
    return lanes


@inlined
def _bill(costs: Floats, prices: Floats, step: int, expected: Lanes, down: Mask, failed: Mask) -> None:
    """`down` had failed before this step, and are still waiting for their repair."""
    failure, downtime = prices[step, t.FAIL, 0], prices[step, t.DOWNTIME, 0]
    store(costs, t.FAIL, load(costs, t.FAIL) + expected * failure)
    store(costs, t.DOWNTIME, load(costs, t.DOWNTIME) + expected * downtime)
    if down | failed:
        waiting = where(down, downtime, 0.0)
        store(costs, t.DOWNTIME, load(costs, t.DOWNTIME) + waiting)
        store(costs, t.PAID, load(costs, t.PAID) + where(failed, failure + downtime, waiting))


@inlined
def _trace(lives: Lives, rows: Floats, corrective: int, restored: Mask, failed: Mask) -> None:
    sensors = len(lives.readings)
    for sensor in range(sensors):
        store(rows, sensor, load(lives.readings, sensor))
    for decision in range(2):
        methods = where(restored * decision, float(corrective), -1.0)
        for method in range(lives.chosen.shape[1]):
            methods = where(lives.chosen[decision, method], float(method), methods)
        store(rows, sensors + decision, methods)
    store(rows, sensors + t.FAIL, where(failed, 1.0, 0.0))
