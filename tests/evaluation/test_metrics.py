import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

from aad.evaluation.metrics import accuracy_table, hits, mesd_table, tie_label


def table(values, target=0, **columns):
    scores = pd.DataFrame(np.array(values, dtype=float)).add_prefix("score_")
    defaults = {"subject": "S1", "trial": "1", "fold": "a", "seed": 0, "window": 1.0, "start": np.arange(len(scores))}
    return scores.assign(target=target, **defaults | columns)


def test_only_a_clear_win_is_a_hit():
    rows = [[2, 1, np.nan], [1, 1, 0], [-np.inf] * 3, [0, 1, 2], [-3, -4, np.nan], [2, 1, 0]]
    assert hits(table(rows, target=[0, 0, 0, 2, 0, -1])).tolist() == [True, False, False, True, True, False]


def test_seeds_are_averaged_and_switches_left_out():
    first = table([[1, 0], [1, 0], [1, 0]], target=[0, 0, -1])
    second = table([[1, 0], [0, 1], [1, 0]], target=[0, 0, -1], seed=1)
    assert accuracy_table(pd.concat([first, second])).to_numpy().tolist() == [["S1", 1.0, 2, 0.75, 0.5]]


def test_no_subject_is_dropped():
    scores = table([[1, 0], [0, 1], [1, 0]], target=[0, 0, -1], subject=["S10", "S2", "S3"])
    result = mesd_table(accuracy_table(scores))
    assert result["subject"].tolist() == ["S2", "S3", "S10"]
    np.testing.assert_allclose(result["mesd"], [np.inf, np.nan, 3])


def test_scores_without_any_label():
    assert accuracy_table(table([[1, 0]], target=-1))["n"].tolist() == [0]
    assert mesd_table(accuracy_table(table([[1, 0]]).iloc[:0])).empty


def test_three_candidates_lower_chance_and_mark_the_mesd():
    accuracy = accuracy_table(table([[2, 1, 0]]))
    assert accuracy["chance"][0] == pytest.approx(1 / 3)
    assert "approximate" in mesd_table(accuracy)["note"][0]


def test_accuracies_equal_the_authors_on_das_2015(real_data):
    stored = loadmat(real_data / "kul_correlations" / "corrs-linearDecoder-das2016.mat")
    scores = pd.concat(
        table(stored["corrs"][subject, column], subject=f"S{subject + 1}", window=window)
        for subject in range(16)
        for column, window in enumerate([60, 30, 20, 10, 5, 1])
    )
    found = accuracy_table(scores)["accuracy"].to_numpy().reshape(16, 6)[:, ::-1]
    np.testing.assert_allclose(found, stored["acc"], rtol=1e-12)


def test_ties_at_a_very_short_window_give_no_accuracy_and_a_label():
    scores = table([[1, 1], [1, 0], [1, 0], [1, 0]], window=[0.1, 0.1, 0.5, 2.0])
    assert accuracy_table(scores)["window"].tolist() == [0.5, 2.0]
    assert "50% at 0.1 s" in tie_label(scores)["ties"] and not tie_label(scores[2:])


def test_listeners_who_guess_are_marked_though_their_mesd_is_finite():
    windows, rng = np.array([1, 2, 5, 10, 20, 30]), np.random.default_rng(0)
    curves = [
        pd.DataFrame({"subject": k, "window": windows, "n": 3000 // windows, "chance": 0.5}).assign(
            accuracy=lambda rows, k=k: rng.binomial(rows["n"], 0.5 if k else 0.55) / rows["n"]
        )
        for k in range(61)
    ]
    result = mesd_table(pd.concat(curves))
    assert result["above_chance"][0] and result["above_chance"][1:].mean() < 0.1
    assert np.isfinite(result["mesd"]).mean() > 0.9
    assert result["note"].str.startswith("not above chance").tolist() == (~result["above_chance"]).tolist()


def test_a_guesser_whose_trials_are_right_or_wrong_as_a_whole_is_seldom_above_chance():
    rng = np.random.default_rng(0)
    rates = np.r_[rng.beta(2, 2, (100, 10)), [[0.6] * 10], [[1] * 10]].repeat(50)
    right = rng.random(len(rates)) < rates
    places = np.arange(len(right))
    scores = table(np.c_[right, ~right], subject=(places // 500).astype(str), trial=places // 50)
    naive, found = (mesd_table(accuracy_table(scores), None, given)["above_chance"] for given in (None, scores))
    assert naive[:100].mean() > 0.2 and found[:100].mean() < 0.1 and found[100:].all()
