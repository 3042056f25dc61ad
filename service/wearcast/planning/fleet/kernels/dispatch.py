"""The decision: from what each asset would gain by a visit, to a crew's trip and its jobs.

Nothing here knows where the gains come from.
"""

import math

from wearcast.arrays import Floats, Ints
from wearcast.compute.jit import inlined, kernel
from wearcast.compute.lanes import (
    Lanes,
    Mask,
    at_least,
    count,
    first_lane,
    item,
    larger,
    load,
    spread,
    store,
    where,
)
from wearcast.planning.component.kernels.tables import EVERY_LANE
from wearcast.planning.fleet.kernels.tables import LAST, NEXT, ROOM, TOTAL, Bids


@inlined
def above(values: Lanes, limits: Lanes) -> Mask:
    return EVERY_LANE & ~at_least(limits, values)


@kernel
def dispatch(bids: Bids, bidders: int, room: Lanes, thresholds: Lanes) -> Mask:
    """Grant the largest positive gains for which there is room. Returns the lanes in which the trip pays."""
    nothing = spread(0.0)
    total, asking, may_be_full = nothing, nothing, at_least(spread(float(bidders)), room)
    for bidder in range(bidders):
        worth = load(bids.worths, bidder)
        bids.asking[bidder] = bids.granted[bidder] = lanes = above(worth, nothing)
        total += worth
        if may_be_full:
            asking += where(lanes & ~bids.visited[bidder], 1.0, 0.0)
    store(bids.sums, TOTAL, total)
    store(bids.sums, LAST, nothing)
    store(bids.sums, NEXT, nothing)
    store(bids.sums, ROOM, room)
    full = at_least(asking, room)
    while full:
        lane = first_lane(full)
        full &= full - 1
        _ration(bids, bidders, lane, max(int(bids.sums[ROOM, lane]), 0))
    return above(load(bids.sums, TOTAL), thresholds)


@kernel
def _ration(bids: Bids, bidders: int, lane: int, room: int) -> None:
    """Keep only the `room` largest gains of one lane. Of equal ones, the earlier bidder's is kept."""
    largest, takers, kept, total = bids.largest, bids.takers, 0, 0.0
    for bidder in range(bidders):
        worth = bids.worths[bidder, lane]
        if bids.visited[bidder] >> lane & 1:
            total += worth
        elif worth > 0:
            bids.granted[bidder] &= ~(1 << lane)
            if kept <= room or worth > largest[room]:
                kept = min(kept + 1, room + 1)
                place = kept - 1
                while place and largest[place - 1] < worth:
                    largest[place], takers[place] = largest[place - 1], takers[place - 1]
                    place -= 1
                largest[place], takers[place] = worth, bidder
    for place in range(room):
        bids.granted[takers[place]] |= 1 << lane
        total += largest[place]
    bids.sums[TOTAL, lane] = total
    bids.sums[LAST, lane] = largest[room - 1] if room else math.inf
    bids.sums[NEXT, lane] = largest[room] if kept > room else 0.0


@inlined
def tally_price(bids: Bids, bidder: int, lanes: Mask, thresholds: Lanes, edges: Floats, tally: Ints) -> None:
    """Count a bidder's price by the edges: the least gain with which it would have had its visit."""
    granted, last = bids.granted[bidder], load(bids.sums, LAST)
    others = load(bids.sums, TOTAL) - where(granted, load(bids.worths, bidder), last)
    price = larger(where(granted, load(bids.sums, NEXT), last), thresholds - others)
    for level in range(len(edges)):
        tally[level] += count(lanes & at_least(spread(item(edges, level)), price))
    tally[len(edges)] += count(lanes)
