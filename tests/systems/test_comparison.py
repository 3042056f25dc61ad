import numpy as np
import pytest
from scipy import stats

from wearcast.planning.system.comparison import compare_independent, compare_paired

SCORES = stats.norm.ppf((np.arange(40) + 0.5) / 40)  # A sample with a known mean and spread


def test_equal_variances_get_anova_and_tukey():
    found = compare_independent({"dear": 10.8 + SCORES, "cheap": 10 + SCORES, "between": 10.4 + SCORES})
    variance = SCORES.var(ddof=1)
    assert found.test == "anova_tukey"
    assert found.p_value == pytest.approx(stats.f.sf(40 * 0.4**2 / variance, 2, 117))
    assert found.pairs[0].difference == pytest.approx(-0.8)
    assert found.pairs[0].p_value == pytest.approx(
        stats.studentized_range.sf(0.8 / (variance / 40) ** 0.5, 3, 117)
    )
    assert found.groups == [["cheap", "between"], ["between", "dear"]]


def test_unequal_variances_get_welch_and_games_howell():
    calm, wild = 10 + SCORES, 12 + 5 * SCORES
    found = compare_independent({"calm": calm, "wild": wild})
    welch = stats.ttest_ind(calm, wild, equal_var=False).pvalue  # For two samples, all three tests agree.
    assert found.test == "welch_games_howell"
    assert [found.p_value, found.pairs[0].p_value] == pytest.approx([welch, welch])


def test_pairing_finds_a_difference_that_the_lives_spread_hides():
    luck = 100 * np.random.default_rng(0).random(40)
    costs = {"first": luck, "second": luck + 0.5 + SCORES, "same": luck}
    found = compare_paired(costs)
    plain = 2 * stats.t.sf(0.5 / stats.sem(SCORES), 39)
    assert [pair.p_value for pair in found.pairs] == pytest.approx([3 * plain, 1, 3 * plain])
    assert found.groups == [["first", "same"], ["second"]]
    assert not any(pair.significant for pair in compare_independent(costs).pairs)


@pytest.mark.parametrize("compare", [compare_paired, compare_independent])
def test_costs_that_never_vary_are_compared_without_nan(compare):
    found = compare(
        {"free": np.zeros(40), "also free": np.zeros(40), "fixed": np.full(40, 0.1), "dear": 9 + SCORES}
    )
    assert found.groups == [["free", "also free"], ["fixed"], ["dear"]]
