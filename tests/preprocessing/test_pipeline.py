from dataclasses import replace

import numpy as np
import pytest
import soundfile

from aad.datasets.manifest.reader import Manifest
from aad.dsp.envelope import envelope
from aad.errors import InputError
from aad.preprocessing.cache import load
from aad.preprocessing.pipeline import Preprocess, preprocess_trial
from aad.trial import Origin, Stream, Trial
from tests.dsp.sounds import correlation, modulated_noise
from tests.preprocessing.plain_decoders import by_subject, own_ridge, ridge

LINEAR = Preprocess(fs=20, lowpass=9)


def wave(fs, seconds=20.0, late=0.0):
    time = np.arange(round(seconds * fs)) / fs - late
    return np.sin(2 * np.pi * 2.3 * time) + np.sin(2 * np.pi * 5.1 * time)


def echo(fs=500, stream_fs=128, late=0.0, **fields):
    """A trial whose EEG is its first stream, on a large offset. Attention moves to the second stream at 8 s."""
    eeg = np.array([20_000 + wave(fs, late=late), -3 * wave(fs, late=late)])
    stream = Stream(5 + wave(stream_fs, 25), stream_fs, "anna", (Origin("a", 100, 110), Origin("b", 0, 15)))
    attended = np.arange(eeg.shape[1]) >= 8 * fs
    trial = Trial("S1", "1", eeg, fs, ("Cz", "Pz"), None, eeg[:1], ("EXG1",), (), (stream, stream), attended, [-60, 60])
    return replace(trial, **fields)


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(
    ("fs", "stream_fs", "target"), [(500, 128, 20), (64, 64, 64), (32, 1000, 64), (256.03, 50, 128)]
)
def test_everything_comes_out_in_step(fs, stream_fs, target, causal):
    trial = preprocess_trial(echo(fs, stream_fs), Preprocess(fs=target, causal=causal))
    assert trial.eeg.shape == trial.envelopes.shape == trial.azimuths.shape == (2, 20 * target)
    assert trial.eeg.dtype == trial.aux.dtype == trial.envelopes.dtype == np.float32
    assert correlation(trial.eeg[0], trial.envelopes[0]) > 0.999
    np.testing.assert_allclose(trial.aux[0], trial.eeg[0])
    assert np.argmax(trial.attended) == pytest.approx(8 * target, abs=1)
    assert trial.streams[0].origins == (Origin("a", 100, 110), Origin("b", 0, 10))
    assert causal or correlation(trial.eeg[0], wave(target)) > 0.99


@pytest.mark.parametrize("late", [0.07, -0.5])
def test_a_shift_undoes_a_late_or_early_recording(late):
    trial = preprocess_trial(echo(64, late=late), Preprocess(shift=late))
    assert correlation(trial.eeg[0], trial.envelopes[0]) > 0.999
    assert trial.duration == pytest.approx(20 - abs(late), abs=1 / 64)
    assert trial.streams[0].origins[0].start == 100 + max(0, -late)
    assert np.argmax(trial.attended) == (8 + min(0, late)) * 64


def test_a_short_stream_cuts_the_trial_and_only_a_large_loss_is_noted():
    for seconds, noted in ((19.95, False), (15, True)):
        trial = preprocess_trial(echo(streams=(Stream(wave(100, seconds), 100),) * 2), LINEAR)
        assert (trial.duration, any("stream ends" in note for note in trial.notes)) == (seconds, noted)


def test_sound_is_cut_from_its_file_at_the_origins(tmp_path):
    sound = np.c_[modulated_noise(30, 8000), modulated_noise(30, 8000, seed=1)]
    soundfile.write(tmp_path / "talk.wav", sound, 8000, subtype="FLOAT")
    origins = tuple(Origin("talk", start, start + 10, str(tmp_path / "talk.wav"), 1) for start in (17.25, 3))
    heard = np.r_[sound[138_000:218_000, 1], sound[24_000:104_000, 1]]
    streams = (Stream(origins=origins), Stream(envelope(heard, 500, sound_fs=8000), 500))
    for settings in (LINEAR, Preprocess(), Preprocess(causal=True)):
        assert correlation(*preprocess_trial(echo(streams=streams), settings).envelopes[:, 64:]) > 0.998


def test_normalising_by_channel_trial_and_segment():
    trial = echo(64)
    trial = replace(trial, eeg=np.array([wave(64), 3 * wave(64)]) * np.where(trial.attended, 10, 1))
    each, one, segments = (
        preprocess_trial(trial, Preprocess(normalise=kind, segment=8)) for kind in ("channel", "trial", "segment")
    )
    assert np.r_[each.eeg, each.envelopes].std(axis=1) == pytest.approx(1)
    assert one.eeg.std(axis=1) == pytest.approx([0.2**0.5, 1.8**0.5])
    assert [part.std() for part in np.split(segments.eeg, [8 * 64], axis=1)] == pytest.approx([1, 1])


def test_a_flat_channel_is_not_blown_up():
    flat = echo(eeg=np.array([wave(500), np.full(10_000, 31_234.567)]))
    for causal in (False, True):
        assert np.abs(preprocess_trial(flat, Preprocess(normalise="channel", causal=causal)).eeg[1]).max() < 1e-6


def test_nans_are_refused_only_where_they_are_used():
    trial = echo(eeg=np.array([wave(500), np.r_[np.nan, wave(500)[1:]]]))
    with pytest.raises(InputError, match=r"Subject S1, trial 1: .* NaN .* Pz"):
        preprocess_trial(trial, LINEAR)
    assert np.isfinite(preprocess_trial(trial, Preprocess(channels=["Cz"])).eeg).all()


@pytest.mark.parametrize(
    ("trial", "settings", "message"),
    [
        (echo(streams=(Stream(), Stream())), LINEAR, "neither an envelope nor a sound file"),
        (echo(streams=(Stream(np.full(99, np.inf), 5),) * 2), LINEAR, "stream 1 has NaN or infinite"),
        (echo(), Preprocess(shift=30), "less than two samples"),
    ],
)
def test_unusable_trials_are_explained(trial, settings, message):
    with pytest.raises(InputError, match=message):
        preprocess_trial(trial, settings)


def test_real_eeg_decodes_as_well_as_the_reference(real_data):
    """The reference is a Butterworth band-pass under the same plain decoder, at 1 and 5 s."""
    trials = load(Manifest(real_data / "dtu_single_talker" / "trials.csv"), LINEAR).trials
    assert (own_ridge(trials, [1, 5], n_folds=5) > np.array([0.628, 0.756]) - 0.02).all()
    assert (ridge(by_subject(trials), [1, 5]) > np.array([0.595, 0.705]) - 0.02).all()
