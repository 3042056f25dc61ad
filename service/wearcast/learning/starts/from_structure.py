"""First drafts for a fleet that has no model."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from wearcast.arrays import Floats, Ints
from wearcast.documents import Json
from wearcast.histories.vocabulary import Scale
from wearcast.learning.data.fleet import FIRST_REPAIR, Fleet
from wearcast.learning.data.weibull import Weibull
from wearcast.learning.em.expectation import Examination
from wearcast.learning.parts.draft import Draft, Renewal
from wearcast.learning.parts.gauges import Gauges, Method
from wearcast.learning.parts.gradings import ROW_WEIGHT, Grading, Section
from wearcast.learning.parts.indices import Index
from wearcast.learning.parts.noise import Noise
from wearcast.learning.parts.probabilities import Probabilities
from wearcast.learning.parts.responses import Curves, Units
from wearcast.learning.parts.sensor import Sensor
from wearcast.learning.parts.wear import Paces, Strides, Wear
from wearcast.learning.starts.health_index import learn_mix
from wearcast.learning.starts.origin import FromStructure
from wearcast.learning.starts.sizes import Shape

# Up to so many working states each have parameters of their own. More are a fine grid on a smooth
# process: they share one pace, and neighbours share the rest.
_FREE_STATES = 12
_SPLINES = 10
_STEADY = 0.7
_PSEUDO_SUDDEN_FAILURES = 0.1  # In the whole fleet


def draft_from_structure(origin: FromStructure, shape: Shape, fleet: Fleet) -> Draft:
    """The sensors start from what they read at each stage of a life, judged by its length alone."""
    states = shape.states
    indices = [_index(fleet, name, channels, states) for name, channels in origin.indices.items()]
    sensors: list[Sensor] = [*indices, *_gradings(origin, states), *_gauges(origin, fleet, states)]
    initial = np.exp(-np.arange(states) / max(states / 20, 0.3))
    renewal = Renewal(None, shape.renews_rate)
    draft = Draft(
        _document(origin, shape, indices),
        Probabilities.of(initial, 1, _finer_at_first(states)),
        Probabilities.of(np.ones(shape.rates), shape.rates),
        None,
        _wear(fleet, shape),
        True,
        (Renewal(None, True), renewal, *[renewal] * len(origin.vocabulary.repairs)),
        tuple(sensors),
    )
    examination = Examination(fleet, draft)
    counts = examination.counts(draft, trust=0)
    sensors = list(draft.improved(counts, examination.kinds, examination.widths).sensors)
    moments = np.split(counts.terms, np.cumsum(examination.widths, dtype=np.int64))
    for number, sensor in enumerate(sensors):
        if isinstance(sensor, Index):
            sensors[number] = _split(sensor, moments[number], shape.levels)
    return replace(draft, sensors=tuple(sensors))


def _gradings(origin: FromStructure, states: int) -> list[Grading]:
    scales: dict[Section, Mapping[str, Scale]] = {
        "monitors": origin.vocabulary.channels,
        "inspections": origin.vocabulary.inspections,
    }
    return [
        _grading(section, name, scale, states)
        for section, named in scales.items()
        for name, scale in named.items()
        if scale.outcomes
    ]


def _gauges(origin: FromStructure, fleet: Fleet, states: int) -> list[Gauges]:
    names = [name for name, scale in origin.vocabulary.inspections.items() if not scale.outcomes]
    if not names:
        return []
    sizes = np.concatenate([fleet.inspections[name].values for name in names])
    sizes = sizes[np.isfinite(sizes)]
    units = Units.of(sizes)
    misses = {name: "probability_of_detection" in origin.document["inspections"][name] for name in names}
    methods = [Method(name, (0.9, units.scale) if misses[name] else None) for name in names]
    curves = Curves.smooth(np.linspace(-1, 2, states)[None], _SPLINES)
    curves = replace(curves, fault=sizes.max(keepdims=True) if len(sizes) else None)
    return [Gauges(np.full(len(names), math.log(units.scale)), tuple(methods), units, curves)]


def _document(origin: FromStructure, shape: Shape, indices: list[Index]) -> Json:
    monitors: Json = {
        name: {"type": "categorical", "outcomes": list(scale.outcomes)}
        for name, scale in origin.vocabulary.channels.items()
        if scale.outcomes
    }
    for index in indices:
        monitor: Json = {"type": "damage_index", "samples_per_step": int(index.noise.usual_count)}
        if shape.levels > 1:
            monitor["sensitivity"] = {"values": [float(level + 1) for level in range(shape.levels)]}
        if list(index.weights) != [index.name]:
            monitor["mix"] = {"weights": dict(index.weights), "offset": index.offset}
        elif math.isfinite((valid_range := origin.vocabulary.channels[index.name].valid_range)[0]):
            monitor["valid_range"] = list(valid_range)
        monitors[index.name] = monitor
    renews = {"renews_rate": shape.renews_rate}
    return origin.document | {
        "damage": {
            "states": [*(f"d{state}" for state in range(shape.states)), "fault"],
            "sizes": [*((np.arange(shape.states) + 0.5) / shape.states).tolist(), 1.0],
        },
        "deterioration": {},
        "monitors": monitors,
        "repairs": {name: method | renews for name, method in origin.document["repairs"].items()},
        "failure": origin.document["failure"] | renews,
    }


def _wear(fleet: Fleet, shape: Shape) -> Wear:
    """Paced so that the last state is reached when lives end, by a failure or by a preventive repair."""
    states, lives = shape.states, fleet.lives
    ended = lives.failed.copy()
    ended[lives.of_node[fleet.moves >= FIRST_REPAIR] - 1] = True
    law = Weibull.fit(lives.steps, ended)
    short_life = max(float(law.quantile(0.02, np.zeros(1))[0]), law.mean / 3, 1)
    stride = math.ceil(states / short_life)
    log_life_sd = math.pi / math.sqrt(6) / law.shape
    factors = np.exp(min(log_life_sd, 0.4) * _normal_scores(shape.rates))
    pace = min(states / (stride * law.mean), 0.9 / factors.max())
    paces = Paces.of(factors, np.full(states, pace), stride)
    steps = len(fleet.moves)
    hazard = _PSEUDO_SUDDEN_FAILURES / (steps + 1)
    rows = np.tile([1 - hazard, hazard], (states, 1))
    sudden = Probabilities.of(rows, steps / (10 * states), _finer_at_first(states)[::-1])
    if states <= _FREE_STATES:
        return Wear(paces, sudden)
    # Wear that needs a fine grid is more regular than chance, which EM would take many rounds to find.
    steady = np.maximum(1 - np.abs(np.arange(stride + 1) - stride * pace * factors[:, None]), 0)
    jumps = _STEADY * steady + (1 - _STEADY) * paces.table[:, 0]
    return Wear(Strides(Probabilities.of(jumps, law.mean / (2 * shape.rates)), states), sudden)


def _index(fleet: Fleet, name: str, channels: list[str], states: int) -> Index:
    weights, offset = ({name: 1.0}, 0.0) if channels == [name] else learn_mix(fleet, channels)
    readings = fleet.index(weights, offset)
    units = Units.of(readings.values)
    response = Curves.smooth(np.zeros((1, states)), _SPLINES)
    noise = Noise.unknown(readings, units)
    return Index(name, weights, offset, units, response, noise, Probabilities.of(np.ones(1), 1))


def _split(index: Index, moments: Floats, levels: int) -> Index:
    """An index of one level, fanned out over the scatter of the readings in each state."""
    readings, sums, squares = (moments[power::3].sum(axis=(0, 1)) for power in range(3))
    means = index.response.means[0]
    sds = np.sqrt((np.maximum(squares - means * (2 * sums - means * readings), 0) + 0.1) / (readings + 0.1))
    response = Curves.smooth(means + 0.8 * np.outer(_normal_scores(levels), sds), _SPLINES)
    return replace(index, response=response, levels=Probabilities.of(np.ones(levels), levels))


def _grading(section: Section, name: str, scale: Scale, states: int) -> Grading:
    reports = np.isin(scale.outcomes, list(scale.failure_reports))
    groups = np.arange(states) * min(states, _FREE_STATES) // states
    table = Probabilities.of(
        np.tile(~reports + 0.0, (states, 1)), ROW_WEIGHT * (groups.max() + 1) / states, groups
    )
    return Grading(section, name, table, reports / reports.sum() if reports.any() else None)


def _finer_at_first(states: int) -> Ints:
    """[state] → group: single states at first, then ever longer runs of them."""
    if states <= _FREE_STATES:
        return np.arange(states)
    return np.unique(
        (_FREE_STATES * np.sqrt(np.arange(states) / states)).astype(np.int64), return_inverse=True
    )[1]


def _normal_scores(count: int) -> Floats:
    scores: Floats = ndtri((np.arange(count) + 0.5) / count)
    return scores
