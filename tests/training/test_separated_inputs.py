import numpy as np
import pandas as pd
import pytest

import aad
from aad.config.build import make_study, resolve
from aad.config.compose import compose
from aad.training.planning import make_plan

DATA = ["data.sound=true", "data.n_subjects=1", "data.n_trials=4", "data.duration=8", "data.response=8"]
SMALL = [*DATA, "protocol.folds=2", "windows=[1]", "preprocess.channels=[FCz,Cz,P9]"]
ROOM = ["scene.reverberation=0", "scene.fs=8000", "scene.microphones=1"]


@pytest.fixture
def train(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("aad.report.page.write_report", lambda *args, **options: None)
    return lambda *overrides: aad.train(SMALL, ROOM, overrides)


def plan(*overrides):
    return make_plan(make_study(resolve(compose([*SMALL, *ROOM, *overrides]))))


def weights(run):
    return run.model().kernels().weights


def test_models_are_tested_on_the_separated_streams_and_trained_on_those_asked_for(train):
    clean, raw, both = train(), train("separation=none"), train("separation=none", "separation.train_on=separated")
    assert np.array_equal(weights(raw), weights(clean)) and not np.allclose(weights(both), weights(clean))
    assert clean.info["splits"] == raw.info["splits"] == both.info["splits"]
    for table in ("scores", "validation_scores"):
        margins = [getattr(run, table).eval("abs(score_0 - score_1)").mean() for run in (clean, raw, both)]
        assert max(margins[1:]) < margins[0] / 2
    assert "which output is which talker" in raw.caveats["separated"] and "separated" not in clean.caveats
    assert len(raw.info["separation"]["quality"]) == 4
    assert "trained on the separated streams" in both.info["separation"]["methods"]


@pytest.mark.parametrize("train_on", ["clean", "separated"])
def test_exchanging_a_separators_outputs_changes_no_score(train, train_on):
    targets = ("aad.separation.algorithms.beamformer", "tests.separation.talkers.exchanged")
    overrides = [[f"separation._target_={target}", f"separation.train_on={train_on}"] for target in targets]
    rows = [[t.separated[0].origins[0].channel for t in aad.load_trials(SMALL, ROOM, each)] for each in overrides]
    assert 0 < np.not_equal(*rows).sum() < 4
    pd.testing.assert_frame_equal(*(train(*each).scores for each in overrides))


def test_a_model_is_not_told_where_the_outputs_of_a_blind_method_come_from():
    for method, hidden in (("none", True), ("beamformer", False)):
        assert np.isnan(plan("model=cnn_cls", f"separation={method}").trials[0].azimuths).all() == hidden


def test_settings_without_effect_make_no_new_run_and_are_told():
    for model, extra in (("ridge", "scene.snr=0"), ("csp", "separation=blind")):
        plain, other = plan(f"model={model}"), plan(f"model={model}", extra)
        assert plain.identity == other.identity and any("no effect" in text for text in other.warnings)
    assert plan("separation=none").identity != plan("separation=none", "scene.snr=0").identity


def test_a_training_set_needs_no_sound_but_a_test_set_does():
    other = ["protocol=cross_dataset", "data@test_data=simulated", *(f"test_{item}" for item in DATA[1:])]
    other += ["test_data.seed=1", "separation=none"]
    trials = aad.load_trials(DATA[1:], ROOM, other, "test_data.sound=true")
    assert [bool(trial.separated) for trial in trials] == [False] * 4 + [True] * 4
    with pytest.raises(aad.InputError, match="only their envelopes"):
        aad.load_trials(DATA, ROOM, other)
