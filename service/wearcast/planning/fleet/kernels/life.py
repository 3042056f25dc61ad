"""The main loop of a fleet's simulation: step by step, and in each step asset by asset."""

import math
from functools import partial

from wearcast.arrays import Floats
from wearcast.compute.jit import entry_point, inlined, kernel
from wearcast.compute.lanes import Mask, spread, store
from wearcast.compute.memory import prefetch
from wearcast.compute.reference import by_reference
from wearcast.compute.shelves import fetch, fetch_ahead
from wearcast.compute.underflow import flush_underflows, restore_underflows
from wearcast.compute.width import LANES, LINE
from wearcast.planning.component.kernels import steps
from wearcast.planning.component.kernels.random_numbers import life_key
from wearcast.planning.component.kernels.tables import INSPECT, REPAIR
from wearcast.planning.fleet.kernels import asset_steps
from wearcast.planning.fleet.kernels.accounts import charge_trips, close_accounts
from wearcast.planning.fleet.kernels.deciding import bidder, pick_trips, pick_without_crews
from wearcast.planning.fleet.kernels.offers import limit_offer, offer, stake
from wearcast.planning.fleet.kernels.tables import (
    DECIDE,
    FINISH,
    FleetLedger,
    FleetState,
    FleetTables,
)

_AHEAD = 1024  # The most of an asset's numbers to ask for ahead. A processor foresees a longer pass itself.


@partial(entry_point, calls_into=[steps], has_short_loops=True)
def simulate(
    fleet: FleetTables,
    state: FleetState,
    ledger: FleetLedger,
    seed: int,
    first_life: int,
    life_count: int,
    first_step: int,
    end_step: int,
    halves: int,
) -> None:
    """Add these `halves` of the steps to `ledger`. More than LANES lives must be taken whole.

    If `state.wishes` has room, the lives are calm: no reading, no finding, no failure and no bad weather.
    """
    fleet, state, ledger = by_reference(fleet), by_reference(state), by_reference(ledger)
    is_calm, mode = len(state.wishes) > 0, flush_underflows()
    for block in range(len(ledger.costs)):
        everyone = (1 << min(LANES, life_count - block * LANES)) - 1
        if first_step == 0 and halves & DECIDE:
            _begin(fleet, state, seed, first_life + block * LANES, everyone, is_calm)
        for step in range(first_step, end_step):
            if halves & DECIDE:
                _open_all(fleet, state, ledger, block, step, everyone, is_calm)
                _decide(fleet, state, ledger, step, INSPECT, everyone, is_calm)
                _inspect_all(fleet, state, ledger.counts[block], step, everyone, is_calm)
                _decide(fleet, state, ledger, step, REPAIR, everyone, is_calm)
            if halves & FINISH:
                for place in range(state.bidder_count[0]):
                    asset_steps.repair(fleet, state, ledger, block, bidder(state, place), step, is_calm)
                charge_trips(fleet, state, ledger, block, step)
        if end_step == len(fleet.years) and halves & FINISH:
            _open_all(fleet, state, ledger, block, end_step, everyone, is_calm)
    restore_underflows(mode)


@kernel
def _begin(
    fleet: FleetTables, state: FleetState, seed: int, first_life: int, everyone: Mask, is_calm: bool
) -> None:
    for lane in range(LANES):
        fetch(state.weather, 0).keys[lane] = life_key(seed, first_life + lane)
    for asset in range(len(fleet.assets)):
        asset_steps.begin(fleet, state, asset, seed, first_life, everyone, is_calm)


@kernel
def _open_all(
    fleet: FleetTables,
    state: FleetState,
    ledger: FleetLedger,
    block: int,
    step: int,
    everyone: Mask,
    is_calm: bool,
) -> None:
    """Make the last step's wear and this step's offers.

    The offers wait until the stakes show in which lives a trip may pay. They don't if any gain counts, or if
    the beliefs would have to enter the cache again.
    """
    counts, is_over = ledger.counts[block], step == len(fleet.years)
    waits = not (is_over or state.all_bid or len(state.busy_at)) and fleet.least_stakes[step] > 0
    store(state.stakes, 0, spread(0.0 if waits else math.inf))
    _clear_desks(fleet, state)
    if not is_over:
        for place in range(state.picked.size):
            state.picked.flat[place] = 0
    for asset in range(len(fleet.assets)):
        begin, end = fleet.assets[asset]["begin"], fleet.assets[asset]["end"]
        if asset + 2 < len(state.busy_at) and step <= fleet.assets[asset + 1]["end"]:
            _fetch_ahead(state, asset + 1)
        if begin < step <= end:
            asset_steps.wear(fleet, state, counts, asset, step - 1, everyone, is_calm)
        if begin <= step < end:
            asset_steps.open_step(fleet, state, asset, step, everyone, is_calm)
            may_bid = stake(fleet, state, asset, step, everyone)
            if not waits and may_bid:
                may_bid = offer(fleet, state, asset, step, INSPECT, everyone, is_calm)
            _enter(state, asset, may_bid)
    if waits:
        _offer_all(fleet, state, step, everyone, is_calm)
    if step:
        close_accounts(fleet, state, ledger, block, step - 1)


@kernel
def _offer_all(fleet: FleetTables, state: FleetState, step: int, everyone: Mask, is_calm: bool) -> None:
    """Of the assets that may bid, keep those that do."""
    candidates, state.bidder_count[0] = state.bidder_count[0], 0
    for place in range(candidates):
        asset = bidder(state, place)
        _enter(state, asset, offer(fleet, state, asset, step, INSPECT, everyone, is_calm))


@kernel
def _inspect_all(
    fleet: FleetTables, state: FleetState, counts: Floats, step: int, everyone: Mask, is_calm: bool
) -> None:
    """An asset that did not bid in the first decision has nothing to gain in the second."""
    bidders = state.bidder_count[0]
    _clear_desks(fleet, state)
    for place in range(bidders):
        asset = bidder(state, place)
        asset_steps.inspect(fleet, state, counts, asset, step, is_calm)
        _enter(state, asset, offer(fleet, state, asset, step, REPAIR, everyone, is_calm))


@inlined
def _enter(state: FleetState, asset: int, has_business: bool) -> None:
    """Make an asset a bidder if it has any business. No processor could foresee a branch on that."""
    state.bidders[state.bidder_count[0]] = asset
    state.bidder_count[0] += has_business


@kernel
def _decide(
    fleet: FleetTables,
    state: FleetState,
    ledger: FleetLedger,
    step: int,
    decision: int,
    everyone: Mask,
    is_calm: bool,
) -> None:
    for place in range(state.bidder_count[0]):
        limit_offer(fleet, state, bidder(state, place), step, decision, everyone, is_calm)
        pick_without_crews(fleet, state, bidder(state, place), decision)
    pick_trips(fleet, state, ledger, step, decision)


@inlined
def _fetch_ahead(state: FleetState, asset: int) -> None:
    """A large fleet's states don't fit the cache, and are read in an order that no processor foresees."""
    first, end = state.busy_at[asset], state.busy_at[asset + 1]
    for position in range(first, min(end, first + _AHEAD), LINE):
        prefetch(state.busy, position)
    fetch_ahead(state.lives, asset)
    fetch_ahead(state.beliefs, asset)


@inlined
def _clear_desks(fleet: FleetTables, state: FleetState) -> None:
    state.bidder_count[0] = 0
    for desk in range(len(fleet.desks)):
        store(state.taken, desk, spread(0.0))
