"""The `damage` and `deterioration` parts of a component document, as arrays."""

from dataclasses import dataclass, replace

import numpy as np

from wearcast.arrays import Floats
from wearcast.checks import Axis, Checks
from wearcast.memory import MEMORY
from wearcast.models.component.age_phases import WeibullLife, count_phases
from wearcast.models.component.deterioration import Deterioration
from wearcast.models.component.document import (
    ComponentDocument,
    CrackSizes,
    DamageStates,
    ParisDeterioration,
    ProgressiveDeterioration,
    TableDeterioration,
    WeibullDeterioration,
)
from wearcast.models.component.paris import CrackGrowth, bin_edges
from wearcast.models.component.weibull import weibull_deterioration, weibull_life
from wearcast.sensors.document import Site

MAX_TRANSITION_ENTRIES = 10_000_000
_CRACK_TABLES = 4  # Of states × states, beside the transitions, while those of a crack are worked out


@dataclass(frozen=True)
class Damage:
    states: tuple[str, ...]
    points: Floats  # [damage, point]: equally likely sizes within each state
    initial: Floats
    rate_prior: Floats
    deterioration: Deterioration
    unit: str | None
    edges: Floats | None = None  # Of a crack's bins
    weibull: WeibullLife | None = None

    @property
    def sizes(self) -> Floats:
        sizes: Floats = self.points.mean(axis=1)
        return sizes

    def site(self, path: tuple[str, str], checks: Checks) -> Site:
        """What the sensor at this place in the document is compiled against."""
        return Site(
            path[1], path, checks, self.points, self.states, self.unit, self.deterioration.inputs.keys()
        )


def count_states(document: ComponentDocument) -> tuple[int, int]:
    """The numbers of rate classes and damage states, known before any array is made."""
    damage, law = document.damage, document.deterioration
    states = damage.bins.count + 1 if isinstance(damage, CrackSizes) else len(damage.states)
    if isinstance(law, WeibullDeterioration):
        return count_phases(weibull_life(law, damage)), states
    if isinstance(law, ParisDeterioration):
        return (law.rate_classes if law.model_uncertainty else 1), states
    return len(law.rate_factors if isinstance(law, ProgressiveDeterioration) else law.prior), states


def compile_damage(document: ComponentDocument, checks: Checks) -> Damage:
    rates, states = count_states(document)
    if rates * states**2 > MAX_TRANSITION_ENTRIES:
        raise checks.refusal(
            ("deterioration",),
            f"{rates} rate classes × {states}² damage states are more than {MAX_TRANSITION_ENTRIES:,} "
            "transition entries; use fewer of either",
        )
    damage, law = document.damage, document.deterioration
    tables = rates + (_CRACK_TABLES if isinstance(damage, CrackSizes) else 0)
    MEMORY.make_room(8 * tables * states**2)
    if isinstance(damage, CrackSizes) and isinstance(law, ParisDeterioration):
        return _crack(damage, law, checks)
    if isinstance(damage, DamageStates) and not isinstance(law, ParisDeterioration):
        return _states(damage, law, rates, checks)
    needs = "states" if isinstance(damage, CrackSizes) else "failure_size, initial and bins"
    raise checks.refusal(("damage",), f"With {law.type} deterioration, damage gives {needs}")


def _states(
    damage: DamageStates,
    law: TableDeterioration | ProgressiveDeterioration | WeibullDeterioration,
    rates: int,
    checks: Checks,
) -> Damage:
    state, states = (len(damage.states), "damage state"), tuple(damage.states)
    checks.distinct(("damage", "states"), states)
    sizes, initial = np.linspace(0, 1, len(states)), np.eye(1, len(states))[0]
    if damage.sizes is not None:
        sizes = checks.array(("damage", "sizes"), damage.sizes, state)
    if damage.initial is not None:
        initial = checks.distributions(("damage", "initial"), damage.initial, state)
    if initial[-1] > 0:
        checks.refuse(("damage", "initial", state[0] - 1), "Must be 0: a new part is not in the fault state")
    if not isinstance(law, WeibullDeterioration):
        return Damage(states, sizes[:, None], initial, *_by_rate(law, rates, state, checks), damage.unit)
    checks.conclude()  # The phases are fitted to the shares of new parts.
    life = replace(weibull_life(law, damage), flawed=tuple(initial[1:-1].tolist()))
    new = np.eye(1, rates)[0]
    return Damage(
        states, sizes[:, None], initial, new, weibull_deterioration(life), damage.unit, weibull=life
    )


def _by_rate(
    law: TableDeterioration | ProgressiveDeterioration, rates: int, state: Axis, checks: Checks
) -> tuple[Floats, Deterioration]:
    """The rate classes' prior, and their transitions."""
    rate = (rates, "rate class")
    prior = checks.distributions(("deterioration", "prior"), law.prior, rate)
    drift = None
    if law.rate_transitions is not None:
        drift = checks.distributions(("deterioration", "rate_transitions"), law.rate_transitions, rate, rate)
    if isinstance(law, ProgressiveDeterioration):
        return prior, Deterioration.progressive(_moves(law, state[0], checks), drift)
    path = ("deterioration", "transitions")
    transitions = checks.distributions(path, law.transitions, rate, state, state)
    for leaking, target in np.argwhere(transitions[:, -1, :-1] > 0).tolist():
        checks.refuse((*path, leaking, state[0] - 1, target), "Must be 0: the fault state is absorbing")
    return prior, Deterioration(transitions, drift)


def _moves(law: ProgressiveDeterioration, states: int, checks: Checks) -> Floats:
    weights = np.ones(states - 1)
    if law.sojourn_weights is not None:
        path = ("deterioration", "sojourn_weights")
        given = checks.array(path, law.sojourn_weights, (states - 1, "working state"))
        weights = given if given.all() else weights
    moves = np.outer(law.rate_factors, weights.sum() / weights) / law.mean_steps_to_failure
    if moves.max() > 1 + 1e-12:
        checks.refuse(
            ("deterioration", "mean_steps_to_failure"),
            f"Gives a probability of {moves.max():.3g} for a step to the next state; it must be at least "
            f"{moves.max() * law.mean_steps_to_failure:.6g}, or the model needs a shorter step",
        )
    return np.minimum(moves, 1.0)


def _crack(damage: CrackSizes, law: ParisDeterioration, checks: Checks) -> Damage:
    first = damage.bins.first_edge
    if first is not None and first >= 0.999 * damage.failure_size:
        raise checks.refusal(
            ("damage", "failure_size"), f"Must be above the first bin, which ends at first_edge = {first:g}"
        )
    if first is not None and first < 1e-12 * damage.failure_size:
        raise checks.refusal(("damage", "bins", "first_edge"), "Must be at least 1e-12 of the failure size")
    growth = CrackGrowth(law, bin_edges(damage))
    below = np.concatenate([[0.0], damage.initial.cdf(growth.edges[1:])])
    if below[-1] < 0.5:
        raise checks.refusal(("damage", "initial"), "Most new parts would start beyond the failure size")
    initial = np.append(np.diff(below), 0.0) / below[-1]
    states = (*(f"bin{number}" for number in range(damage.bins.count)), "fault")
    rate_prior, deterioration = growth.rate_classes[1], growth.under_prior_load()
    return Damage(states, growth.points, initial, rate_prior, deterioration, damage.unit, growth.edges)
