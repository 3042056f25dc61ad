"""How much is done in each round, in the units of `planning.work`, and which models are too large."""

from typing import NamedTuple

from wearcast.errors import InvalidInput
from wearcast.planning.policies.problem import Problem
from wearcast.planning.policies.readings import MAX_ENTRIES, MAX_INTERVALS

MAX_STATES = 20_000
MAX_STORED = 12_000_000  # Numbers of four bytes in a policy
_MAX_MET = 100_000_000  # Numbers of four bytes in a round's beliefs
_ROUND_WORK = 1e11
_BELIEFS_PER_LIFE = 1.5
_FEWEST_STORED, _MOST_STORED = 16, 48  # Vectors for a step

# Lives and vectors. Only a study with a time budget goes on to the further ones.
_ROUNDS = [(64, 32), (256, 64), (768, 128), (2048, 256)]
_FURTHER_ROUNDS = [(3072, 384), (4096, 512), (8192, 768), (8192, 1024)]


class Effort(NamedTuple):
    lives: int
    vectors: int  # The most for a choice in a step, while solving
    stored: int  # The most for all choices of a step, in the policy


def efforts(problem: Problem, *, timed: bool) -> list[Effort]:
    """A large model's rounds stop growing where memory or, without a budget, work sets a limit."""
    cells = problem.steps * problem.states
    stored = min(_wanted(problem), MAX_STORED // cells)
    most_lives = int(_MAX_MET / _BELIEFS_PER_LIFE / cells)
    rounds: list[Effort] = []
    for lives, vectors in _ROUNDS + _FURTHER_ROUNDS * timed:
        effort = Effort(min(lives, most_lives), vectors, stored)
        too_much = rounds and not timed and round_work(problem, effort) > _ROUND_WORK
        rounds.append(rounds[-1] if too_much else effort)
    return rounds


def is_cramped(problem: Problem) -> bool:
    """The limit on a policy's size leaves it fewer vectors than it should have."""
    return _wanted(problem) * problem.steps * problem.states > MAX_STORED


def _wanted(problem: Problem) -> int:
    return max(_MOST_STORED, 8 * problem.choices)


def _count_outcomes(problem: Problem) -> int:
    return sum(sensor.count_outcomes(MAX_INTERVALS) for sensor in (*problem.monitors, *problem.inspections))


def round_work(problem: Problem, effort: Effort) -> float:
    states, outcomes = problem.states, _count_outcomes(problem)
    comparing, moving = states / 4 + 8, states * (60 + sum(problem.shape[:2]) / 4)
    each_met = moving + states * outcomes / 4 + problem.choices * effort.vectors * comparing
    each_backed_up = 2 * moving + outcomes * (effort.vectors * comparing + 10 * states)
    calls = 2e6 * problem.choices + 1e5 * outcomes
    return problem.steps * (
        calls + _BELIEFS_PER_LIFE * effort.lives * each_met + effort.vectors * each_backed_up
    )


def check_solvable(problem: Problem, field: str) -> None:
    """Raises InvalidInput at `field`, with the model's size and what to reduce."""
    rates, damage, sensitivities = problem.shape
    size = (
        f"{problem.states:,} working states ({damage:,} damage states × {rates:,} rate classes × "
        f"{sensitivities:,} sensitivity levels)"
    )
    fewer = "use fewer damage states or bins, rate classes or sensitivity levels"
    cells, most_cells = problem.steps * problem.states, MAX_STORED // max(_FEWEST_STORED, 2 * problem.choices)
    outcomes = _count_outcomes(problem)
    means = max((monitor.densities for monitor in problem.monitors), default=0)
    if problem.states > MAX_STATES:
        flaw = f"it has {size}, and the limit is {MAX_STATES:,}; {fewer}"
    elif cells > most_cells:
        flaw = (
            f"its {problem.steps:,} steps × {size} are {cells:,}, and with {problem.choices - 1} methods the "
            f"limit is {most_cells:,}; {fewer}, or a longer step"
        )
    elif outcomes * max(problem.states, means) > MAX_ENTRIES:
        flaw = (
            f"its sensors' {outcomes:,} outcomes × {size} are over the limit of {MAX_ENTRIES:,}; "
            f"{fewer}, or fewer outcomes"
        )
    else:
        return
    raise InvalidInput.at(
        field, f"The model is too large for a policy: {flaw}. An optimize study takes larger ones."
    )
