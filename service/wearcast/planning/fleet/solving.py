"""A model's policy where a crew's visit has a random price, which an asset learns before it chooses.

The policy's choices have their bare prices, as if the crew were there. So the difference between two of its
costs is what a visit gains.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wearcast.arrays import Bools, Floats, Floats32, Ints
from wearcast.decisions.policy_table import PolicyTable, working_states
from wearcast.planning.component.kernels.tables import INSPECT
from wearcast.planning.fleet.fleet import Fleet
from wearcast.planning.fleet.kernels.tables import CALL, NO_DESK
from wearcast.planning.fleet.outlook import Outlook
from wearcast.planning.fleet.screens import screens_of
from wearcast.planning.fleet.spans import Span, spans_of
from wearcast.planning.policies.backups import distinct_rows
from wearcast.planning.policies.effort import RoundSize
from wearcast.planning.policies.pomdp import Pomdp
from wearcast.planning.policies.sampling import BeliefSample, Rollout, to_float32
from wearcast.planning.policies.solver import BackwardPass, solve_backwards

_LIVE_SHARE = 0.75  # Of the sampled lives, those that begin with the belief of a live asset


class Solved(NamedTuple):
    tables: tuple[PolicyTable, ...]  # For each of the model's spans
    screens: tuple[Floats, ...]  # Likewise
    guide: list[Floats32]  # For the bound


def solve_kind(
    fleet: Fleet, kind: int, outlook: Outlook, earlier: Solved | None, size: RoundSize, seed: list[int]
) -> Solved:
    """One round for each span. All take the beliefs that the earlier policy reaches in the first span."""
    spans, members = spans_of(fleet, kind), fleet.by_kind[kind]
    taking_part = np.cumsum(np.bincount([one.end - 1 for one in members], minlength=fleet.steps)[::-1])[::-1]
    pomdps = [
        TripPomdp(fleet, kind, span, outlook.over(span, spans.cycle, taking_part)) for span in spans.spans
    ]
    arrivals: dict[int, list[Floats]] = {}  # By the steps that their span has left
    for member in members:
        if member.scenario.asset_belief is not None and not member.scenario.failed:
            numbers, places = spans.serving(member.begin, member.end)
            left = len(spans.spans[numbers[0]].steps) - int(places[0])
            arrivals.setdefault(left, []).append(working_states(member.scenario.start(pomdps[0].model))[0])
    rollout = _TripRollout(pomdps[0], earlier and earlier.tables[0], size.lives, seed, arrivals)
    samples = [rollout.take(step) for step in range(pomdps[0].steps)]
    solutions = [
        solve_backwards(pomdp, _TripPass(pomdp, size, seed), samples[-pomdp.steps :], size)
        for pomdp in pomdps
    ]
    tables, beliefs = tuple(solution.table for solution in solutions), [one.working for one in samples]
    screens = (screens_of(table, fleet.options[kind], beliefs[-len(table.starts) :]) for table in tables)
    return Solved(tables, tuple(screens), solutions[0].guide)


class TripPomdp(Pomdp):
    def __init__(self, fleet: Fleet, kind: int, span: Span, outlook: Outlook) -> None:
        scenario, steps = fleet.kinds[kind].scenario, len(span.steps)
        end = max(scenario.model.lifetime_steps, steps)
        access = fleet.access[kind][:, span.steps]
        super().__init__(replace(scenario, first_step=end - steps, end_step=end), access=access)
        self.outlook = outlook
        self.desks = np.full(self.choices, NO_DESK)  # By choice
        self.chances_of_work = np.ones(
            (steps, self.choices)
        )  # A trip is paid for only if the weather allows.
        options = [option for option in fleet.options[kind] if option.is_chosen]
        for option in options:
            self.desks[option.choice] = option.desk
            self.chances_of_work[:, option.choice] = 1 if option.work == CALL else access[option.work]
        self.inspection_options = [option for option in options if option.work == INSPECT]
        # The desks from the last at which an asset decides to the first. An inspection comes before the desks
        # of the repairs that may follow it, or it would be a second chance of a free trip.
        self.repairing = {option.desk for option in options if option.work != INSPECT} - {NO_DESK}
        inspecting = {option.desk for option in self.inspection_options}
        self.order = sorted(
            self.repairing | inspecting,
            key=lambda desk: (desk not in self.repairing, desk in inspecting, desk < 0, -desk),
        )


class _TripRollout(Rollout):
    _pomdp: TripPomdp

    def __init__(
        self,
        pomdp: TripPomdp,
        policy: PolicyTable | None,
        lives: int,
        seed: list[int],
        arrivals: dict[int, list[Floats]],
    ) -> None:
        super().__init__(pomdp, policy, lives, np.random.default_rng(seed))
        self._arrivals = {pomdp.steps - left: np.array(beliefs) for left, beliefs in arrivals.items()}
        self._lives_each = _LIVE_SHARE * lives / max(sum(map(len, arrivals.values())), 1)

    def take(self, step: int) -> BeliefSample:
        """Some lives go on from the beliefs of the assets that enter the first span in this step."""
        if (arriving := self._arrivals.get(step)) is None:
            return super().take(step)
        lives, random = len(self._beliefs), self._random
        arriving = random.permutation(arriving)[:lives]
        count = min(max(round(self._lives_each * len(self._arrivals[step])), len(arriving)), lives)
        self._beliefs[random.choice(lives, count, replace=False)] = np.resize(
            arriving, (count, arriving.shape[1])
        )
        sample = super().take(step)
        return sample._replace(working=np.concatenate([sample.working, to_float32(arriving)]))

    def _costs(self, step: int, beliefs: Floats) -> Floats:
        return super()._costs(step, beliefs)[:, : self._pomdp.choices]

    def _added_prices(self, step: int) -> Floats:
        (levels, chances), desks = self._pomdp.outlook, self._pomdp.desks
        prices = np.zeros((len(self._beliefs), len(desks)))
        for desk in set(desks.tolist()) - {NO_DESK}:
            drawn = chances[desk, step].cumsum().searchsorted(self._random.random(len(prices)), "right")
            prices[:, desks == desk] = np.append(levels[desk], np.inf)[drawn, None]
        return prices


class _TripPass(BackwardPass):
    _pomdp: TripPomdp

    def __init__(self, pomdp: TripPomdp, size: RoundSize, seed: list[int]) -> None:
        super().__init__(pomdp, size, np.random.default_rng([*seed, 1]))
        self._compared = [option for option in pomdp.inspection_options if option.baseline >= 0]
        self.decisions += [[option.baseline, option.choice] for option in self._compared]
        self._after: dict[int, Floats32] = {}  # By an inspection's desk: the vectors that may follow it

    def backup(self, step: int, sample: BeliefSample) -> tuple[list[Floats32], list[Floats32]]:
        choices, costs = super().backup(step, sample)
        baselines = [self._after[option.desk] for option in self._compared]
        return choices + baselines, costs + [vectors @ sample.working.T for vectors in baselines]

    def _before_choice(
        self, step: int, choices: list[Floats32], vectors: Floats32, costs: Floats32
    ) -> Floats32:
        return self._before_prices(step, choices, costs, NO_DESK)

    def _around_inspections(
        self, step: int, choices: list[Floats32], sample: BeliefSample
    ) -> list[tuple[Floats32, Floats32]]:
        """The crew that has inspected is there for a repair."""
        pomdp, vectors = self._pomdp, np.concatenate(choices)

        def given(present: int) -> Floats32:
            if pomdp.repairing <= {present}:
                return vectors
            return self._before_prices(step, choices, vectors @ sample.working.T, present)

        self._after = {option.desk: given(option.desk) for option in pomdp.inspection_options}
        blocked = given(NO_DESK) if pomdp.terms.access[0, step] < 1 else vectors
        return [
            (self._after[option.desk], blocked if option.baseline < 0 else self._after[option.desk])
            for option in pomdp.inspection_options
        ]

    def _before_prices(self, step: int, choices: list[Floats32], costs: Floats32, present: int) -> Floats32:
        """Alpha vectors from before the desks name their prices. That of the desk `present` is paid.

        For each sampled belief, a desk's best choice is taken at the prices that are below its gain.
        """
        pomdp, sizes = self._pomdp, [len(each) for each in choices]
        vectors, desks = np.concatenate(choices), pomdp.desks[: len(sizes)].repeat(sizes)
        weather = pomdp.chances_of_work[step, : len(sizes)].repeat(sizes)
        is_free = np.isin(desks, (present, NO_DESK)) & (
            np.arange(len(desks)) < sum(sizes[: 1 + len(pomdp.repairs)])
        )
        best, least = _cheapest(costs, is_free)
        kept, position = np.unique(best, return_inverse=True)
        plans = vectors[kept]
        for desk in pomdp.order:
            levels, chances = pomdp.outlook.at(desk, step)
            offered = (desks == desk) & (weather > 0) & ~is_free
            if not (len(levels) and offered.any()):
                continue
            shares, paid = np.append(0, chances.cumsum()), np.append(0, (chances * levels).cumsum())
            own, cost = _cheapest(costs, offered)
            taken = levels.searchsorted((least - cost) / weather[own])
            least = least + shares[taken] * (cost - least) + paid[taken] * weather[own]
            ways, position = distinct_rows(
                np.column_stack([position * (shares[taken] < 1 - 1e-9), own * (taken > 0), taken])
            )
            without, own, taken = plans[ways[:, 0]], ways[:, 1], ways[:, 2]
            plans = (
                without
                + shares[taken, None] * (vectors[own] - without)
                + (paid[taken] * weather[own])[:, None]
            )
        return plans.astype(np.float32)


def _cheapest(costs: Floats32, among: Bools) -> tuple[Ints, Floats]:
    """For costs [vector, belief]: each belief's best of some vectors, and its cost."""
    rows = np.flatnonzero(among)
    best = rows[costs[rows].argmin(axis=0)]
    return best, costs[best, np.arange(len(best))].astype(np.float64)
