import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aad.evaluation.statistics import (
    accuracy_summary,
    holm,
    mean_interval,
    median_interval,
    paired_test,
    planned_contrasts,
    significance_level,
)


@pytest.mark.parametrize(("n", "chance"), [(10, 0.5), (72, 0.5), (300, 1 / 3)])
def test_significance_level_is_the_lowest_count_that_guessing_rarely_exceeds(n, chance):
    def beyond(count):
        return sum(math.comb(n, k) * chance**k * (1 - chance) ** (n - k) for k in range(count + 1, n + 1))

    count = round(float(significance_level(n, chance)) * n)
    assert beyond(count) <= 0.05 < beyond(count - 1)


def test_intervals_match_printed_tables():
    margin = 2.776 * math.sqrt(2.5 / 5)
    assert mean_interval([1, 2, 3, 4, 5]) == pytest.approx((3 - margin, 3 + margin), abs=1e-3)
    assert median_interval([*range(1, 16), math.inf]) == (4, 13)
    assert median_interval([1, 2, 3, 4, 5, math.inf]) == (1, math.inf)
    assert np.isnan([*median_interval([1, 2, 3, 4, 5]), *mean_interval([1])]).all()


@pytest.mark.parametrize("differences", [[1, -2, 3, 4, 5, 6, 7.5], [1, -1, 2, 2, 3, 0, 5, -2], [2], [1, 1, 1, 1]])
def test_wilcoxon_matches_trying_every_sign(differences):
    unequal = np.array([value for value in differences if value])
    ranks = np.array([(abs(unequal) < size).sum() + ((abs(unequal) == size).sum() + 1) / 2 for size in abs(unequal)])
    observed = np.sign(unequal) @ ranks
    null = np.array(list(itertools.product([-1, 1], repeat=len(ranks)))) @ ranks
    result = paired_test(pd.Series(differences) + 0.1, pd.Series([0.1] * len(differences)))
    assert result.p == pytest.approx(np.mean(abs(null) >= abs(observed)))
    assert result.effect == pytest.approx(observed / ranks.sum())
    assert result.statistic == (ranks.sum() + observed) / 2 == ranks.sum() - result.reverse


def test_subjects_are_paired_by_name_and_infinity_ranks_highest():
    first = pd.Series({"a": math.inf, "b": 1.0, "c": math.inf, "d": 2.0, "only here": 1.0})
    second = pd.Series({"d": 500.0, "c": math.inf, "b": 3.0, "a": 4.0})
    assert paired_test(first, second) == (4, -1, 3, 0, 1, 3)
    assert paired_test(first, first).p == 1
    assert paired_test(first, pd.Series({"z": 1.0})).n == 0


def test_holm_by_hand():
    np.testing.assert_allclose(holm([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06])


@pytest.mark.parametrize("spread", [5, 0])
def test_mixed_model_matches_the_analysis_of_variance(spread):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(12, 4))
    table = noise - noise.mean(1, keepdims=True) + spread * rng.normal(size=(12, 1)) + [20, 20.5, 21, 23]
    result = planned_contrasts(pd.DataFrame(table, columns=list("abcd")), {"one": (["a"], ["b", "c"])}).iloc[0]

    squares = ((table - table.mean(0) - table.mean(1, keepdims=True) + table.mean()) ** 2).sum()
    variance = squares / (33 if spread else 44)  # Without a subject effect, its degrees of freedom join the residual's.
    t = (table[:, 0].mean() - table[:, 1:3].mean()) / math.sqrt(variance * 1.5 / 12)
    assert (result["t"], result["p"]) == pytest.approx((t, 2 * stats.t.sf(abs(t), 33)), rel=1e-4)


def test_overlapping_windows_do_not_lower_the_significance_level():
    accuracy = pd.DataFrame({"subject": ["a", "b"], "window": 5.0, "n": 50, "accuracy": [0.7, 0.9], "chance": 0.5})
    assert accuracy_summary(accuracy)[["level", "above"]].to_numpy().tolist() == [[0.62, 2]]
    assert accuracy_summary(accuracy, hop=1)[["level", "above"]].to_numpy().tolist() == [[0.8, 1]]


def test_the_significance_level_is_the_binomial_quantile():
    n, chance = np.arange(1, 400)[:, None], [0.5, 1 / 3, 0.1, 1]
    np.testing.assert_array_equal(significance_level(n, chance), stats.binom.ppf(0.95, n, chance) / n)
