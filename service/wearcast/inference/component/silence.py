"""A component's belief in each of the coming steps, if no evidence comes."""

from collections.abc import Iterator

import numpy as np

from wearcast.arrays import Floats
from wearcast.inference.component.filter import advance
from wearcast.inference.update import CONFLICT
from wearcast.memory import remembered
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.model import ComponentModel

_BLOCK = 32  # Steps at once, for a small model
_WALKED = 4  # Likewise for a large one
_MOST_PAIRS = 90  # Of rate and damage: a block's powers of the transitions then take 2 MB.


def in_silence(
    belief: Floats, model: ComponentModel, first: Deterioration | None, steps: int
) -> Iterator[tuple[int, Floats]]:
    """The beliefs 0, 1, … `steps` − 1 steps on, in blocks [step, rate, damage, sensitivity].

    Each block comes with its first step. `first` is the deterioration out of the present step.
    """
    done = 0
    while done < steps:
        block = None if first else _at_once(belief, model)
        if block is None:
            walked = [belief]
            for _ in range(_WALKED):
                walked.append(advance(walked[-1], model, first).belief)
                first = None
            block = np.stack(walked)
        yield done, block[:-1][: steps - done]
        belief, done = block[-1], done + len(block) - 1


def _at_once(belief: Floats, model: ComponentModel) -> Floats | None:
    """A block of beliefs and the next one's first. None if the model is large or the filter may restart."""
    rates, states, levels = belief.shape
    if rates * states > _MOST_PAIRS:
        return None
    block = (_powers(model.deterioration) @ belief.reshape(-1, levels)).reshape(_BLOCK + 1, -1)
    survived = block.sum(axis=1, keepdims=True)
    if survived[-1, 0] <= CONFLICT:
        return None
    return (block / survived).reshape(-1, rates, states, levels)  # type: ignore[no-any-return]


@remembered
def _powers(deterioration: Deterioration) -> Floats:
    """[steps × pair, first pair]: P(the pair after 0, 1, … steps, and no failure)."""
    move, states = deterioration.matrix().T.copy(), deterioration.transitions.shape[1]
    move[states - 1 :: states] = 0
    powers = [np.eye(len(move))]
    for _ in range(_BLOCK):
        powers.append(move @ powers[-1])
    return np.concatenate(powers)
