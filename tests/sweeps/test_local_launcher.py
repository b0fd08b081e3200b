import os
import signal
import subprocess
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch

import aad
from aad.cli import main
from aad.errors import InputError
from aad.runs.sweep_jobs import Job, unfinished_jobs
from aad.sweeps import local_launcher
from aad.sweeps.local_launcher import _gpus, shares
from tests.sweeps.tiny import DATA, TRAIN, assert_same_scores, heed_ctrl_c, runs_in, until

JOBLIB = ["-m", *DATA, "hydra/launcher=joblib", "hydra.launcher.n_jobs=2", "output=study"]


@pytest.mark.parametrize(
    ("n_jobs", "waiting", "gpus", "threads", "given"),
    [
        (-1, 99, [], ["1"] * 8, [None] * 8),
        (-1, 2, [], ["4"] * 2, [None] * 2),
        (-1, 99, ["4", "6"], ["4"] * 2, ["4", "6"]),
        (3, 99, ["4", "6"], ["2"] * 3, ["4", "6", "4"]),
        (9, 99, [], ["1"] * 9, [None] * 9),
    ],
)
def test_workers_divide_eight_cores_and_the_gpus(n_jobs, waiting, gpus, threads, given, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS")
    found = shares(n_jobs, waiting, 8, gpus)
    assert [share["OMP_NUM_THREADS"] for share in found] == threads
    assert [share.get("CUDA_VISIBLE_DEVICES") for share in found] == given


def test_a_worker_whose_gpu_has_faulted_is_replaced(tmp_path):
    def task(job):
        job.path.write_text(str(os.getpid()))
        if job.path.stem == "1":
            sys.modules["torch"] = Mock(**{"cuda.synchronize.side_effect": RuntimeError("illegal memory access")})

    (tmp_path / "jobs").mkdir()
    jobs = [Job(tmp_path / "jobs" / f"{n}.json", "", [], {"trainer": {"accelerator": "cpu"}}) for n in range(4)]
    local_launcher.run(jobs, task, 1, lambda *_: None, print)
    first, faulted, third, fourth = (job.path.read_text() for job in jobs)
    assert first == faulted != third == fourth


def test_no_workers_is_refused():
    with pytest.raises(InputError, match="n_jobs is 0"):
        shares(0, 1, 8, [])


@pytest.mark.parametrize(
    ("change", "expected"), [({}, ["4", "6"]), ({"accelerator": "cpu"}, []), ({"strategy": "ddp"}, ["4,6"])]
)
def test_workers_keep_to_the_visible_gpus(change, expected, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 2)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,6")
    trainer = {"accelerator": "auto", "strategy": "single", "devices": 1} | change
    assert _gpus([Job(Path(), "", [], {"trainer": trainer})]) == expected


@pytest.mark.slow
def test_a_killed_worker_stops_no_other_job(mortal, tmp_path):
    command = ["train", *JOBLIB, *mortal, "model.fate=kill,none", "shards=2", "trainer.threads=1"]
    assert main(command) == 1
    ((name, problem),) = unfinished_jobs([Path("study")])
    assert name.startswith("model.fate=kill")
    assert "killed by SIGKILL" in problem
    assert "killed by SIGKILL" in Path("study/report.html").read_text()
    assert sorted(len(run.info["missing"]) for run in runs_in(Path("study"))) == [0, 2]

    assert main([word for word in command if "launcher" not in word]) == 0
    serial = aad.train(DATA, mortal[2], "trainer.threads=1", config_dir=mortal[1])
    for run in runs_in(Path("study")):
        assert_same_scores(run, serial)


@pytest.mark.slow
def test_ctrl_c_stops_the_workers(mortal, tmp_path):
    command = [*TRAIN, *JOBLIB, *mortal, "model.fate=wait,none", "hydra.launcher.n_jobs=1"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, start_new_session=True, preexec_fn=heed_ctrl_c
    ) as sweep:
        worker = int(until(lambda: (tmp_path / "wait").exists() and (tmp_path / "wait").read_text()))
        os.killpg(sweep.pid, signal.SIGINT)
        assert "Traceback" not in sweep.communicate(timeout=120)[1]
    assert sweep.returncode == 130
    with pytest.raises(ProcessLookupError):
        os.kill(worker, 0)
    assert len(unfinished_jobs([Path("study")])) == 2


@pytest.mark.slow
def test_a_worker_can_train_by_ddp(mortal):
    assert main(["train", *JOBLIB, *mortal, "trainer=ddp", "trainer.accelerator=cpu", "folds=0"]) == 0
    assert len(runs_in(Path("study"))[0].scores)
