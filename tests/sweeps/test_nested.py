import pandas as pd
import pytest

import aad
from aad.cli import main
from aad.report.selection import Selection, find_runs
from aad.sweeps.nested import write_nested

SWEEP = ["data.n_subjects=1", "data.n_trials=12", "data.duration=8", "data.fs=64", "preprocess.channels=[Fz,Cz,T7,T8]"]


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert main(["train", "-m", *SWEEP, "windows=[1]", "model.max_lag=0.05,0.2,0.4", f"output={folder}"]) == 0
    return folder, [aad.load_run(path.parent) for path in sorted(folder.glob("*/run.json"))]


def by_fold(scores):
    return ((scores["score_1"] > scores["score_0"]) == (scores["target"] == 1)).groupby(scores["fold"]).mean()


def test_each_fold_has_the_scores_and_the_model_that_won_its_validation(sweep):
    folder, runs = sweep
    nested = aad.load_run(folder)
    winners = pd.DataFrame([by_fold(run.validation_scores) for run in runs]).reset_index(drop=True).idxmax()
    assert len(runs) == 3 and winners.nunique() > 1
    for fold, number in winners.items():
        ours, theirs = (run.scores[run.scores["fold"] == fold].reset_index(drop=True) for run in (nested, runs[number]))
        pd.testing.assert_frame_equal(ours, theirs)
        assert nested.model(fold).context == runs[number].model(fold).context
    assert "simulated" in nested.caveats and nested.info["validation_accuracy"] is None


def test_it_leads_the_report(sweep):
    assert [entry.nested for entry in Selection(*find_runs([sweep[0]])).entries] == [True, False, False, False]
    assert "Each fold chose among 3 settings" in (sweep[0] / "report.html").read_text("utf-8")


def test_a_sweep_that_grows_replaces_its_choice(sweep, tmp_path):
    (first,) = write_nested(sweep[1][:2], tmp_path)
    (second,) = write_nested(sweep[1], tmp_path)
    assert not first.path.exists() and aad.load_run(tmp_path).path == second.path


@pytest.mark.parametrize("change", [{"seed": 1}, {"hop": 0.5}, {"select": {"conditions": ["A"]}}])
def test_nothing_but_a_models_settings_is_chosen(sweep, change, tmp_path):
    one, other = (aad.load_run(run.path) for run in sweep[1][:2])
    other.config = other.config | change
    other.info["seeds"] = [change.get("seed", 0)]
    assert write_nested([one, other], tmp_path) == []
