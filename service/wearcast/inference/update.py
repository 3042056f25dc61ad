"""The last part of every Bayes update: normalising, with a restart for each belief that is contradicted."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats

# Evidence less likely than this, with its likelihood scaled to a maximum of 1, contradicts the model.
CONFLICT = 1e-12
SMALLEST = 5e-324  # The least float above 0


class Update(NamedTuple):
    """The result of a filter's step. For one belief, `conflict` and `log_normaliser` are NumPy scalars."""

    belief: Floats  # [..., *state]
    conflict: Bools  # [...]: the evidence was all but ruled out, so the belief was restarted before taking it
    log_normaliser: Floats  # [...]: log P(this evidence | the belief before it); may be −∞ in a conflict


def normalise(
    joint: Floats,
    state_axes: int,
    restart: Callable[[Bools], Floats] | None = None,
    least: Floats | float = CONFLICT,
    log_scale: Floats | float = 0.0,
) -> Update:
    """Turn `joint`, which is P(state, evidence) ÷ exp(`log_scale`), into the posterior, in place.

    The state is the last `state_axes` axes. A belief whose sum is below `least` is in conflict. `restart`
    takes the mask of those beliefs and gives their replacements, [conflict, *state]. The default is zeros.
    """
    total: Any
    if joint.ndim == state_axes and (total := np.add.reduce(joint, None)) >= least:  # Scalars are quicker.
        joint /= total
        return Update(joint, np.False_, np.log(total) + log_scale)  # type: ignore[arg-type]
    total = np.add.reduce(joint, tuple(range(-state_axes, 0)))
    conflict = ~(total >= least)
    totals = total.reshape(total.shape + (1,) * state_axes)
    if not np.count_nonzero(conflict):
        joint /= totals
        return Update(joint, conflict, np.log(total) + log_scale)
    with np.errstate(divide="ignore", invalid="ignore"):
        joint /= totals
        log_normaliser = np.log(total) + log_scale
    joint[conflict] = restart(conflict) if restart else 0.0
    return Update(joint, conflict, log_normaliser)


def rescale(rows: Floats) -> Floats:
    """Make flat beliefs [..., state] sum to 1, in place. For speed, where no conflict can arise."""
    rows /= np.add.reduce(rows, -1, keepdims=True) if rows.ndim > 1 else np.add.reduce(rows)
    return rows


def at_most_one(probability: Floats) -> Floats:
    """Probabilities without the excess that rounding can give them."""
    return np.minimum(probability, 1.0) if probability.ndim or probability > 1.0 else probability
