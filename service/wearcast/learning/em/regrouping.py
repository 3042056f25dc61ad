"""Getting out of EM's usual trap: two levels or states that stand for one thing, and one for two."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wearcast.learning.em.expectation import Examination
from wearcast.learning.parts.draft import Draft
from wearcast.learning.parts.indices import Index
from wearcast.learning.parts.probabilities import log
from wearcast.learning.parts.responses import Formula
from wearcast.learning.parts.wear import Paces, Wear

_SPLITS = 2  # How many levels of each index are tried, and how many states


def regrouped(draft: Draft, examination: Examination) -> Iterator[Draft]:
    yield from _with_other_levels(draft)
    # Only where the fit made up the states, and few of them: those of a user's model have a meaning.
    wear = draft.wear
    if isinstance(wear, Wear) and wear.sudden and isinstance(wear.law, Paces) and wear.law.stride == 1:
        yield from _with_other_states(draft, examination)


def _with_other_states(draft: Draft, examination: Examination) -> Iterator[Draft]:
    """Drafts without the state that is left soonest, and with a long-lasting one cut in two."""
    counts, states = examination.counts(draft), np.arange(draft.shape[2])
    paces = 1 - draft.wear.transitions.diagonal(axis1=1, axis2=2).mean(axis=0)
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
        yield draft.improved(moved, examination.kinds, examination.widths)


def _with_other_levels(draft: Draft) -> Iterator[Draft]:
    """Drafts in which an index's two most alike levels are merged, and a common one is split."""
    for number, sensor in enumerate(draft.sensors):
        if isinstance(sensor, Index) and _is_free(sensor):
            for index in _merged_and_split(sensor):
                yield replace(draft, sensors=(*draft.sensors[:number], index, *draft.sensors[number + 1 :]))


def _is_free(index: Index) -> bool:
    holds_values = isinstance(index.response, Formula) and index.response.slopes.shape[1] == 1
    return index.learns_response and index.levels.pseudo_counts is not None and not holds_values


def _merged_and_split(index: Index) -> Iterator[Index]:
    means, shares = index.response.means, index.levels.rows
    levels = np.eye(len(shares))
    distances = ((means[:, None] - means) ** 2).mean(axis=2) + np.where(levels, np.inf, 0)
    # Ward's criterion: how much the scatter within the levels would grow.
    losses = distances / np.add.outer(1 / (shares + 1e-12), 1 / (shares + 1e-12))
    pair = list(np.unravel_index(losses.argmin(), losses.shape))
    others = [level for level in np.argsort(-shares, kind="stable") if level not in pair]
    for split in others[:_SPLITS]:
        blend, new_shares = levels.copy(), shares.copy()
        apart = (levels[split] - levels[distances[split].argmin()]) / 4
        blend[pair[0]] = (shares[pair] + 1e-12) @ levels[pair] / (shares[pair] + 1e-12).sum()
        blend[pair[1]], blend[split] = levels[split] - apart, levels[split] + apart
        new_shares[pair[0]], new_shares[[pair[1], split]] = shares[pair].sum(), shares[split] / 2
        order = (blend @ np.arange(len(shares))).argsort(kind="stable")
        new_levels = replace(index.levels, point=log(new_shares[order]))
        yield replace(index, response=index.response.blended(blend[order]), levels=new_levels)
