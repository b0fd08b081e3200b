import pytest
from scipy import stats

from aad.report.comparisons import paired, ranking
from aad.report.selection import Selection
from tests.report.folders import prose, tables, write_run


def test_a_better_model_wins_for_every_subject(tmp_path):
    runs = [write_run(tmp_path / "a", model="cca", strength=1.2), write_run(tmp_path / "b")]
    found = tables(paired(Selection(runs)))
    test = found["paired_mesd"].iloc[0]
    assert test[["first", "n", "effect", "note"]].tolist() == ["cca", 6, -1, ""]
    assert test["p_holm"] == pytest.approx(stats.wilcoxon(runs[0].mesd["mesd"], runs[1].mesd["mesd"]).pvalue)
    assert found["paired_accuracy"]["effect"][0] == 1
    assert found["paired_windows"]["p_holm"].tolist() == pytest.approx([2 / 32, 2 / 32])


def test_unequal_runs_are_compared_on_what_they_share_and_marked(tmp_path):
    short = write_run(tmp_path / "a", model="cca", strength=99, windows=(0.5, 1.0, 5.0), subjects=5, splits="other")
    test = tables(paired(Selection([short, write_run(tmp_path / "b", strength=99)])))["paired_mesd"].iloc[0]
    assert (test["n"], test["difference"]) == (5, 0)
    assert test["note"] == "different folds; 1 subjects in one run only; shared window lengths only"


def test_namesakes_in_other_data_are_not_paired(tmp_path):
    blocks = list(paired(Selection([write_run(tmp_path / "a"), write_run(tmp_path / "b", "data.seed=1")])))
    assert not tables(blocks) and "different listeners" in prose(blocks)


def test_settings_are_ranked_on_validation_not_on_test_data(tmp_path):
    lucky = write_run(tmp_path / "a", strength=2, validation_accuracy=0.6)
    chosen = write_run(tmp_path / "b", "model.max_lag=0.5", validation_accuracy=0.7)
    blocks = list(ranking(Selection([lucky, chosen])))
    assert tables(blocks)["ranking"]["run"].tolist() == ["ridge, model.max_lag=0.5", "ridge, model.max_lag=0.25"]
    assert "optimistic" in prose(blocks)
    assert not list(
        ranking(Selection([lucky, write_run(tmp_path / "c", "seed=1"), write_run(tmp_path / "d", model="cca")]))
    )


def test_w_follows_the_order_of_the_pair_and_is_given_without_outliers_too(tmp_path):
    slow = write_run(tmp_path / "a", model="cnn_loc", strength=[0.8] * 7 + [0.04], subjects=8, seconds=3000)
    found = tables(paired(Selection([slow, write_run(tmp_path / "b", model="fbcsp", strength=2, subjects=8)])))
    assert found["paired_mesd"].iloc[0][["first", "n", "statistic", "reverse"]].tolist() == ["cnn_loc", 8, 36, 0]
    trimmed = found["paired_mesd_without_outliers"].iloc[0]
    assert (trimmed["n"], trimmed["statistic"]) == (7, 28) and trimmed["note"].startswith("without S8 (cnn_loc: ")
