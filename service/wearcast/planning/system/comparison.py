"""Which strategies differ significantly in their mean cost."""

import math
from collections.abc import Mapping
from itertools import combinations
from typing import Literal

import numpy as np
from scipy import stats

from wearcast.arrays import Floats
from wearcast.planning.system.results import Comparison, Difference

LEVEL = 0.05

Pair = tuple[str, str]


def compare_paired(costs: Mapping[str, Floats]) -> Comparison:
    """Compare costs of the same lives: a paired t test for each pair, with Holm's correction."""
    errors, plain = {}, {}
    for pair in combinations(costs, 2):
        first, second = (costs[name] for name in pair)
        errors[pair] = _std_error(second - first)
        is_certain = _is_constant(second - first)
        plain[pair] = _certain(first, second) if is_certain else float(stats.ttest_rel(first, second).pvalue)
    adjusted, highest = {}, 0.0
    for rank, pair in enumerate(sorted(plain, key=plain.__getitem__)):
        adjusted[pair] = highest = max(highest, min(1.0, (len(plain) - rank) * plain[pair]))
    return _comparison(costs, "paired_t_holm", min(adjusted.values()), None, errors, adjusted)


def compare_independent(costs: Mapping[str, Floats]) -> Comparison:
    """Compare independent lives: by ANOVA and Tukey, or by Welch and Games–Howell if variances differ."""
    samples, position = list(costs.values()), {name: index for index, name in enumerate(costs)}
    errors = {
        (a, b): math.hypot(_std_error(costs[a]), _std_error(costs[b])) for a, b in combinations(costs, 2)
    }
    # Bartlett's and Welch's statistics divide by each variance, so a certain cost goes without them.
    all_vary = not any(map(_is_constant, samples))
    bartlett = float(stats.bartlett(*samples).pvalue) if all_vary else None
    equal = bartlett is not None and bartlett >= LEVEL
    with np.errstate(divide="ignore", invalid="ignore"):
        table = stats.tukey_hsd(*samples, equal_var=equal).pvalue
    p_values = {
        (a, b): _certain(costs[a], costs[b])
        if _is_constant(costs[a]) and _is_constant(costs[b])
        else min(max(float(table[position[a], position[b]]), 0.0), 1.0)
        for a, b in errors
    }
    overall = float(stats.f_oneway(*samples, equal_var=equal).pvalue) if all_vary else min(p_values.values())
    return _comparison(
        costs, "anova_tukey" if equal else "welch_games_howell", overall, bartlett, errors, p_values
    )


def _comparison(
    costs: Mapping[str, Floats],
    test: Literal["paired_t_holm", "anova_tukey", "welch_games_howell"],
    overall: float,
    bartlett: float | None,
    errors: Mapping[Pair, float],
    p_values: Mapping[Pair, float],
) -> Comparison:
    means = {name: float(sample.mean()) for name, sample in costs.items()}
    pairs = [
        Difference(
            first=first,
            second=second,
            difference=means[second] - means[first],
            std_error=error,
            p_value=p_values[first, second],
            significant=p_values[first, second] < LEVEL,
        )
        for (first, second), error in errors.items()
    ]
    groups = _groups(sorted(means, key=means.__getitem__), pairs)
    return Comparison(
        test=test, level=LEVEL, p_value=overall, equal_variances_p_value=bartlett, pairs=pairs, groups=groups
    )


def _groups(cheapest_first: list[str], pairs: list[Difference]) -> list[list[str]]:
    """The longest runs, in order of cost, within which no two differ."""
    differing = {frozenset((pair.first, pair.second)) for pair in pairs if pair.significant}
    groups: list[list[str]] = []
    for start, first in enumerate(cheapest_first):
        run = [first]
        for name in cheapest_first[start + 1 :]:
            if any(frozenset((member, name)) in differing for member in run):
                break
            run.append(name)
        if not groups or run[-1] not in groups[-1]:
            groups.append(run)
    return groups


def _certain(first: Floats, second: Floats) -> float:
    """The p-value of a difference that is the same in every life."""
    return float(math.isclose(first.mean(), second.mean(), rel_tol=1e-12))


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-12 * np.abs(values).max())


def _std_error(values: Floats) -> float:
    return float(values.std(ddof=1)) / math.sqrt(len(values))
