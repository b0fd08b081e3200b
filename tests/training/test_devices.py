import os

import pytest

import aad
from aad.errors import InputError
from aad.runs.study import Hardware
from tests.sweeps.tiny import DATA, skip_pages_of_single_runs, user_folder

WINDOW = ["subject", "trial", "fold", "seed", "window", "start"]


@pytest.mark.parametrize("devices", [0, "two", [], [-1]])
def test_devices_that_cannot_exist_are_refused(devices):
    with pytest.raises(InputError, match=r"trainer\.devices"):
        Hardware(devices=devices)


@pytest.mark.slow
def test_ddp_with_two_processes_scores_every_window_once(tmp_path, monkeypatch):
    (_, folder, model), diary = user_folder(tmp_path, monkeypatch)
    # An odd number of trials and windows, which two processes cannot share evenly.
    study = [*DATA, model, "protocol=pooled", "data.n_subjects=3", "data.n_trials=7", "data.duration=13"]
    ddp = aad.train(study, "trainer=ddp", "trainer.accelerator=cpu", f"output={tmp_path / 'ddp'}", config_dir=folder)
    pids = [line.split()[1] for line in diary.read_text().splitlines()]
    assert len(pids) == 2 * len(ddp.curves)
    assert len(set(pids)) == 2 * len(ddp.folds) and str(os.getpid()) not in pids

    single = aad.train(study, f"output={tmp_path / 'single'}", config_dir=folder)
    assert not ddp.scores.duplicated(WINDOW).any()
    assert ddp.scores[WINDOW].equals(single.scores[WINDOW])
    assert ddp.scores.groupby("window").size().to_dict() == {1: 3 * 7 * 13, 2: 3 * 7 * 6}


@pytest.mark.slow
@pytest.mark.parametrize("model", ["ridge", "lasso", "cca", "fbcsp"])
def test_other_threads_change_closed_form_scores_only_by_rounding(model, tmp_path, monkeypatch):
    skip_pages_of_single_runs(monkeypatch)
    study = [f"model={model}", "data.n_subjects=1", "data.n_trials=8", "data.duration=30", "protocol.folds=2"]
    one, two = (aad.train(study, f"trainer.threads={n}", f"output={tmp_path / str(n)}").scores for n in (1, 2))
    one, two = (scores.filter(like="score_").to_numpy() for scores in (one, two))
    assert abs(one - two).max() <= 1e-4 * abs(one).max()
