import os
from pathlib import Path

import pandas as pd
import pytest
import torch
from torch.nn import functional as F

import aad
from aad.cli import main
from aad.errors import InputError
from aad.runs.study import Hardware
from aad.training import devices, gpu_workers, run_folds
from tests.models.configs import study_of
from tests.sweeps.tiny import DATA, assert_same_scores, skip_pages_of_single_runs, user_folder

WINDOW = ["subject", "trial", "fold", "seed", "window", "start"]


@pytest.mark.parametrize("chosen", [0, "two", [], [-1]])
def test_devices_that_cannot_exist_are_refused(chosen):
    with pytest.raises(InputError, match=r"trainer\.devices"):
        Hardware(devices=chosen)


@pytest.fixture
def two_gpus(monkeypatch):
    """They can be counted and named, but not used."""
    for name, answer in {"is_available": True, "device_count": 2, "get_device_name": "Card"}.items():
        monkeypatch.setattr(torch.cuda, name, lambda *index, answer=answer: answer)


def test_a_run_takes_every_gpu_and_names_the_one_in_use(two_gpus):
    assert devices.gpus(Hardware(devices="auto")) == [0, 1]
    assert devices.describe(Hardware(devices=[1])) == "cuda:1 (Card)"
    with pytest.raises(InputError, match="needs GPU 2, but torch finds 2"):
        devices.gpus(Hardware(devices=3))


@pytest.mark.parametrize("trainer", ["auto", "cpu"])
def test_a_granted_gpu_never_goes_unused_in_silence(trainer, tmp_path, monkeypatch, no_report, capsys):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setenv("SLURM_JOB_GPUS", "0")
    assert main(["train", *DATA[:-1], f"trainer={trainer}", f"output={tmp_path}"]) == 0
    printed, info = "".join(capsys.readouterr()), aad.load_run(tmp_path).info
    assert "Device: cpu" in printed and info["devices"] == ["cpu"]
    assert ["granted a GPU" in text for text in (printed, str(info["warnings"]))] == [trainer == "auto"] * 2


def test_the_cpu_trainer_keeps_its_workers_and_never_starts_cuda(tmp_path, monkeypatch, no_report):
    counts = []
    monkeypatch.setattr(run_folds, "autograd_survives_fork", lambda: True)
    monkeypatch.setattr(run_folds, "side_by_side", lambda work, fits, count, observer: counts.append(count))
    monkeypatch.setattr(torch.cuda, "is_available", lambda: pytest.fail("It would make forking unsafe."))
    aad.train(DATA, "model=nn_sr", "trainer.threads=2", f"output={tmp_path}")
    assert counts == [2]


def test_every_process_that_trains_turns_tf32_off_and_determinism_on(tmp_path, monkeypatch, no_report):
    """A process of DDP inherits neither, so here the runner's own call is taken away."""
    monkeypatch.setattr(run_folds, "repeatable_arithmetic", lambda: None)
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    monkeypatch.setattr(torch.backends.cudnn, "deterministic", False)
    aad.train(DATA, "model=nn_sr", "trainer.max_epochs=1", "trainer.threads=1", "folds=[0]", f"output={tmp_path}")
    assert torch.backends.cudnn.deterministic and not torch.backends.cudnn.allow_tf32


def test_a_closed_form_run_turns_tf32_off_too(tmp_path, monkeypatch, no_report):
    monkeypatch.setattr(torch.backends.cudnn, "allow_tf32", True)
    aad.train(DATA, "folds=[0]", f"output={tmp_path}")
    assert not torch.backends.cudnn.allow_tf32


def test_off_the_cpu_darnet_has_heads_that_the_fused_attention_takes(monkeypatch):
    sizes = []
    monkeypatch.setattr(
        F, "scaled_dot_product_attention", lambda *heads, scale: sizes.append(heads[0].shape[-1]) or heads[2]
    )
    model = study_of("darnet").model(
        aad.SignalSpec(64, tuple("abcdef"), n_streams=0, classes=("a", "b"), windows=(1.0,))
    )
    model.to("meta")(torch.zeros(2, 6, 64, device="meta"))
    assert set(sizes) == {8}


def test_a_merge_finds_the_folds_of_another_node_that_nfs_denies(tmp_path, monkeypatch, no_report):
    aad.train(DATA, "folds=[S1]", f"output={tmp_path}")
    exists, theirs = Path.exists, set((tmp_path / "folds").rglob("*"))
    monkeypatch.setattr(Path, "exists", lambda path, **options: path not in theirs and exists(path, **options))
    run = aad.train(DATA, "folds=[S2]", f"output={tmp_path}")
    assert not run.info["missing"] and set(run.scores["subject"]) == {"S1", "S2"}


@pytest.mark.slow
def test_each_gpu_gets_a_process_and_a_share_of_the_folds(tmp_path, monkeypatch, no_report):
    (_, folder, model), diary = user_folder(tmp_path, monkeypatch)
    study = [*DATA, model, "trainer.max_epochs=1"]
    with monkeypatch.context() as patch:
        patch.setattr(gpu_workers, "gpus", lambda hardware: [0, 1])  # The processes themselves fall back on the CPU.
        spread = aad.train(study, f"output={tmp_path / 'spread'}", config_dir=folder)
    pids = [line.split()[1] for line in diary.read_text().splitlines()]
    assert len(pids) == 4 and len(set(pids)) == 2 and str(os.getpid()) not in pids
    assert_same_scores(spread, aad.train(study, f"output={tmp_path / 'single'}", config_dir=folder))


@pytest.mark.parametrize("model", ["ridge", pytest.param("csp", marks=pytest.mark.slow)])
def test_many_solved_folds_are_tested_side_by_side_with_the_same_scores(model, tmp_path, no_report):
    study = [*DATA, f"model={model}", "data.n_subjects=1", "data.n_trials=16", "protocol=leave_segment_out"]
    study.remove("data.n_subjects=2")
    forked, serial = (
        aad.train(study, "trainer.threads=2", f"trainer.side_by_side={way}", f"output={tmp_path / way}").scores
        for way in ("true", "false")
    )
    pd.testing.assert_frame_equal(forked, serial, atol=1e-4)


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
