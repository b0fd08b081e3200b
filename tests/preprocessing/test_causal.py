from dataclasses import replace

import numpy as np
import pytest
import soundfile

from aad.datasets.simulator.reader import Simulated
from aad.preprocessing.causal import eeg_chain, envelope_chain, sound_chain
from aad.preprocessing.montage import derive
from aad.preprocessing.pipeline import Preprocess, preprocess_trial
from aad.trial import Origin, Stream
from tests.dsp.sounds import modulated_noise

SETTINGS = [
    Preprocess(causal=True),
    Preprocess(causal=True, fs=20, lowpass=9, interpolate=["T7"], reference=["VEOG-up", "Cz"], channels="lasso28"),
    Preprocess(causal=True, highpass=0.15, envelope="hilbert", reference="average", normalise="channel"),
]


@pytest.fixture(scope="module")
def trial():
    return next(Simulated(duration=4, fs=250).read("S1"))


def in_chunks(chain, samples):
    cuts = np.sort(np.random.default_rng(0).integers(0, samples.shape[1], 20))
    return np.hstack([chain.push(chunk) for chunk in np.split(samples, cuts, axis=1)])


@pytest.mark.parametrize("settings", SETTINGS)
def test_a_device_gets_the_samples_of_offline_preprocessing(trial, settings, tmp_path):
    sound = modulated_noise(5, 22050)
    soundfile.write(tmp_path / "talk.wav", sound, 22050, subtype="FLOAT")
    streams = (trial.streams[0], Stream(origins=(Origin("talk", 1, 5, str(tmp_path / "talk.wav")),)))
    offline = preprocess_trial(replace(trial, streams=streams), settings)

    derivation = derive(settings, trial.channels, trial.aux_channels, trial.positions)
    for chain, samples, expected in (
        (eeg_chain(settings, trial.fs, derivation), np.r_[trial.eeg, trial.aux], offline.eeg),
        (envelope_chain(settings, trial.fs), streams[0].envelope[None], offline.envelopes[:1]),
        (sound_chain(settings, 22050), sound[None, 22050:], offline.envelopes[1:]),
    ):
        np.testing.assert_allclose(in_chunks(chain, samples), expected, rtol=1e-6, atol=1e-7)
        assert chain.delay == pytest.approx(envelope_chain(settings, 100).delay)


@pytest.mark.parametrize("settings", SETTINGS)
def test_the_future_changes_nothing(trial, settings):
    later = np.arange(trial.n_samples) > 2 * trial.fs
    streams = tuple(replace(stream, envelope=stream.envelope + 9 * later) for stream in trial.streams)
    changed = replace(trial, eeg=trial.eeg * np.where(later, 5, 1).astype(np.float32), streams=streams)
    one, other = (preprocess_trial(version, settings) for version in (trial, changed))
    differs = (np.r_[one.eeg, one.envelopes] != np.r_[other.eeg, other.envelopes]).any(axis=0)
    assert np.argmax(differs) == 2 * settings.fs + 1
