"""Which option each asset gets: the desks decide in turn, from the dearest, on what the others leave them."""

import numpy as np

from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import Lanes, Mask, larger, load, spread, store, where
from wearcast.compute.reference import by_reference
from wearcast.planning.component.kernels.tables import INSPECT, REPAIR
from wearcast.planning.fleet.kernels.dispatch import above, dispatch, tally_price
from wearcast.planning.fleet.kernels.tables import CALL, NO_DESK, FleetLedger, FleetState, FleetTables


@inlined
def bidder(state: FleetState, place: int) -> int:
    """Its number is stored without a sign, which spares each use the test for a negative index."""
    return int(np.int64(state.bidders[place]))


@inlined
def pick_without_crews(fleet: FleetTables, state: FleetState, asset: int, decision: int) -> None:
    """Begin an asset's decision with its best option that needs no trip."""
    kind = fleet.assets[asset]["kind"]
    store(state.best, asset, spread(0.0))
    for number in range(fleet.kinds[kind]["options"]):
        if fleet.options[kind, number]["desk"] == NO_DESK:
            _pick(fleet, state, asset, number, decision, -1)


@kernel
def pick_trips(fleet: FleetTables, state: FleetState, ledger: FleetLedger, step: int, decision: int) -> None:
    bids, bidders, nothing = by_reference(state.bids), state.bidder_count[0], spread(0.0)
    for number in range(len(fleet.desks)):
        if not _decides(fleet, number, step, decision):
            continue
        desk, taken = fleet.desks[number], load(state.taken, number)
        for place in range(bidders):
            worth, bids.visited[place] = _bid(fleet, state, bidder(state, place), step, decision, number)
            store(bids.worths, place, worth)
        going = above(taken, nothing)  # Such a trip is made anyway.
        thresholds = where(going, 0.0, desk["threshold"])
        going |= dispatch(bids, bidders, desk["room"] - taken, thresholds)
        surveys = ledger.edges.shape[1] > 0 and decision == (INSPECT if desk["inspects"] else REPAIR)
        for place in range(bidders if going or surveys else 0):
            asset, asking = bidder(state, place), going & bids.asking[place]
            if not (asking or surveys):
                continue
            kind, status, is_served = fleet.assets[asset]["kind"], state.status[asset], False
            status["turned_away"] |= asking & ~bids.granted[place]
            for option in range(fleet.kinds[kind]["options"]):
                if fleet.options[kind, option]["desk"] == number:
                    is_served = True
                    _pick(fleet, state, asset, option, decision, going & bids.granted[place])
            if surveys and is_served:
                edges, tally = ledger.edges[number], ledger.prices[number, step]
                tally_price(bids, place, status["present"], thresholds, edges, tally)


@inlined
def _decides(fleet: FleetTables, desk: int, step: int, decision: int) -> bool:
    """A desk without inspections waits for the findings."""
    return bool(fleet.is_open[desk, step] and (decision == REPAIR or fleet.desks[desk]["inspects"]))


@inlined
def _bid(
    fleet: FleetTables, state: FleetState, asset: int, step: int, decision: int, desk: int
) -> tuple[Lanes, Mask]:
    """What its best option at a desk gains over what it can have without, and where that crew has been."""
    kind, gains, visited = fleet.assets[asset]["kind"], state.gains[asset], 0
    own, without, scale = spread(0.0), load(state.best, asset), spread(1.0)
    for number in range(fleet.kinds[kind]["options"]):
        option, gain = fleet.options[kind, number], load(gains, number)
        if option["desk"] == desk:
            if option["work"] == INSPECT and decision == REPAIR:
                visited |= state.picked[asset, number]
            else:
                better = above(gain, own)
                # A cost vector allows for weather that blocks the work, and then no trip is paid.
                chance = 1.0 if option["work"] == CALL else fleet.access[kind, step, option["work"]]
                own, scale = where(better, gain, own), where(better, 1 / chance, scale)
        elif option["desk"] > desk and _decides(fleet, option["desk"], step, decision):
            without = larger(gain - _own_trip(fleet, state, option["desk"]), without)
    worth = larger((own - without) * scale, spread(0.0))
    least_gain = fleet.desks[desk]["least_gain"]
    if not least_gain:
        return worth, visited
    return where(above(worth, spread(least_gain)) | visited, worth, 0.0), visited


@inlined
def _own_trip(fleet: FleetTables, state: FleetState, desk: int) -> Lanes:
    return where(above(load(state.taken, desk), spread(0.0)), 0.0, fleet.desks[desk]["trip_cost"])


@inlined
def _pick(fleet: FleetTables, state: FleetState, asset: int, number: int, decision: int, lanes: Mask) -> None:
    """Take an option in those of the lanes in which it gains more than the one that is picked so far."""
    gain, best, kind = load(state.gains[asset], number), load(state.best, asset), fleet.assets[asset]["kind"]
    lanes &= above(gain, best)
    if lanes:
        store(state.best, asset, where(lanes, gain, best))
        for other in range(fleet.kinds[kind]["options"]):
            if decision == INSPECT or fleet.options[kind, other]["work"] != INSPECT:
                state.picked[asset, other] &= ~lanes
        state.picked[asset, number] |= lanes
