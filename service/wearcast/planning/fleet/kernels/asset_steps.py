"""One asset's part in a step of the fleet: its readings, the work that is picked for it, and its wear."""

from wearcast.arrays import Floats
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Mask, load, store, where, where_mostly
from wearcast.compute.shelves import fetch
from wearcast.planning.component.kernels import filtering, steps, summary, waiting
from wearcast.planning.component.kernels import world as hidden
from wearcast.planning.component.kernels.deciding import note_calls, settle
from wearcast.planning.component.kernels.tables import FAIL, INSPECT, REPAIR
from wearcast.planning.fleet.kernels.accounts import add, charge_work, price
from wearcast.planning.fleet.kernels.offers import allowed
from wearcast.planning.fleet.kernels.tables import (
    CALL,
    FleetLedger,
    FleetState,
    FleetTables,
)

_LIVES = 2**32  # Each asset has so many numbers for its lives. The weather has the first of them.


@inlined
def begin(
    fleet: FleetTables,
    state: FleetState,
    asset: int,
    seed: int,
    first_life: int,
    everyone: Mask,
    is_calm: bool,
) -> None:
    member, status, lives = fleet.assets[asset], state.status[asset], fetch(state.lives, asset)
    world, model = fetch(fleet.worlds, member["world"]), fetch(fleet.filters, member["kind"])
    hidden.begin(world, lives, seed, first_life + (asset + 1) * _LIVES)
    filtering.begin(model, fetch(state.beliefs, asset), member["start_at"])
    status["committed"] = waiting.begin(fetch(fleet.deciders, member["decider"]), lives, everyone)
    status["down"] = everyone if world.start_failed else 0
    for work in range(2):
        state.owing[asset, work] = everyone if fleet.duties[asset, work]["option"] >= 0 else 0
    if model.summary >= 0:
        filtering.begin(model, fetch(state.carried, asset), member["carried_at"])
        hidden.sense(world, lives, 0, model.summary, 0 if world.first_is_observed or is_calm else everyone)


@inlined
def open_step(
    fleet: FleetTables, state: FleetState, asset: int, step: int, everyone: Mask, is_calm: bool
) -> None:
    member, status, lives = fleet.assets[asset], state.status[asset], fetch(state.lives, asset)
    world, model = fetch(fleet.worlds, member["world"]), fetch(fleet.filters, member["kind"])
    beliefs, carried = fetch(state.beliefs, asset), fetch(state.carried, asset)
    own, working = step - member["begin"], everyone & ~status["down"]
    heard = 0 if is_calm or (world.first_is_observed and not own) else working
    steps.read_monitors(world, model, lives, beliefs, carried, state.conflicts, own, working, heard)
    if member["by_rules"]:
        note_calls(fetch(fleet.deciders, member["decider"]), lives, own)
    status["inspected"] = status["skipped"] = status["turned_away"] = 0


@inlined
def inspect(
    fleet: FleetTables, state: FleetState, counts: Floats, asset: int, step: int, is_calm: bool
) -> None:
    member, status = fleet.assets[asset], state.status[asset]
    for number in range(fleet.kinds[member["kind"]]["options"]):
        option, lanes = fleet.options[member["kind"], number], state.picked[asset, number]
        if not lanes or option["work"] != INSPECT:
            state.picked[asset, number] = 0  # The second decision weighs it afresh.
            continue
        world, model = fetch(fleet.worlds, member["world"]), fetch(fleet.filters, member["kind"])
        lives, own = fetch(state.lives, asset), step - member["begin"]
        beliefs, carried = fetch(state.beliefs, asset), fetch(state.carried, asset)
        charge_work(fleet, state, counts, asset, number, step, lanes)
        store(lives.worked_in, INSPECT, where(lanes, float(own), load(lives.worked_in, INSPECT)))
        sensor, heard = world.monitors + option["method"], 0 if is_calm else lanes
        steps.observe(world, model, lives, beliefs, carried, state.conflicts, own, sensor, heard)
        if model.summary >= 0:
            state.conflicts[0] += summary.read(model, beliefs, carried, lives, lanes)
        status["inspected"] |= lanes
        if step >= fleet.duties[asset, INSPECT]["opens"]:
            state.owing[asset, INSPECT] &= ~lanes


