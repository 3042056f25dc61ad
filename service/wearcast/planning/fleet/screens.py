"""One vector for each step of a policy, which shows for most beliefs that no option can gain.

An option gains only if its cost is under that of no work, or of its baseline. The latter is at most the mean
of any one of its vectors, and the option's is at least the mean of its vectors' least entries. So nothing
gains at a belief whose mean of their difference, the *screen*, is 0 or less, and no option beats its rival by
more than that mean.
"""

from collections.abc import Sequence

import numpy as np

from wearcast.arrays import Floats, Floats32
from wearcast.decisions.policy_table import NO_WORK, PolicyTable
from wearcast.planning.fleet.fleet import Option

_BELIEFS = 128  # So many tell well enough which vector clears the most.


def screens_of(table: PolicyTable, options: Sequence[Option], beliefs: Sequence[Floats32]) -> Floats:
    """[step, working state]. They hold for any belief, and clear the most of each step's `beliefs`."""
    rivals: dict[int, list[int]] = {}  # By the choice that they must beat
    for option in options:
        rivals.setdefault(NO_WORK if option.baseline < 0 else option.baseline, []).append(option.choice)
    least = np.minimum.reduceat(table.vectors, table.starts[:, :-1].ravel()).astype(np.float64)
    least = least.reshape(len(table.starts), -1, least.shape[1])  # [step, choice, working state]
    screens = np.full_like(least[:, 0], -np.inf)
    for beaten, choices in rivals.items():
        floors = least[:, choices].min(axis=1)
        for step, (first, end) in enumerate(table.starts[:, beaten : beaten + 2].tolist()):
            candidates = table.vectors[first:end] - floors[step]
            cleared = (candidates @ beliefs[step][:_BELIEFS].T <= 0).sum(axis=1)
            screens[step] = np.maximum(screens[step], candidates[cleared.argmax()])
    return screens
