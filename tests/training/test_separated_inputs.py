import mne
import numpy as np
import pandas as pd
import pytest
import soundfile
import torch

import aad
from aad.config.build import make_study, resolve
from aad.config.compose import compose
from aad.datasets.memory import NOT_SEPARATED
from aad.datasets.simulator.reader import Simulated
from aad.separation.quality import envelope_quality
from aad.separation.scene import Scene
from aad.training.planning import make_plan
from tests.separation.talkers import FS, voices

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


def test_a_manifests_recordings_take_the_place_of_the_scene(train, tmp_path):
    rows = []
    for trial in Simulated(n_trials=4, duration=8, response=8, sound=True).read("S1"):
        paths, azimuths = [stream.origins[0].path for stream in trial.streams], trial.azimuths[:, 0].tolist()
        clean = np.array([soundfile.read(path, dtype="float32")[0] for path in paths])
        heard = Scene(0, microphones=1).hear(clean, [(0.0, tuple(azimuths))], np.random.default_rng(0))
        soundfile.write(f"{trial.name}.wav", heard.T, 16000)
        pd.DataFrame(trial.eeg.T, columns=trial.channels).to_csv(f"{trial.name}.csv", index=False)
        rows.append(["S1", f"{trial.name}.csv", 128, f"{trial.name}.wav", trial.attended[0] + 1, *azimuths, *paths])
    columns = ["subject", "eeg", "eeg_fs", "mixture", "attended", "azimuth1", "azimuth2", "stream1", "stream2"]
    table = pd.DataFrame(rows, columns=columns)

    def run(table, *overrides):
        table.to_csv("trials.csv", index=False)
        return aad.train("data=manifest", "data.path=trials.csv", SMALL[len(DATA) :], ROOM[1:], overrides)

    steered = ("separation=beamformer", "separation.train_on=separated")
    full, alone = run(table, *steered), run(table[columns[:-2]], *steered)
    assert full.info["separation"]["scene"] is None and "room" not in full.caveats["separated"]
    assert min(each.accuracy["accuracy"].min() for each in (full, alone)) > 0.7
    assert "clean sounds" not in alone.caveats["separated"] and not alone.info["separation"]["quality"]
    with pytest.raises(aad.InputError, match="train_on=separated"):
        run(table[columns[:-2]], "separation=beamformer")
    with pytest.raises(aad.InputError, match="nothing tells which output"):
        run(table[columns[:-2]], "separation=blind")


def test_trials_in_memory_can_have_a_recording_and_are_told_that_they_are_separated_anew(tmp_path):
    sounds, path = voices(), tmp_path / "aid.wav"
    soundfile.write(path, sounds[::-1].T, FS)
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (1, 512)), mne.create_info(["Cz"], 64, "eeg"))
    given = aad.Trial.from_mne(raw, "S1", sounds, 0, stream_fs=FS, mixture=path)
    (heard,) = aad.load_trials("separation=none", "preprocess.reference=null", data=[given])
    assert envelope_quality(heard)["correlation"] > 0.99
    (again,) = aad.load_trials("preprocess.reference=null", data=[heard])
    assert not again.separated and NOT_SEPARATED in again.notes
    with pytest.raises(aad.InputError, match="must name a sound file"):
        aad.Trial.from_mne(raw, "S1", mixture=sounds)


def test_a_data_module_tests_on_the_separated_streams():
    clean, raw = (aad.DataModule(SMALL, ROOM, f"separation={method}") for method in ("clean", "none"))
    for loader, same in (("val_dataloader", True), ("test_dataloader", False)):
        first, second = (next(iter(getattr(data, loader)())) for data in (clean, raw))
        assert torch.equal(first.eeg, second.eeg) and torch.equal(first.envelopes, second.envelopes) == same
