import pytest

from aad.report.overview import make_overview
from aad.report.published import matching, published
from aad.report.selection import Entry, Selection
from tests.report.folders import prose, tables, write_released, write_run

FBCSP = ("model=fbcsp", "protocol=random_segments")
PUBLISHED = "Published figures"


def values(folder, *overrides, **options):
    return [figure.value for figure in matching(Entry(write_released(folder, *overrides, **options)))]


def test_figures_show_only_where_data_protocol_and_settings_match(tmp_path):
    assert values(tmp_path / "a", *FBCSP) == [4.1]
    assert values(tmp_path / "b", *FBCSP, "preprocess.channels=ears") == [4.74]
    assert values(tmp_path / "c", *FBCSP, "preprocess.channels=central38") == []
    assert values(tmp_path / "d", *FBCSP, windows=(2.0, 5.0)) == []
    assert values(tmp_path / "e", "model=fbcsp") == []


@pytest.mark.parametrize(
    ("overrides", "options", "reason"),
    [
        (["data.layout=preprocessed"], {}, "preprocessed files"),
        ([], {"warnings": ["These Das-2015 files were filtered by the authors' script."]}, "preprocessed files"),
        ([], {"subjects": 15}, "15 subjects, not 16"),
        ([], {"trials": [{"subject": "S1", "duration": 60}]}, "1 trials a subject, not 20; 1 minutes"),
        (["data.repetitions=false"], {}, "data.repetitions=false, not true"),
        ([], {"folds": 5}, "5 folds a subject, not 10"),
        (["preprocess.fs=128"], {}, "preprocess.fs=128, not 64"),
        ([], {"missing": [{"fold": "S1-1", "seed": 0}]}, "incomplete"),
    ],
)
def test_a_run_that_does_not_repeat_the_study_gets_the_reason_and_no_figure(tmp_path, overrides, options, reason):
    run = write_released(tmp_path / "a", *FBCSP, *overrides, **options)
    blocks = list(published(Selection([run])))
    assert not matching(Entry(run)) and not tables(blocks) and reason in prose(blocks)


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        ([], 79.0),
        (["preprocess.remove_eyes=true"], 80.0),
        (["preprocess.remove_eyes=true", "preprocess.remove_muscle=true"], 77.2),
        (["preprocess.channels=central38"], 74.1),
    ],
)
def test_each_figure_of_the_beta_band_has_its_own_cleaning(tmp_path, overrides, expected):
    csp = "model=csp", "protocol=random_segments", *overrides
    assert values(tmp_path / "a", *csp, windows=(60.0,), seconds=600) == [expected]


def test_the_cnn_has_the_figure_that_fbcsp_is_compared_with(tmp_path):
    assert 76.1 in values(tmp_path / "a", "experiment=fbcsp_vs_cnn", "model=cnn_loc", folds=2)


def test_figures_of_one_condition_or_sector_are_measured_on_its_windows(tmp_path):
    options = {"model": "fbcsp", "conditions": ["-5 vs +5", "-90 vs -30"], "strength": 1}
    for name, expected in (("left_right", [77.7, 4.53, 8.22]), ("sectors", [4.32, 4.58, 4.01])):
        run = write_run(tmp_path / name, f"experiment=fbcsp_{name}", **options)
        table = tables(published(Selection([run])))["published"]
        assert table["published"].tolist() == expected and table["measured"].nunique() == 3


def test_an_experiment_on_other_data_says_so(tmp_path):
    run = write_run(tmp_path / "a", "protocol=holdout", "paper=crnn", model="crnn_cls", strength=99)
    row = tables(published(Selection([run])))["published"].iloc[0]
    assert row[["window", "measured", "published", "data"]].tolist() == [5, 100, 90.9, "fu2021 (not this run's data)"]


def top(*runs):
    overview = make_overview(Selection(runs), [])
    return overview, dict(overview.facts)


def test_a_studys_page_opens_with_ours_beside_the_published_and_with_the_difference(tmp_path):
    fbcsp, cca = (
        write_released(tmp_path / model, "experiment=fbcsp_vs_cca", f"model={model}", strength=lead)
        for model, lead in (("fbcsp", 1.2), ("cca", 0.6))
    )
    overview, facts = top(cca, fbcsp)
    assert [cell.partition(" ")[2] for cell in overview.table.shown["MESD (s)"]] == ["(17.0)", "(4.1)"]
    assert facts == {"Difference": "fbcsp has the shorter MESD for 16 of 16 subjects (Wilcoxon, p < 0.001)."}
    assert "published 4.1" in top(fbcsp)[0].tiles[2].detail


def test_the_top_says_when_published_figures_are_from_other_data_or_withheld(tmp_path):
    assert "other data (das2015)" in top(write_run(tmp_path / "a", *FBCSP, "paper=fbcsp", model="fbcsp"))[1][PUBLISHED]
    overview, facts = top(write_released(tmp_path / "b", *FBCSP, "paper=fbcsp", subjects=7))
    assert "7 subjects, not 16" in facts[PUBLISHED] and "published" not in overview.tiles[2].detail
