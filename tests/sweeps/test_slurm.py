"""Jobs on real Slurm daemons: those that `slurm/local_cluster.sh start $AAD_TEST_SLURM` runs, and never a site's."""

import os
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path

import pytest

import aad
from aad.cli import main
from aad.config.compose import compose
from aad.runs.sweep_jobs import unfinished_jobs
from tests.loggers.wandb_files import logged_runs
from tests.sweeps.tiny import DATA, ROOT, TRAIN, assert_same_scores, runs_in, until

EPOCHS = 2 * 2 * 4  # Subjects, folds, and epochs in each.


@pytest.fixture
def cluster(monkeypatch):
    if not os.environ.get("AAD_TEST_SLURM"):
        pytest.skip("No Slurm: run `slurm/local_cluster.sh start DIR` and set AAD_TEST_SLURM=DIR.")
    conf = Path(os.environ["AAD_TEST_SLURM"], "slurm.conf")
    assert conf.exists(), f"AAD_TEST_SLURM is set, but no cluster was started in {conf.parent}."
    monkeypatch.setenv("SLURM_CONF", str(conf))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    Path("slurm").mkdir()
    Path("slurm/site.yaml").write_text("partition: main\narray_parallelism: 1\n")
    slurm("sinfo")


def slurm(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout.strip()


@contextmanager
def sweeping(*arguments):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    command = [*TRAIN, "-m", *DATA, *arguments, "hydra/launcher=slurm", "output=my study"]
    with subprocess.Popen(command, env=environment) as process:
        try:
            yield process
        finally:
            process.kill()


def job_in_mid_training(folder, fate):
    return until(lambda: (folder / fate).exists() and (folder / fate).read_text())


def epochs_begun(folder):
    return Counter(line.split()[0] for line in (folder / "diary").read_text().splitlines())


def serial(mortal):
    return aad.train(DATA, mortal[2:], "trainer.threads=1", "output=serial", config_dir=mortal[1])


def test_requeued_and_preempted_jobs_end_with_the_scores_of_a_serial_run(cluster, mortal, tmp_path, monkeypatch):
    for name in ("WANDB_CONFIG_DIR", "WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    fates = "model.fate=kill,wait_for_signal,wait_for_preemption"
    with sweeping(*mortal, fates, "logger=wandb", "logger.mode=offline") as sweep:
        slurm("scancel", "--signal=USR2", job_in_mid_training(tmp_path, "wait_for_signal"))
        job_in_mid_training(tmp_path, "wait_for_preemption")
        slurm("sbatch", "--partition=urgent", "--cpus-per-task=2", "--output=/dev/null", "--wrap=true")
        assert sweep.wait(900) == 1

    assert epochs_begun(tmp_path) == {"kill": 3, "wait_for_signal": EPOCHS + 1, "wait_for_preemption": EPOCHS + 1}
    runs, unbroken = {run.config["model"]["fate"]: run for run in runs_in(Path("my study"))}, serial(mortal)
    for fate in ("wait_for_signal", "wait_for_preemption"):
        assert_same_scores(runs[fate], unbroken)
        first, second = logged_runs(runs[fate].path)
        assert first.files.parent.name.endswith(second.id)
        assert second.exit_code == 0
    ((name, problem),) = unfinished_jobs([Path("my study")])
    assert name == "model.fate=kill"
    assert "Slurm ended it as FAILED" in problem
    assert Path(problem.partition("See ")[2]).exists()
    assert "Slurm ended it as FAILED" in Path("my study/report.html").read_text()


def test_jobs_that_slurm_refuses_are_a_short_error(cluster, capsys):
    assert main(["train", *DATA, "hydra/launcher=slurm", "hydra.launcher.partition=nowhere"]) == 2
    assert "invalid partition specified: nowhere" in capsys.readouterr().err


@pytest.mark.slow
def test_the_time_limit_requeues_a_job(cluster, mortal, tmp_path):
    with sweeping(*mortal, "model.fate=wait", "hydra.launcher.timeout_min=3") as sweep:
        assert sweep.wait(900) == 0
    assert epochs_begun(tmp_path) == {"wait": EPOCHS + 1}
    assert_same_scores(*runs_in(Path("my study")), serial(mortal))


@pytest.mark.slow
def test_the_sbatch_templates_spread_a_run_and_requeue_it(cluster, mortal, tmp_path):
    options = ["--parsable", "--array=1-2%1", f"--output={tmp_path}/%a.log", "slurm/array.sbatch"]
    array = slurm("sbatch", *options, *DATA, *mortal, "model.fate=wait", f"output={tmp_path / 'run'}", cwd=ROOT)
    slurm("scancel", "--batch", "--signal=USR2", job_in_mid_training(tmp_path, "wait"))
    until(lambda: not slurm("squeue", "--noheader", f"--jobs={array}"), pause=2)
    assert epochs_begun(tmp_path) == {"wait": EPOCHS + 1}
    assert_same_scores(aad.load_run(tmp_path / "run"), serial(mortal))


def test_the_site_file_sets_the_launcher_and_a_command_overrules_it():
    assert compose(["hydra/launcher=slurm"], with_hydra=True).hydra.launcher.max_num_timeout > 0
    Path("slurm").mkdir()
    Path("slurm/site.yaml").write_text("partition: gpu\nmem_gb: 8\n")
    launcher = compose(["hydra/launcher=slurm", "hydra.launcher.mem_gb=32"], with_hydra=True).hydra.launcher
    assert (launcher.partition, launcher.mem_gb) == ("gpu", 32)


def test_a_machine_without_slurm_says_so(monkeypatch, tmp_path, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["train", *DATA, "hydra/launcher=slurm"]) == 2
    assert "hydra/launcher=joblib" in capsys.readouterr().err
