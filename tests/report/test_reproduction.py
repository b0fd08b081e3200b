import pandas as pd

from aad.report import literature
from aad.report.reproduction import Attempt, reproduction
from aad.report.reproduction_pages import condense
from aad.report.selection import Entry
from tests.report.folders import write_released


def table_of(folder, experiment, leads, **options):
    attempts = []
    for result in literature.results():
        if (result["data"], result.get("experiment")) == ("das2015", experiment):
            attempts.append(Attempt(result))
            if (model := result["model"]) in leads:
                own = {"strength": leads[model], "folds": result.get("folds", 1)} | options
                attempts[-1].entries.append(
                    Entry(write_released(folder / model, f"experiment={experiment}", f"model={model}", **own))
                )
    tests = [test for test in literature.tests() if test["experiment"] == experiment]
    return reproduction(attempts, tests).set_index("figure")


def test_a_figure_agrees_only_inside_our_interval_and_on_the_whole_release(tmp_path):
    leads = {"fbcsp": [0.8 + 0.05 * index for index in range(16)], "cca": 0.6}
    table = table_of(tmp_path / "a", "fbcsp_vs_cca", leads)
    assert table["verdict"].tolist() == ["agrees", "differs", "agrees", "differs"]
    assert table["ours"].iloc[2] == table["published"].iloc[2] == "W = 0, n = 16, p < 0.001"
    assert set(table_of(tmp_path / "b", "fbcsp_vs_cca", leads, folds=5)["verdict"]) == {"not comparable"}


def test_a_significant_test_the_other_way_round_differs(tmp_path):
    row = table_of(tmp_path, "fbcsp_vs_cca", {"fbcsp": 0.4, "cca": 2}).iloc[2]
    assert (row["ours"], row["verdict"]) == ("W = 136, n = 16, p < 0.001", "differs")


def test_the_cnns_outlier_is_left_out_and_named(tmp_path):
    table = table_of(tmp_path, "fbcsp_vs_cnn", {"fbcsp": 1.2, "cnn_loc": [1.2] * 15 + [-1]})
    assert "n = 15" in table["ours"].iloc[2] and table["note"].iloc[2].startswith("Without S16 (cnn_loc: ∞ s). With")


def test_contrasts_need_only_their_own_methods(tmp_path):
    leads = {"cca": 1.5, "ridge": 0.8, "lasso": 0.8, "ridge_avgdec": 0.5, "lasso_avgdec": 0.5}
    table = table_of(tmp_path, "review", leads, seconds=1000)
    assert table["verdict"].tolist()[-6:] == ["not run", "not run", "agrees", "agrees", "agrees", "agrees"]


def test_a_departure_is_common_only_if_every_figure_that_was_run_has_it():
    verdicts, departures = ["not comparable", "not comparable", "not run", "agrees"], ["a; b", "a", "", ""]
    table = pd.DataFrame({"verdict": verdicts, "departures": departures, "note": ""})
    assert condense(table[:3])[1:] == ("a", ["(1) b"])
    assert condense(table)[1:] == ("", ["(1) a; b", "(2) a"])
