import math
import shutil
from pathlib import Path

import pytest
from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper

import aad
from aad.cli import main
from aad.cli.sweep import launch
from aad.runs.sweep_jobs import unfinished_jobs
from tests.sweeps.tiny import DATA, assert_same_scores, runs_in


def train(*arguments):
    return main(["train", *DATA, *arguments])


def test_output_is_the_parent_of_the_runs_and_holds_one_comparison(tmp_path, capsys):
    output = tmp_path / "it's a, study"
    assert train("-m", "model.max_lag=0.1,0.25", f"output={output}") == 0
    runs = runs_in(output)
    assert sorted(run.config["model"]["max_lag"] for run in runs) == [0.1, 0.25]
    assert {path.name for path in output.iterdir()} == {
        ".sweeps",
        "nested",
        "report.html",
        *(r.path.name for r in runs),
    }
    assert not list(Path().iterdir())
    assert unfinished_jobs([output]) == []

    ranking = capsys.readouterr().out.partition("validation accuracy")[2]
    runs.sort(key=lambda run: run.info["validation_accuracy"], reverse=True)
    best, other = (ranking.index(f"max_lag={run.config['model']['max_lag']}") for run in runs)
    assert best < other


def test_shards_fan_out_and_merge_into_the_serial_run(tmp_path):
    network = ["model=nn_sr", "trainer.max_epochs=2"]
    assert train("-m", *network, "shards=3") == 0
    (merged,) = runs_in(Path("runs"))
    assert len(list(Path("runs").glob(".sweeps/*/jobs/*.yaml"))) == 3
    assert len(list(Path("runs").glob("sweep-*.html"))) == 1
    assert_same_scores(merged, aad.train(DATA, network, f"output={tmp_path / 'serial'}"))


def test_a_failing_job_stops_no_other_and_is_listed_until_it_is_made_up_for(tmp_path, mortal):
    command = ["-m", *mortal, "model.fate=raise,none", "output=study"]
    assert train(*command) == 1
    assert sorted((len(r.info["failed"]), len(r.info["missing"])) for r in runs_in(Path("study"))) == [(0, 0), (1, 3)]
    assert "RuntimeError: a &lt;bug&gt;" in Path("study/report.html").read_text()
    shutil.copytree("study", "copy")
    assert unfinished_jobs([Path("copy")]) == [("model.fate=raise", "RuntimeError: a <bug>")]

    assert train(*command) == 0
    assert unfinished_jobs([Path("study")]) == []
    assert "bug&gt;" not in Path("study/report.html").read_text()


def test_a_mistake_in_one_job_is_told_before_any_starts(capsys):
    assert train("-m", "seed=0,-1") == 1
    told = capsys.readouterr().err
    assert told.index("Cannot run seed=-1: seed is -1") < told.index("Job 1")
    assert len(runs_in(Path("runs"))) == 1
    assert [name for name, _ in unfinished_jobs([Path()])] == ["seed=-1"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["model=ridge,rigde"], "Did you mean 'ridge'"),
        (["model=ridge,nn_sr", "model.max_lag=0.1"], "no option model.max_lag"),
        (["seed=0,1", "+model.max_lags=1"], "Did you mean 'max_lag'"),
        (["seed=0,1", "shards=0"], "shards is 0"),
        (["seed=interval(0,1)"], "does not support"),
        (["seed=[0,"], "Cannot read the override"),
        (["hydra/launcher=slurn"], "Did you mean 'slurm'"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_and_leaves_nothing(arguments, message, capsys):
    assert train("-m", *arguments) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_a_run_folder_is_refused_as_a_parent(capsys):
    page = aad.train(DATA, "output=run").path / "report.html"
    before = page.read_bytes()
    assert train("-m", "seed=1,2", "output=run") == 2
    assert "is a run folder" in capsys.readouterr().err
    assert page.read_bytes() == before


@pytest.mark.slow
def test_an_experiment_is_swept_and_the_command_narrows_it(tmp_path, capsys):
    (tmp_path / "experiment").mkdir()
    grid = "# @package _global_\nhydra: {sweeper: {params: {seed: '0,1,2', model: 'nn_sr'}}}\n"
    for name in ("grid", "other"):
        (tmp_path / "experiment" / f"{name}.yaml").write_text(grid)
    command = ["--config-dir", str(tmp_path), "model.hidden=3", "trainer.max_epochs=1", "folds=0"]
    assert train(*command, "experiment=grid", "seed=2") == 0
    (run,) = runs_in(Path("runs"))
    assert (run.config["seed"], run.config["model"]["hidden"]) == (2, 3)
    assert train("-m", *command[:2], "experiment=grid,other") == 2
    assert "is a sweep itself" in capsys.readouterr().err


def test_a_list_of_override_sets_is_launched_in_order():
    jobs = launch([["seed=1", "label=a, b"], ["windows=[999]"], ["shards=2"]], [*DATA, "output=sets"])
    assert [bool(job.problem) for job in jobs] == [False, True, False]
    assert aad.load_run(jobs[0].folder).info["label"] == "a, b"
    assert not aad.load_run(jobs[2].folder).info["missing"]


def test_a_sweeper_plugin_is_given_validation_scores(monkeypatch):
    told = []

    class Search(Sweeper):
        def __init__(self, **options):
            pass

        def setup(self, *, hydra_context, task_function, config):
            self.launcher = Plugins.instance().instantiate_launcher(hydra_context, task_function, config)

        def sweep(self, arguments):
            for number, setting in enumerate(["windows=[999]", "shards=2"]):
                told.extend(job.return_value for job in self.launcher.launch([[*arguments, setting]], number))

    monkeypatch.setattr(Plugins, "_instantiate", lambda self, config: Search())
    assert train("-m", "hydra.sweeper._target_=hydra_plugins.search.Search") == 1
    (run,) = runs_in(Path("runs"))
    assert math.isnan(told[0])
    assert [name for name, _ in unfinished_jobs([Path("runs")])] == ["windows=[999]"]
    assert told[1] == run.info["validation_accuracy"] != run.accuracy["accuracy"].mean()
