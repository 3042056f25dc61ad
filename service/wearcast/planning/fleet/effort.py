"""How much work a plan is, as `planning.component.work` counts it, and how it is shared out."""

from typing import NamedTuple

from wearcast.compute.width import LANES
from wearcast.memory import for_study
from wearcast.planning.component.work import life_work, policy_work
from wearcast.planning.fleet.documents import PlanRequest
from wearcast.planning.fleet.fleet import Fleet
from wearcast.planning.fleet.spans import spans_of
from wearcast.planning.policies.effort import RoundSize, round_sizes, round_work
from wearcast.planning.policies.pomdp import Pomdp
from wearcast.planning.requests import check_work

QUICK_CANDIDATES = 4  # Of the search without a crew's limit
_VECTORS, _DECIDING = 48, 60  # For one asset in one step: its policy's vectors, and the work of its offers
# The assets' lives that are wanted, the fewest and the most of the fleet's, and the work that they may take
_SEARCH_LIVES = 40_000, LANES, 8192, 8e9
_FRESH_LIVES = 200_000, 256, 100_000, 8e10
_SEARCH_WORK, _BOUND_WORK = 3e11, 3e10  # The latter for one model
_FEWEST_CANDIDATES, _MOST_CANDIDATES = 6, 32


class Sizes(NamedTuple):
    """Of the rounds in which one model's policies are solved."""

    first: RoundSize
    candidate: RoundSize
    last: RoundSize


class Effort(NamedTuple):
    sizes: tuple[Sizes | None, ...]  # By kind; None if it has no policy
    candidates: int  # The most that the search tries
    search_lives: int
    lifetimes: int
    bound_work: float
    works: tuple[float, float, float, float]  # The search, the bound, the fresh lives, the crews' shortages


def effort_for(asked: PlanRequest, fleet: Fleet) -> Effort:
    """Raises InvalidInput if the study would take too long."""
    sizes: list[Sizes | None] = []
    each, once, bounding = 0.0, 0.0, 0.0
    for number, kind in enumerate(fleet.kinds):
        sizes.append(None)
        if not kind.why_no_policy:
            pomdp = Pomdp(kind.scenario)
            first, small, large, _ = rounds = round_sizes(pomdp, timed=False)
            bounding += min(sum(round_work(pomdp, size) for size in rounds), _BOUND_WORK)
            candidate = small._replace(
                lives=min(small.lives, 2 * first.lives), vectors=(first.vectors + small.vectors) // 2
            )
            sizes[-1], lives = Sizes(first, candidate, large), spans_of(fleet, number).length / pomdp.steps
            each += lives * round_work(pomdp, candidate)
            once += 2 * lives * (round_work(pomdp, first) + round_work(pomdp, large))
    per_life = fleet_life_work(fleet)
    search_lives, lifetimes = _lives(fleet, *_SEARCH_LIVES), asked.lifetimes or _lives(fleet, *_FRESH_LIVES)
    each += search_lives * per_life
    candidates = (
        int(min(max(_SEARCH_WORK / each, _FEWEST_CANDIDATES), _MOST_CANDIDATES)) if fleet.has_choice else 1
    )
    limited = sum(map(fleet.is_limited, fleet.crews))
    searching, shortages = once + candidates * each, limited * (QUICK_CANDIDATES + 3) * each
    field = "/assets" if asked.fleet is None else "/fleet"
    check_work(searching + shortages, field, "plan fewer assets, or use models with fewer states or steps")
    works = searching, bounding, 2 * lifetimes * per_life, shortages
    check_work(
        sum(works),
        "/lifetimes" if asked.lifetimes else field,
        "ask for fewer lifetimes, or plan fewer assets",
    )
    return Effort(tuple(sizes), candidates, search_lives, lifetimes, bounding, works)


def _lives(fleet: Fleet, wanted: int, fewest: int, most: int, budget: float) -> int:
    """A fleet's noise falls with its size, and grows as its remaining lives shorten."""
    wholes = sum((one.end - one.begin) / fleet.kinds[one.kind].model.lifetime_steps for one in fleet.members)
    lives = max(min(wanted / wholes, most, budget / fleet_life_work(fleet)), fewest)
    return LANES * round(lives / LANES)


@for_study(4)
def fleet_life_work(fleet: Fleet) -> float:
    work = 0.0
    for kind, members, with_belief in zip(fleet.kinds, fleet.by_kind, fleet.keeps_beliefs, strict=True):
        life = life_work(kind.scenario, with_belief=with_belief)
        life += 0 if kind.why_no_policy else policy_work(kind.scenario, _VECTORS)
        steps = sum(member.end - member.begin for member in members)
        work += steps * (life / len(kind.scenario.steps) + _DECIDING)
    return work
