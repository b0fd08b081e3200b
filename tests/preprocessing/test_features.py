import numpy as np
import pandas as pd
import pytest
import soundfile
import torch
from scipy.signal import butter, sosfilt

import aad
from aad.cli import main
from aad.errors import InputError
from aad.files import digest
from aad.preprocessing.pipeline import preprocess_trial
from aad.preprocessing.settings import Preprocess
from aad.trial import Origin, Stream, Trial
from tests.datasets.planted import envelope, generator, write_sound
from tests.dsp.speech_model import write_speech_model

pytestmark = pytest.mark.usefixtures("no_report")

BANDS = [(100, 400), (500, 1000), (1200, 2000), (2400, 3800)]


def with_streams(*streams, seconds=12, **settings):
    trial = Trial("S1", "1", generator(0).normal(size=(1, seconds * 64)), 64, ("Cz",), streams=streams)
    return preprocess_trial(trial, Preprocess(**settings))


def best_lag(rows, heard, reach=8):
    """The shift in samples at which a linear read-out of the rows (row, time) follows `heard` best."""
    inner = slice(reach, -reach)
    errors = [np.linalg.lstsq(np.roll(rows, lag, 1).T[inner], heard[inner])[1] for lag in range(-reach, reach + 1)]
    return np.argmin(errors) - reach


def test_mel_bands_line_up_with_the_envelope_across_cuts_and_a_shift(tmp_path):
    write_sound(tmp_path / "a.wav", "a", 20)
    origins = tuple(Origin("a", start, stop, str(tmp_path / "a.wav")) for start, stop in ((3.013, 8.1), (11.5, 19)))
    trial = with_streams(Stream(origins=origins), features=["mel", "envelope"], fs=128, shift=-0.3, mel_bands=4)
    assert trial.features.shape == (1, 5, trial.n_samples)
    np.testing.assert_array_equal(trial.features[:, 0], trial.envelopes)
    for half in np.array_split(trial.features[0], 2, axis=1):
        assert best_lag(half[1:], half[0]) == 0


def test_onsets_mark_rises_and_not_falls():
    steps = np.repeat([0.0, 1, 0, 1], 3 * 64)
    (onsets,) = with_streams(Stream(steps, 64), features="onsets", highpass=None).features[0]
    assert np.flatnonzero(onsets > 0.2).tolist() == [191, 192, 575, 576]


def test_a_datasets_own_rows_are_filtered_like_the_envelope_which_is_their_mean():
    bands = np.stack([envelope(name, 1200, 100) for name in "abc"])
    trial = with_streams(Stream(fs=100, features=bands), features="dataset")
    np.testing.assert_allclose(trial.features.mean(axis=1), trial.envelopes, atol=1e-6)
    assert with_streams(Stream(fs=100, features=bands)).streams[0].features is None


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"features": "mel"}, "no sound files"),
        ({"features": "dataset"}, "one envelope only"),
        ({"features": "mell"}, "Did you mean 'mel'"),
        ({"features": []}, "must be one of"),
        ({"features": "onsets", "causal": True}, "needs future samples"),
    ],
)
def test_what_cannot_be_had_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        with_streams(Stream(np.ones(768), 64), **settings)


def write_banded(root, n_trials):
    """Sound whose four bands vary independently, and EEG that follows the quietest. Returns what trains on it."""
    rows, seconds = ["subject,eeg,eeg_fs,stream1,stream2,attended"], 20
    for trial in range(n_trials):
        for talker in (1, 2):
            noise, name = generator(trial, talker).normal(size=seconds * 8000), f"{trial}-{talker}"
            carriers = [sosfilt(butter(6, band, "band", fs=8000, output="sos"), noise) for band in BANDS]
            bands = [c * envelope(f"{name}{n}", len(c), 8000) ** 2 * (1 if n else 0.1) for n, c in enumerate(carriers)]
            soundfile.write(root / f"{name}.wav", 0.2 * sum(bands), 8000)
        heard = np.roll(envelope(f"{trial}-{1 + trial % 2}0", seconds * 64, 64), 6)
        np.save(root / f"{trial}.npy", 10 * (generator(trial).normal(size=(3, len(heard))) + 3 * heard))
        rows.append(f"S1,{trial}.npy,64,{trial}-1.wav,{trial}-2.wav,{1 + trial % 2}")
    (root / "trials.csv").write_text("\n".join(rows))

    def train(*options):
        data = "data=manifest", f"data.path={root}/trials.csv", f"output={root / digest(options)[:8]}"
        run = aad.train(data, "windows=[2]", "protocol.folds=2", *options)
        assert not run.info["failed"]
        return run

    return train


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    return write_banded(tmp_path_factory.mktemp("banded"), 6)


def envelope_and_mel(train, *options):
    return [train(*options, f"preprocess.features={kind}").accuracy["accuracy"][0] for kind in ("envelope", "mel")]


