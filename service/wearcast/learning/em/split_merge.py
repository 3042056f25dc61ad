"""Split-and-merge moves, for EM's usual trap: two levels or states for one thing, and one for two."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearcast.learning.em.e_step import EStep
from wearcast.learning.parameters.model import Parameters
from wearcast.learning.parameters.transitions import JumpTransitions

_SPLITS = 2  # So many of the longest-lasting states are tried for a split.


def split_merge(parameters: Parameters, e_step: EStep) -> Iterator[Parameters]:
    """Variants of the parameters from which EM may reach a higher maximum."""
    emissions, transitions = parameters.emissions, parameters.transitions
    for number, emission in enumerate(emissions):
        for variant in emission.split_merge():
            yield replace(parameters, emissions=(*emissions[:number], variant, *emissions[number + 1 :]))
    # States change only if the fit made them up, and they are few. Those of a user's model have a meaning.
    if isinstance(transitions, JumpTransitions) and transitions.sudden and transitions.paces:
        yield from _with_other_states(parameters, e_step)


def _with_other_states(parameters: Parameters, e_step: EStep) -> Iterator[Parameters]:
    """Variants without the state that is left soonest, and with a long-lasting one cut in two."""
    counts, states = e_step.counts(parameters), np.arange(parameters.shape[2])
    paces = 1 - parameters.transitions.rows.diagonal(axis1=1, axis2=2).mean(axis=0)
    *lasting, briefest = paces.argsort(kind="stable")
    for split in lasting[:_SPLITS]:
        old = np.sort(np.where(states == briefest, split, states))  # [new state] → old state
        chances = np.where(old == split, max(2 * paces[split], np.median(paces)), paces[old]).clip(max=0.9)
        visits = counts.transitions.sum(axis=2)[:, old]
        transitions = np.zeros_like(counts.transitions)
        transitions[:, states, states] = visits * (1 - chances)
        transitions[:, states, states + 1] = visits * chances
        moved = counts._replace(
            transitions=transitions, renewed=counts.renewed[..., old], terms=counts.terms[..., old]
        )
        yield parameters.m_step(moved, e_step.features)
