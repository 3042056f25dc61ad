"""EM's expectation step: a draft and a fleet go through the kernel, a chunk of assets at a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from wearcast.arrays import Floats, Ints
from wearcast.inference.update import CONFLICT
from wearcast.learning.data.fleet import Fleet
from wearcast.learning.em.kernels.layout import Chain, Scratch, Tallies, Track
from wearcast.learning.em.kernels.loops import FLOOR
from wearcast.learning.em.kernels.sweep import sweep
from wearcast.learning.parts.draft import Counts, Draft

Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]

# In nodes × joint states. The chunks depend on the data alone, and their counts are added in order,
# so a result does not depend on the number of workers.
_CHUNK_WORK = 4_000_000
_MOST_CHUNKS = 64
# While a large model learns, states less probable than these are skipped. Scores skip nothing.
_LARGE, _LEAST_FILTERED, _LEAST_SMOOTHED = 256, 1e-20, 1e-14


class Scores(NamedTuple):
    """[node]: log-probabilities, each given all that came before it."""

    moves: Floats  # Of surviving or failing
    evidence: Floats
    conflicts: Ints  # The nodes at which the live filter would have restarted


class Examination:
    """A fleet, encoded for the sensors of one draft and of every draft that EM makes from it."""

    def __init__(self, fleet: Fleet, draft: Draft) -> None:
        self._fleet = fleet
        parts = [sensor.encode(fleet) for sensor in draft.sensors]
        self.kinds = [part.kinds for part in parts]
        self.widths = [len(table) for table in draft.log_likelihoods(self.kinds)]
        firsts = np.cumsum([0, *self.widths])
        none = np.zeros(0, np.int64)
        nodes = np.concatenate([none, *(part.nodes for part in parts)])
        terms = np.concatenate([none, *(part.terms + firsts[n] for n, part in enumerate(parts))])
        weights = np.concatenate([np.zeros(0), *(part.weights for part in parts)])
        order = nodes.argsort(kind="stable")
        entries = nodes[order].searchsorted(np.arange(len(fleet.moves) + 1))
        self._whole = Track(fleet.bounds, fleet.moves, entries, terms[order], weights[order])
        chunks = min(math.ceil(len(fleet.moves) * math.prod(draft.shape) / _CHUNK_WORK), _MOST_CHUNKS)
        cuts = np.unique(fleet.bounds.searchsorted(np.linspace(0, len(fleet.moves), chunks + 1)))
        self._chunks = [self._track(first, end) for first, end in pairwise(cuts)]

    def counts(self, draft: Draft, spread: Map = map, *, trust: float = 1.0) -> Counts:
        """The sensors' likelihoods are raised to `trust`: at 0, only the lengths of the lives count."""
        chain = self._chain(draft)
        chain.terms[:] *= trust
        if math.prod(draft.shape) > _LARGE and not draft.drift:
            chain = chain._replace(least_filtered=_LEAST_FILTERED, least_smoothed=_LEAST_SMOOTHED)
        results = spread(partial(_count, chain), self._chunks)
        log_likelihood, flows, drifts, renewed, terms = next(results)
        for more, *arrays in results:
            log_likelihood += more
            for total, array in zip((flows, drifts, renewed, terms), arrays, strict=True):
                total += array
        rates, levels, states = draft.shape
        flows = (flows * chain.bands).reshape(-1, rates, states, levels).sum(axis=3)
        transitions = np.zeros((rates, states, states + 1))
        for offset, band in zip(chain.shifts[:-1] // levels, flows, strict=False):
            sources = _sources(offset, states)
            transitions[:, sources, sources + offset] = band[:, sources]
        transitions[:, :, -1] = flows[-1]
        renewed, terms = renewed.reshape(-1, rates, states, levels).mT, terms.reshape(-1, states, levels).mT
        return Counts(log_likelihood, transitions, drifts * chain.drift, renewed, terms)

    def scores(self, draft: Draft) -> Scores:
        odds = _run(self._chain(draft), self._whole, backward=False)[1].odds
        moved, seen = odds[:, 0], odds[:, 1] / odds[:, 0]
        conflicts = np.flatnonzero(np.minimum(moved, seen) < CONFLICT)
        return Scores(np.log(moved), np.log(seen) + odds[:, 2], conflicts)

    def beliefs(self, draft: Draft, nodes: Ints) -> Floats:
        """[node, rate, working state, sensitivity]: P(state | the evidence up to it), for sorted nodes."""
        chain, fleet = self._chain(draft), self._fleet
        beliefs = np.empty((len(nodes), chain.bands.shape[1]))
        for asset, (first, end) in enumerate(pairwise(nodes.searchsorted(fleet.bounds))):
            if first < end:
                scratch, _ = _run(chain, self._track(asset, asset + 1), backward=False)
                beliefs[first:end] = scratch.beliefs[nodes[first:end] - fleet.bounds[asset]]
        beliefs /= beliefs.sum(axis=1, keepdims=True)
        rates, levels, states = draft.shape
        return beliefs.reshape(-1, rates, states, levels)

    def _track(self, first_asset: int, end_asset: int) -> Track:
        bounds = self._whole.bounds[first_asset : end_asset + 1]
        entries = self._whole.entries[bounds[0] : bounds[-1] + 1]
        own = slice(entries[0], entries[-1])
        moves = self._whole.moves[bounds[0] : bounds[-1]]
        return Track(
            bounds - bounds[0], moves, entries - entries[0], self._whole.terms[own], self._whole.weights[own]
        )

    def _chain(self, draft: Draft) -> Chain:
        rates, levels, states = draft.shape
        transitions = draft.wear.transitions
        sources, targets = np.nonzero(transitions[:, :, :-1].any(axis=0) | np.eye(states, dtype=bool))
        offsets = np.unique(targets - sources)
        bands = np.zeros((len(offsets) + 1, rates, states))
        for band, offset in zip(bands, offsets, strict=False):
            sources = _sources(offset, states)
            band[:, sources] = transitions[:, sources, sources + offset]
            np.maximum(band, FLOOR if offset == 0 else 0, out=band)
        bands[-1] = np.maximum(transitions[:, :, -1], FLOOR)
        new = np.tile(draft.initial.rows, (states, 1))
        terms = np.concatenate([np.zeros((0, levels, states)), *draft.log_likelihoods(self.kinds)])
        return Chain(
            np.append(offsets * levels, 0),
            bands.repeat(levels, axis=2).reshape(len(bands), -1),
            draft.drift.rows if draft.drift else np.zeros((0, 0)),
            np.array([new if table is None else table for table, _ in draft.renewals]),
            np.array([renewal.renews_rate for renewal in draft.renewals]),
            draft.rate_prior.rows,
            draft.sensitivity_prior,
            np.ascontiguousarray(terms.mT.reshape(-1, levels * states)),
            least_filtered=0.0,
            least_smoothed=0.0,
        )


def _sources(offset: int, states: int) -> Ints:
    return np.arange(max(-offset, 0), states - max(offset, 0))


def _count(chain: Chain, track: Track) -> tuple[float, Floats, Floats, Floats, Floats]:
    _, out = _run(chain, track, backward=True)
    return float(np.log(out.odds[:, 1]).sum() + out.odds[:, 2].sum()), *out[1:]


def _run(chain: Chain, track: Track, *, backward: bool) -> tuple[Scratch, Tallies]:
    longest, states, width = np.diff(track.bounds).max(), chain.bands.shape[1], chain.terms.shape[1]
    windows = np.empty((longest, len(chain.rate_prior), 2), np.int64)
    scratch = Scratch(np.empty((longest, states)), np.empty((longest, width)), windows, np.empty((4, states)))
    out = Tallies(
        np.empty((len(track.moves), 3)),
        np.zeros(chain.bands.shape),
        np.zeros(chain.drift.shape),
        np.zeros((len(chain.renewals), states)),
        np.zeros(chain.terms.shape),
    )
    sweep(chain, track, scratch, out, backward)
    return scratch, out