def test_mel_bands_beat_the_envelope_if_the_response_follows_one_band(banded):
    plain, mel = envelope_and_mel(banded, "model=cca", "model.envelope_lag=0.3")
    assert plain < 0.75 and mel > 0.9


@pytest.mark.slow
def test_they_do_so_for_a_network_too(tmp_path):
    options = "model=dilated", "model.recipe.window=2", "model.recipe.overlap=0.5", "trainer.max_epochs=30", "folds=[0]"
    plain, mel = envelope_and_mel(write_banded(tmp_path, 30), *options, "model.recipe.batch_size=16")
    assert plain < 0.75 and mel > 0.9


def test_other_models_get_the_envelope(banded):
    plain, mel = (banded("model=ridge", f"preprocess.features={kind}") for kind in ("envelope", "mel"))
    assert plain.scores.equals(mel.scores) and "takes no speech features" in " ".join(mel.info["warnings"])


def test_the_reduction_is_fitted_on_the_folds_training_data_and_kept_in_its_checkpoint(banded):
    options = "model=cca", "preprocess.features=[envelope,mel]", "preprocess.components=3", "model.envelope_lag=0.3"
    run = banded(*options)
    trials = aad.load_trials("data=manifest", f"data.path={run.config['data']['path']}", *options)
    fold, model = run.info["folds"]["S1-1"], run.model("S1-1")

    def covariance(numbers):
        rows = [stream - stream.mean(1, keepdims=True) for number in numbers for stream in trials[number].features]
        return np.cov(model.front.reduction.numpy() @ np.hstack(rows))[1:, 1:]

    tested = set(fold["test"])
    np.testing.assert_allclose(covariance(set(range(6)) - tested), np.eye(3), atol=2e-3)
    assert not np.allclose(covariance(range(6)), np.eye(3), atol=1e-2)
    (before, after), trial = model.context, trials[fold["test"][0]]
    window = [torch.tensor(signal[None, ..., 40 - before : 80 + after]) for signal in (trial.eeg, trial.features)]
    row = run.scores.query("trial == @trial.name and start == 2")
    np.testing.assert_allclose(model(*window).detach(), row[["score_0", "score_1"]], atol=1e-3)
    with pytest.raises(InputError, match="takes 9 row"):
        model(window[0], window[1][:, :, 0])


def test_a_model_with_features_decodes_recordings_as_its_run_did(banded, tmp_path):
    run = banded("model=cca", "preprocess.features=[envelope,mel]", "preprocess.components=3", "model.envelope_lag=0.3")
    checkpoint, table = run.path / "folds/S1-1/model.ckpt", tmp_path / "decisions.csv"
    assert main(["decode", str(checkpoint), run.config["data"]["path"], "--output", str(table)]) == 0
    both = run.scores.query("fold == 'S1-1'").astype({"trial": int}).merge(pd.read_csv(table), on=["trial", "start"])
    assert len(both) == 30
    np.testing.assert_allclose(both["score_0"], both["score_stream1"], atol=1e-3)


@pytest.mark.slow
def test_a_model_with_features_exports(banded, tmp_path):
    run = banded("model=cca", "preprocess.features=[envelope,mel]", "preprocess.components=3", "model.envelope_lag=0.3")
    assert main(["export", str(run.path / "folds/S1-1/model.ckpt"), "--output", str(tmp_path / "model.onnx")]) == 0


def kuruvila(real_data, *options):
    manifest = f"data.path={real_data}/kuruvila_wav/trials.csv"
    return ["data=manifest", manifest, "preprocess.features=[envelope,pretrained]", *options]


def test_a_changed_model_in_a_folder_is_not_taken_from_the_cache(tmp_path):
    write_sound(tmp_path / "a.wav", "a", 3)
    stream, found = Stream(origins=(Origin("a", 0, 3, str(tmp_path / "a.wav")),)), []
    for seed in (0, 1):
        options = {"speech_model": write_speech_model(tmp_path / "model", seed), "speech_layer": 1}
        found.append(with_streams(stream, seconds=3, features="pretrained", **options).features)
    assert not np.allclose(*found)


@pytest.mark.slow
def test_wav2vec_lines_up_with_real_speech_and_decodes(real_data, tmp_path):
    trials = aad.load_trials(kuruvila(real_data, "preprocess=wideband", "model=dilated"))
    for stream in range(2):
        rows = np.hstack([trial.features[stream] for trial in trials])
        components = np.linalg.svd(rows[1:], full_matrices=False)[2][:128]
        assert len(rows) == 769 and abs(best_lag(components, rows[0])) <= 1
    for model in ("cca", "dilated"):
        run = aad.train(
            kuruvila(real_data, f"model={model}", "windows=[1]", "trainer.max_epochs=1", f"output={tmp_path / model}")
        )
        assert not run.info["failed"] and run.model().front.reduction.shape == (33, 769)