@inlined
def repair(
    fleet: FleetTables,
    state: FleetState,
    ledger: FleetLedger,
    block: int,
    asset: int,
    step: int,
    is_calm: bool,
) -> None:
    """Make the calls and the repairs that are picked, and the corrective repairs that can be made."""
    member, status, lives = fleet.assets[asset], state.status[asset], fetch(state.lives, asset)
    kind, own, repaired = member["kind"], step - member["begin"], 0
    for number in range(fleet.kinds[kind]["options"]):
        option, lanes = fleet.options[kind, number], state.picked[asset, number]
        if lanes and option["work"] == REPAIR:
            world = fetch(fleet.worlds, member["world"])
            charge_work(fleet, state, ledger.counts[block], asset, number, step, lanes)
            steps.charge_state(world, lives, state.spent[kind], 1.0, option["method"], lanes)
            _renew(fleet, state, asset, own, option["method"], lanes)
            repaired |= lanes
        elif lanes and option["work"] == CALL:
            for method in range(len(lives.pending)):
                lives.pending[method] &= ~lanes
            lives.pending[option["method"]] |= lanes
            waiting.delay(lives, lanes, own + option["lead"])
            status["committed"] |= lanes
    if status["down"]:
        restored = allowed(fleet, state, kind, step, FAIL, waiting.ready(lives, status["down"], own), is_calm)
        _renew(fleet, state, asset, own, len(fetch(fleet.worlds, member["world"]).repairs) - 1, restored)
        repaired |= restored
    if member["by_rules"]:
        settle(fetch(fleet.deciders, member["decider"]), lives, status["inspected"], repaired)
    if repaired:
        add(ledger.parts[block, fleet.years[step]], member["group"], where(repaired, 1.0, 0.0))
        status["down"] &= ~repaired
        status["committed"] &= ~repaired
        state.owing[asset, REPAIR] &= ~repaired
        inspection = fleet.duties[asset, INSPECT]
        if not step < inspection["opens"] == inspection["due"]:  # One that has a later date stands.
            state.owing[asset, INSPECT] &= ~repaired


@kernel
def _renew(fleet: FleetTables, state: FleetState, asset: int, own: int, method: int, lanes: Mask) -> None:
    member, beliefs, carried = fleet.assets[asset], fetch(state.beliefs, asset), fetch(state.carried, asset)
    world, model = fetch(fleet.worlds, member["world"]), fetch(fleet.filters, member["kind"])
    steps.repair(world, model, fetch(state.lives, asset), beliefs, carried, own, method, lanes)


@inlined
def wear(
    fleet: FleetTables,
    state: FleetState,
    counts: Floats,
    asset: int,
    step: int,
    everyone: Mask,
    is_calm: bool,
) -> None:
    member, status, lives = fleet.assets[asset], state.status[asset], fetch(state.lives, asset)
    world, model = fetch(fleet.worlds, member["world"]), fetch(fleet.filters, member["kind"])
    beliefs, carried = fetch(state.beliefs, asset), fetch(state.carried, asset)
    own, working, kind = step - member["begin"], everyone & ~status["down"], fleet.kinds[member["kind"]]
    failed = hidden.move(world, lives, own, 0 if is_calm else working)
    if failed:
        waiting.delay(lives, failed, own + 1 + world.repairs[len(world.repairs) - 1]["lead_steps"])
        status["committed"] &= ~failed
        state.owing[asset, REPAIR] &= ~failed
    is_last, heard = step + 1 == member["end"], 0 if is_calm else working & ~failed
    steps.follow_move(
        world, model, lives, beliefs, carried, state.conflicts, own, is_last, working, failed, heard
    )
    if member["foresees_failures"]:  # The same mean as the failures that happen, with less noise
        expected = where_mostly(working, filtering.hazard(model, beliefs), 0.0)
    else:
        expected = where(failed, 1.0, 0.0)
    add(counts, FAIL, expected)
    failure, downtime = (
        price(fleet, kind["failure_at"], asset, step),
        price(fleet, kind["downtime_at"], asset, step),
    )
    steps.charge_failures(state.spent[member["kind"]], failure, downtime, expected, status["down"], failed)
    status["down"] |= failed
