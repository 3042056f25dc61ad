"""The search of a system's family: racing, then hill climbing past the edge of the starting points."""

from itertools import accumulate

from wearcast.planning.families import Family
from wearcast.planning.racing import Entrant, Race, Search

_SURVIVORS = (8, 3, 1)  # The most entrants that go on from each round
_FEWEST_LIVES = 32


def _round_lengths(lifetimes: int) -> list[int]:
    return [max(lifetimes * sixteenths // 16, _FEWEST_LIVES) for sixteenths in (1, 3, 8)]


def _usual_effort(family: Family, lifetimes: int) -> int:
    entrants = [min(family.start_size, most) for most in (family.start_size, *_SURVIVORS[:-1])]
    lives = sum(count * length for count, length in zip(entrants, _round_lengths(lifetimes), strict=True))
    return lives if family.start_size > 1 else 0


def _winner(race: Race) -> Entrant:
    """Race the starting points, and then the leader against its untried neighbours until it has none."""
    leader = _best_of(race, race.start())
    while True:
        near = leader.grid.around(leader.point, halvings=0, reach=1)
        untried = [point for point in near if (leader.grid, point) not in race.entrants]
        if not untried:
            return leader
        leader = _best_of(race, [leader, *race.enter(leader.grid, untried)])


def _best_of(race: Race, entrants: list[Entrant]) -> Entrant:
    """The best entrant. Of equals the earlier wins, so that the search does not wander on a plateau."""
    for round_, most in enumerate(_SURVIVORS):
        if len(entrants) > 1:
            race.run_round(entrants, round_)
            ranked = sorted(entrants, key=lambda entrant: entrant.rounds[round_].mean)[:most]
            close = [e for e in ranked if not e.is_beaten_by(ranked[0], round_)]
            # An entrant that has already run the next round is judged on those lives too.
            entrants = [e for e in entrants if e in close or len(e.rounds) > round_ + 1]
    return entrants[0]


HILL_CLIMBING = Search(lambda lifetimes: list(accumulate(_round_lengths(lifetimes))), _usual_effort, _winner)
