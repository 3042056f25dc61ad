"""The search of a component's family: racing on a grid that is refined around the leaders.

The leaders' neighbours join, nearer and nearer, until none is better. That also carries the search
past its first range.
"""

from collections.abc import Iterable

from wearcast.planning.component.search.skipping import with_or_without_skipping
from wearcast.planning.families import Family
from wearcast.planning.racing import Entrant, Race, Search

_SURVIVORS = (12, 5, 3, 3)  # The most entrants that go on from each round
_REACH = 3  # Strides along an axis. Cost is jagged in an interval, by how that divides the life.
_MAX_REFINEMENTS = 40
_USUAL_REFINEMENTS, _USUAL_NEIGHBOURS = 4, 24


def _round_ends(lifetimes: int) -> list[int]:
    last = 1 << min(max(lifetimes // 3, 2048).bit_length() - 1, 20)
    return [last // 64, last // 16, last // 4, last]


def _usual_effort(family: Family, lifetimes: int) -> int:
    refinements = _USUAL_REFINEMENTS * family.refines
    candidates = family.start_size + refinements * _USUAL_NEIGHBOURS
    if family.is_exact:
        return candidates
    first, second, third, last = _round_ends(lifetimes)
    middle = (1 + refinements) * (_SURVIVORS[0] * second + _SURVIVORS[1] * third) // 2
    return candidates * first + middle + _SURVIVORS[2] * last


def _winner(race: Race) -> Entrant:
    """Refine with all rounds but the last, which is run once, among the final leaders."""
    rounds, halvings = len(_SURVIVORS) - 1, 0
    leaders = _rank(race, race.start(), rounds)
    for _ in range(_MAX_REFINEMENTS * race.family.refines):
        best = leaders[0]
        near = [new for e in leaders for new in race.enter(e.grid, e.grid.around(e.point, halvings, _REACH))]
        leaders = _rank(race, list(dict.fromkeys([*leaders, *near])), rounds)
        if leaders[0] is best:
            if best.grid.is_finest(halvings):
                break
            halvings += 1
    return with_or_without_skipping(race, _rank(race, leaders, rounds + 1)[0])


def _rank(race: Race, entrants: list[Entrant], rounds: int) -> list[Entrant]:
    """The few best entrants, best first. Of equals the earlier wins, so that a plateau ends the search."""
    if race.family.is_exact:
        race.solve(entrants)
        return sorted(entrants, key=lambda entrant: entrant.exact or 0.0)[: _SURVIVORS[-1]]
    for round_ in range(rounds):
        race.run_round(entrants, round_)
        ahead = _contenders(entrants, round_)[: _SURVIVORS[round_]]
        # An entrant that has already run the next round is judged on those lives too.
        entrants = [entrant for entrant in entrants if entrant in ahead or len(entrant.rounds) > round_ + 1]
    return ahead


def _contenders(entrants: Iterable[Entrant], round_: int) -> list[Entrant]:
    """The entrants, best first, without clear losers and those that cost just what an earlier one does."""
    by_cost: dict[float, Entrant] = {}
    for entrant in entrants:
        by_cost.setdefault(entrant.rounds[round_].mean, entrant)
    ranked = [by_cost[cost] for cost in sorted(by_cost)]
    return [entrant for entrant in ranked if not entrant.is_beaten_by(ranked[0], round_)]


REFINEMENT = Search(_round_ends, _usual_effort, _winner)
