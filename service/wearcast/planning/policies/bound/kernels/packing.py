"""Writing a belief as a mixture of given ones, by the revised simplex method.

For each belief b the method seeks weights w ≥ 0 with Σ w·point ≤ b and the greatest Σ w·gain. What is left
of b goes to single states. Every iterate is such a mixture, so stopping early costs only tightness.
"""

from typing import NamedTuple

import numpy as np

from wearcast.arrays import Floats, Floats32, Ints
from wearcast.compute.jit import entry_point, inlined

GROUPS = 64  # A scan of all points shortlists the most promising of each group.
_SCANS = 6
_WORTHWHILE = 1e-7  # The least profit worth a pivot, for gains that are at most 1
_PIVOT = 1e-9
_RULED_OUT = 1e20  # The price of a state that the belief does not have


class Points(NamedTuple):
    beliefs: Floats  # [point, state], padded to whole groups
    gains: Floats
    tiles: Floats32  # [tile, state + gain, group]: the beliefs and gains again, laid out for scanning


class Simplex(NamedTuple):
    inverse: Floats  # [row, state]: the inverse of the basis
    prices: Floats  # [state]
    direction: Floats  # [row]
    profits: Floats32  # [group]
    best: Floats32  # [group]
    shortlist: np.typing.NDArray[np.int32]  # [group] → tile


def mix(beliefs: Floats, points: Floats, gains: Floats) -> tuple[Ints, Floats]:
    """For each belief: points and their weights, [belief, row]. An unused row has the point −1."""
    states = beliefs.shape[1]
    table = np.pad(np.column_stack([points, gains]), ((0, -len(points) % GROUPS), (0, 0)))
    tiles = np.ascontiguousarray(table.reshape(-1, GROUPS, states + 1).mT, np.float32)
    (prices, direction), (profits, best) = np.zeros((2, states)), np.zeros((2, GROUPS), np.float32)
    simplex = Simplex(np.eye(states), prices, direction, profits, best, np.zeros(GROUPS, np.int32))
    chosen, weights = np.full(beliefs.shape, -1), np.array(beliefs, order="C")
    _mix(Points(table[:, :-1].copy(), table[:, -1].copy(), tiles), simplex, beliefs.copy(), chosen, weights)
    return chosen, np.where(chosen >= 0, np.maximum(weights, 0), 0)


@inlined
def _scan(points: Points, simplex: Simplex, belief: Floats) -> None:
    tiles, profits, best, shortlist = points.tiles, simplex.profits, simplex.best, simplex.shortlist
    states = len(belief)
    for group in range(len(best)):
        best[group], shortlist[group] = 0, -1
    for tile in range(len(tiles)):
        for group in range(GROUPS):
            profits[group] = tiles[tile, states, group]
        for state in range(states):
            price = np.float32(simplex.prices[state] if belief[state] > 0 else _RULED_OUT)
            if price != 0:
                for group in range(GROUPS):
                    profits[group] -= price * tiles[tile, state, group]
        for group in range(len(best)):
            shortlist[group] = tile if profits[group] > best[group] else shortlist[group]
            best[group] = max(profits[group], best[group])


@inlined
def _entering(points: Points, simplex: Simplex) -> tuple[int, float]:
    """The point with the greatest profit; for a single state, −1 − its number."""
    prices, entering, greatest = simplex.prices, 0, 0.0
    for group in range(GROUPS):
        if simplex.shortlist[group] >= 0:
            point = simplex.shortlist[group] * GROUPS + group
            profit = points.gains[point]
            for state in range(len(prices)):
                profit -= prices[state] * points.beliefs[point, state]
            if profit > greatest:
                entering, greatest = point, profit
    for state in range(len(prices)):
        if -prices[state] > greatest:
            entering, greatest = -1 - state, -prices[state]
    return entering, greatest


@inlined
def _pivot(points: Points, simplex: Simplex, entering: int, profit: float, weights: Floats) -> int:
    """Returns the row that the entering point takes, or −1 if rounding leaves none."""
    inverse, direction, states = simplex.inverse, simplex.direction, len(weights)
    leaving, amount = -1, np.inf
    for row in range(states):
        if entering < 0:
            direction[row] = inverse[row, -1 - entering]
        else:
            change = 0.0
            for state in range(states):
                change += inverse[row, state] * points.beliefs[entering, state]
            direction[row] = change
        if direction[row] > _PIVOT and max(weights[row], 0.0) < amount * direction[row]:
            leaving, amount = row, max(weights[row], 0.0) / direction[row]
    if leaving < 0:
        return leaving
    scale = 1 / direction[leaving]
    for state in range(states):
        inverse[leaving, state] *= scale
        simplex.prices[state] += profit * inverse[leaving, state]
    for row in range(states):
        change = direction[row]
        if row != leaving and change != 0:
            weights[row] -= amount * change
            for state in range(states):
                inverse[row, state] -= change * inverse[leaving, state]
    weights[leaving] = amount
    return leaving


@entry_point
def _mix(points: Points, simplex: Simplex, beliefs: Floats, chosen: Ints, weights: Floats) -> None:
    count, states = beliefs.shape
    for number in range(count):
        for row in range(states):
            simplex.prices[row] = 0.0
            for state in range(states):
                simplex.inverse[row, state] = row == state
        for _ in range(_SCANS):
            _scan(points, simplex, beliefs[number])
            pivots = 0
            while pivots < states:
                entering, profit = _entering(points, simplex)
                if profit <= _WORTHWHILE:
                    break
                row = _pivot(points, simplex, entering, profit, weights[number])
                if row < 0:
                    break
                chosen[number, row] = max(entering, -1)
                pivots += 1
            if not pivots:
                break
