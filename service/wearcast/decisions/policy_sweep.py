"""When a policy first calls for work, for many beliefs at once and without further evidence.

Each belief is in a step of its own, and each step has cost vectors of its own. So the table's steps are
swept in their order: a belief joins the sweep at its step, and leaves it at its call.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Ints
from wearcast.decisions.policy_table import NO_WORK, SINGLE_ROUNDING, PolicyTable

NEVER, UNSURE = -1, -2  # In place of a choice
_DOUBT = 1e-10  # Relative, and well above what rounding can make of a cost
_UNLIKELY = 1e-9  # Of surviving a step: the filter may be about to restart.


class _Group(NamedTuple):
    """Beliefs that are to be asked in one step of the table."""

    places: Ints  # In `planned`, flat: each belief's row, and the steps that it has gone
    beliefs: Floats  # [working state, belief]


def first_calls(table: PolicyTable, move: Floats, beliefs: Floats, planned: Ints) -> tuple[Ints, Ints]:
    """For each belief: the steps until the first call, and the choice then. A close call is UNSURE.

    `beliefs` is [belief, working state], and `planned` [belief, steps ahead] has the table's step for each.
    `move` [to, from] has the transitions between the working pairs of rate and damage.
    """
    count, length = planned.shape
    ahead, choices = np.zeros(count, np.int64), np.full(count, NEVER)
    steps = np.append(planned, np.full((count, 1), NEVER), axis=1).ravel()
    waiting: dict[int, list[_Group]] = defaultdict(list)
    _queue(waiting, steps, _Group(np.arange(count) * (length + 1), beliefs.T))
    step = 0
    while waiting:
        step = step + 1 if step + 1 in waiting else min(waiting)
        groups = waiting.pop(step)
        places, columns = groups[0] if len(groups) == 1 else map(np.hstack, zip(*groups, strict=True))
        later = (move @ columns.reshape(len(move), -1)).reshape(columns.shape)
        survived = np.add.reduce(later)
        if len(near := np.flatnonzero(_may_call(table, step, columns) | (survived < _UNLIKELY))):
            chosen = _choices(table, step, columns[:, near])
            chosen[(chosen == NO_WORK) & (survived[near] < _UNLIKELY)] = UNSURE
            if len(ended := near[chosen != NO_WORK]):
                rows, gone = divmod(places[ended], length + 1)
                ahead[rows], choices[rows] = gone, chosen[chosen != NO_WORK]
                goes_on = np.ones(len(places), np.bool_)
                goes_on[ended] = False
                places, later, survived = places[goes_on], later.compress(goes_on, axis=1), survived[goes_on]
        later /= survived
        _queue(waiting, steps, _Group(places + 1, later))
    return ahead, choices


def _queue(waiting: dict[int, list[_Group]], steps: Ints, group: _Group) -> None:
    own = steps[group.places]
    distinct = set(own.tolist())
    for step in distinct - {NEVER}:
        if len(distinct) == 1:
            waiting[step].append(group)
        else:
            which = own == step
            waiting[step].append(_Group(group.places[which], group.beliefs.compress(which, axis=1)))


def _may_call(table: PolicyTable, step: int, columns: Floats) -> Bools:
    """In single precision, which is quick: whether work is the cheapest choice, or nearly so."""
    means, first_work = table.vectors_by_step[step] @ columns.astype(np.float32), table.offsets[step, 1]
    idle, work = np.minimum.reduce(means[:first_work]), np.minimum.reduce(means[first_work:])
    may_call: Bools = work - idle <= SINGLE_ROUNDING * np.abs(idle)
    return may_call


def _choices(table: PolicyTable, step: int, columns: Floats) -> Ints:
    costs = table.costs(step, columns.T)
    chosen: Ints = costs.argmin(axis=1)
    costs.sort(axis=1)
    chosen[costs[:, 1] - costs[:, 0] <= _DOUBT * np.abs(costs[:, 0])] = UNSURE
    return chosen
