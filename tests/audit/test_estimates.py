import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from aad.audit.estimates import accuracy, by_trial, contrast, difference, null_distribution, permutation_p


def table(hits, subjects=None, n=50):
    subjects = ["S1"] * len(hits) if subjects is None else subjects
    return pd.DataFrame({"subject": subjects, "trial": range(len(hits)), "n": n, "hit": hits, "chance": 0.5})


def test_the_interval_is_students_over_trials_with_the_variance_doubled():
    hits = np.random.default_rng(0).uniform(0.3, 0.9, 40)
    found, error = accuracy(table(hits)), np.sqrt(2) * stats.sem(hits)
    assert (found.low, found.high) == pytest.approx(stats.t.interval(0.95, 39, hits.mean(), error))
    assert found.p == pytest.approx(stats.t.sf((hits.mean() - 0.5) / error, 39))
    assert accuracy(table(hits, n=5000)) == pytest.approx(found), "More windows are no more evidence."


def test_subjects_weigh_the_same():
    assert accuracy(table([1, 1, 1, 0.5], ["S1", "S1", "S1", "S2"])).value == pytest.approx(0.75)


def test_a_few_trials_that_agree_prove_nothing():
    found = accuracy(table([1.0] * 4))
    assert found.p > 0.1 and found.low < 0.8
    assert accuracy(table([1.0]))[1:3] == (0, 1)


def test_copies_count_once():
    hits = np.random.default_rng(0).uniform(0.3, 0.9, 20)
    copies = table(np.tile(hits, 5))
    assert accuracy(copies, {("S1", n): n % 20 for n in range(100)}) == pytest.approx(accuracy(table(hits)))


def test_cross_validated_noise_is_seldom_significant():
    """A nearest-mean classifier on one fingerprint a trial: all of a trial's windows are right, or none."""
    rng, sides = np.random.default_rng(0), np.tile([-1, 1], 16)
    folds, p = np.arange(32) // 8, []
    for _ in range(400):
        prints = rng.standard_normal((32, 3))
        weights = np.array([sides[folds != fold] @ prints[folds != fold] for fold in folds])
        p.append(accuracy(table((np.sign((weights * prints).sum(1)) == sides) * 1.0)).p)
    assert np.mean(np.array(p) <= 0.05) <= 0.05


def test_differences_are_paired_and_contrasts_are_not():
    hits = np.random.default_rng(0).uniform(0.2, 0.8, 60)
    paired, unpaired = difference(table(hits + 0.05), table(hits[:50])), contrast(table(hits + 0.05), table(hits))
    assert paired.value == pytest.approx(0.05) == unpaired.value
    assert paired.units == 50 and paired.p < 1e-6 and unpaired.p > 0.05


def test_always_naming_the_commonest_side_is_chance():
    scores = pd.DataFrame({"subject": "S1", "trial": list("abcde"), "condition": None, "window": 1.0})
    scores = scores.assign(target=[0, 0, 0, 0, 1], score_0=1.0, score_1=0.0)
    found = accuracy(by_trial(scores, 1.0, directions=True))
    assert found.value == pytest.approx(0.8) == found.reference


def test_the_null_of_independent_subjects_holds_every_choice_of_runs():
    accuracies = np.random.default_rng(0).random((3, 4))
    null = null_distribution(accuracies, independent=True)
    np.testing.assert_allclose(null, [np.mean(choice) for choice in itertools.product(*accuracies.T)])
    np.testing.assert_allclose(null_distribution(accuracies, independent=False), accuracies.mean(axis=1))


@pytest.mark.parametrize(("runs", "subjects", "independent"), [(4, 4, True), (2, 18, True), (20, 3, False)])
def test_the_permutation_test_keeps_its_level_and_finds_an_effect(runs, subjects, independent):
    draws = np.random.default_rng(0).normal(size=(300, runs, subjects))
    p = np.array([permutation_p(null_distribution(draw, independent)) for draw in draws])
    assert 0.02 < np.mean(p <= 0.05) < 0.08
    draws[0, 0] += 10
    assert 0 < permutation_p(null_distribution(draws[0], independent)) <= 0.05


@pytest.mark.parametrize("directions", [False, True])
def test_ties_are_guesses_and_a_block_is_one_unit(directions):
    labels = {"subject": "S1", "trial": list("abcd"), "condition": "A", "window": 1.0, "target": [0, 0, 1, 1]}
    scores = pd.DataFrame(labels | {"score_0": 1.0, "score_1": 1.0})
    found = accuracy(by_trial(scores, 1.0, directions, {("S1", "b"): "a"}))
    assert (found.value, found.reference, found.units) == (0.5, 0.5, 3)
