import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import aad
from aad.preprocessing.pipeline import Preprocess, preprocess_trial
from aad.trial import Stream, Trial
from tests.datasets.manifest.lab import FS

NAMES = ("Fz", "Cz", "Pz", "Oz", "C3", "C4", "T7", "T8")


def notes(mix, fs=512, **settings):
    """`mix` adds to the EEG (channel, time), given the first of two envelopes at the EEG's rate."""
    rng = np.random.default_rng(0)
    envelopes = np.exp(4 * gaussian_filter1d(rng.standard_normal((2, 15 * fs)), fs / 32))
    eeg = rng.standard_normal((8, 15 * fs))
    mix(eeg, envelopes[0], rng)
    trial = Trial("S1", "1", eeg, fs, NAMES, streams=tuple(Stream(row, fs) for row in envelopes))
    return preprocess_trial(trial, Preprocess(**settings)).notes


@pytest.mark.parametrize("form", ["envelope", "inverted", "early", "waveform"])
def test_a_copy_of_the_stimulus_is_named(form):
    def mix(eeg, envelope, rng):
        waveform = envelope * rng.standard_normal(len(envelope))
        forms = {"envelope": envelope, "inverted": -envelope, "early": np.roll(envelope, -150), "waveform": waveform}
        eeg[2] += 9000 + 10 * forms[form]

    (note,) = notes(mix)
    assert "Pz is a copy of the stimulus" in note
    assert notes(mix, channels=("Fz", "Cz")) == ()


def test_a_strong_response_is_no_copy():
    def mix(eeg, envelope, rng):
        eeg += 10 * rng.standard_normal((8, 1)) * np.roll(envelope, 50)

    assert notes(mix) == ()


def test_the_run_gets_a_label(lab):
    lab.eeg[3] += 200 * lab.a
    lab.save("eeg", lab.eeg)
    path = lab.write(*({"start": at, "stop": at + 5, "stream_start": at, "block": at} for at in range(0, 20, 5)))
    overrides = "data=manifest", f"data.path={path}", "windows=[1]", "protocol.folds=2"
    assert "(Ch4)" in aad.train(*overrides, f"output={lab.folder / 'run'}").caveats["stimulus in EEG"]
    assert not any("stimulus" in note for trial in aad.load_trials(*overrides, "data.aux=[4]") for note in trial.notes)


def test_a_channel_of_nans_is_dropped_or_rebuilt(lab):
    signals = lab.noise(8)
    signals[6] = np.nan
    np.savez(lab.folder / "s.npz", eeg=signals, labels=NAMES, fs=FS)
    overrides = "data=manifest", f"data.path={lab.write({'eeg': 's.npz'})}"
    (trial,) = aad.load_trials(*overrides)
    assert trial.channels == (*NAMES[:6], "T8")
    assert "T7 of S1 is NaN" in trial.notes[0]
    (trial,) = aad.load_trials(*overrides, "preprocess.interpolate=[T7]")
    assert (trial.channels, trial.notes) == (NAMES, ())
    assert trial.eeg[6].std() > 0.1

    lab.save("bare", signals), lab.save("whole", lab.noise(8))
    lab.write({"eeg": "bare.npy"}, {"eeg": "whole.npy", "subject": "S2"})
    assert {len(trial.channels) for trial in aad.load_trials(*overrides)} == {7}
