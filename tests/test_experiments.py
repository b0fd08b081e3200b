from dataclasses import replace

import numpy as np
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser

from aad.cli import main
from aad.config.build import make_study, resolve
from aad.config.compose import CONF, EXPERIMENTS, compose
from aad.trial import Trial

NAMES = sorted(path.stem for path in EXPERIMENTS.glob("*.yaml"))


def jobs(name):
    """The overrides of some of an experiment's jobs: enough to take each swept value once."""
    params = compose([f"experiment={name}"], with_hydra=True).hydra.sweeper.params or {}
    axes = []
    for override in OverridesParser.create().parse_overrides([f"{key}={value}" for key, value in params.items()]):
        key = override.key_or_group
        values = (
            [next((CONF / key).glob("[!_]*.yaml")).stem] if "glob(" in params[key] else override.sweep_string_iterator()
        )
        axes.append([f"{key}={value}" for value in values])
    longest = min(max(map(len, axes), default=1), 9)
    return [[f"experiment={name}", *(axis[index % len(axis)] for axis in axes)] for index in range(longest)]


@pytest.mark.parametrize("name", NAMES)
def test_every_experiment_composes(name):
    configs = [resolve(compose(overrides)) for overrides in jobs(name)]
    for config in configs:
        make_study(config)
    assert len({repr(config) for config in configs}) == len(configs)


def test_exceptions_for_one_model_apply_to_it_alone():
    for path in (EXPERIMENTS / "by_model").glob("*/*.yaml"):
        assert (CONF / "model" / path.name).exists() and any(name.startswith(path.parent.name) for name in NAMES), path
    protocols = [compose(["experiment=review", f"model={name}"]).protocol.name for name in ("ridge", "cnn_loc")]
    assert protocols == ["leave_segment_out", "leave_story_speaker_out"]


def study(name, *overrides):
    return make_study(resolve(compose([f"experiment={name}", *overrides])))


@pytest.mark.parametrize(
    ("name", "model", "repetitions"),
    [
        ("fbcsp_vs_cnn", "fbcsp", False),
        ("fbcsp_vs_cnn", "cnn_loc", False),
        ("fbcsp_over_time", "fbcsp", False),
        ("review", "cnn_loc", False),
        ("review", "ridge", True),
    ],
)
def test_stories_are_held_out_of_the_first_eight_trials(name, model, repetitions):
    assert study(name, f"model={model}", "data=das2015").source.repetitions == repetitions
    assert study(name, f"model={model}", "data=fuglsang2018").source.name == "fuglsang2018"


@pytest.mark.parametrize("name", ["review", "fbcsp_vs_cca"])
def test_a_das2015_listener_gives_72_minutes(name):
    trials = [
        Trial("S1", str(index), np.zeros((1, seconds)), 1, ("Cz",), attended=index % 2, azimuths=np.array([-90, 90]))
        for index, seconds in enumerate([389, 391, 389, 399] * 2 + [124] * 12)
    ]
    folds = study(name, "data=das2015", "model=cca").protocol.make_folds(trials)
    tested = [segment.samples(trials[segment.trial]) for fold in folds for segment in fold.test]
    assert [stretch.stop - stretch.start for stretch in tested] == [60] * 72


def test_the_studies_tune_as_their_papers_do():
    for model in ("ridge", "lasso", "ridge_avgdec", "lasso_avgdec", "cca"):
        assert study("review", f"model={model}").model.arguments["criterion"] == "accuracy"
    assert study("fbcsp_sectors").model.arguments["lda_folds"] == 5
    assert "lda_folds" not in study("fbcsp_sectors", "model=riemann").model.arguments


@pytest.mark.parametrize("name", ["crnn_table", "crnn_switches", "crnn_kernels"])
def test_the_crnn_paper_trains_all_its_networks_alike(name):
    assert study(name, "model=nn_sr").recipe == replace(study(name, "model=crnn_reg").recipe, window=0.25)


def test_the_command_line_wins():
    config = compose(["experiment=crnn_table", "data=manifest", "protocol=loso", "windows=[1]", "trainer.max_epochs=1"])
    assert ("path" in config.data, config.protocol.training, config.windows) == (True, "others", [1])


SMALL = ["data.n_subjects=2", "data.duration=12", "data.response=3", "trainer.max_epochs=1"]
FEW = ["preprocess.channels=[Fz,FCz,Cz,C3,C4,T7,T8,P3,P4,PO7,PO8]"]
SIMULATED = ["data=simulated", "data.n_trials=8", "protocol.folds=2"]
SHORT = [*SIMULATED, "windows=[1,2]"]
POSITIONS = ["protocol.folds=2", "windows=[1,2]"]
CRNN = ["data.n_trials=12", "data.duration=24", "data.switch_every=12", *FEW]
STUDIES = {
    "review": ([*SHORT, *FEW, "model.recipe.max_batches=1", "model.recipe.batch_size=16"], 9, "Mixed model"),
    "fbcsp_vs_cca": (SHORT, 2, "Published figures"),
    "fbcsp_vs_cnn": ([*SHORT, *FEW], 2, "Paired comparisons"),
    "fbcsp_positions": (POSITIONS, 4, "Published figures"),
    "fbcsp_left_right": (POSITIONS, 1, "-90 vs -30"),
    "fbcsp_sectors": (POSITIONS, 1, "-60° to 60°"),
    "fbcsp_channels": (SHORT, 6, "preprocess.channels=ears"),
    "fbcsp_short_windows": (SIMULATED, 2, "Published figures"),
    "fbcsp_unseen_subjects": ([*SHORT, *FEW], 8, "adapts"),
    "fbcsp_bands": ([*SHORT, *FEW], 5, "model.leave_out=[12,30]"),
    "fbcsp_artifacts": (SHORT, 4, "eye artifacts by ICA"),
    "fbcsp_central": (SHORT, 2, "central38"),
    "review_talkers": ([*SHORT, *FEW, "protocol.seed=range(6)"], 6, "on 5 random splits"),
    "fbcsp_topographies": (SHORT, 1, "Topographies"),
    "fbcsp_over_time": ([*SIMULATED, *FEW], 1, "over the course of a trial"),
    "crnn_table": (CRNN, 6, "By the label at the end"),
    "crnn_switches": (CRNN, 6, "The course of the trials that switch"),
    "crnn_kernels": (CRNN, 5, "Topographies"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_a_small_study_runs_through_to_its_report(tmp_path, name):
    overrides, count, expected = STUDIES[name]
    settings = {override.partition("=")[0]: override for override in (*SMALL, *overrides)}.values()
    assert main(["train", "-m", f"experiment={name}", *settings, f"output={tmp_path}"]) == 0
    assert len(list(tmp_path.glob("*/scores.parquet"))) == count
    page = (tmp_path / "report.html").read_text("utf-8")
    assert expected in page and "cannot be drawn" not in page
