from dataclasses import replace

import numpy as np
import pytest

from aad.datasets.simulator.eeg_parts import band, blob, noise
from aad.datasets.simulator.reader import Simulated
from aad.errors import InputError
from aad.preprocessing.pipeline import Preprocess, fit_cleaning, preprocess_recording
from tests.dsp.sounds import correlation


def recording(settings, **options):
    return preprocess_recording(Simulated(n_trials=3, duration=40, fs=64, **options).read("S1"), settings)


@pytest.mark.parametrize("eog", [True, False])
def test_ica_removes_blinks_from_a_trial_that_it_has_not_seen(eog):
    settings = Preprocess(remove_eyes=True, reference="average")
    *training, test = recording(settings, blinks=3, eog=eog)
    truth = recording(settings, blinks=0, eog=eog)[-1].eeg
    matrix = fit_cleaning(training, settings, seed=0)
    blinks = test.eeg - truth
    assert (matrix @ blinks).var() < 0.02 * blinks.var()
    assert correlation((matrix @ test.eeg).ravel(), truth.ravel()) > 0.9
    np.testing.assert_array_equal(matrix, fit_cleaning(training, settings, seed=0))


def test_cca_removes_muscle_and_keeps_the_rest():
    settings = Preprocess(remove_muscle=True)
    clean = recording(settings)
    pattern = blob("T8", 0.02)[:, None]
    muscle = [30 * pattern * noise(np.random.default_rng(k), 1, 2560, 64, band(15, 32)) for k in range(3)]
    matrix = fit_cleaning([replace(t, eeg=t.eeg + m) for t, m in zip(clean, muscle, strict=True)], settings, seed=0)
    assert (matrix @ muscle[0]).var() < 0.02 * muscle[0].var()
    assert correlation((matrix @ clean[0].eeg).ravel(), clean[0].eeg.ravel()) > 0.9


def test_only_cleaning_on_the_recording_is_a_fixed_step():
    plain, in_folds, whole = (
        recording(Preprocess(**options), blinks=3)[0].eeg
        for options in ({}, {"remove_eyes": True}, {"remove_eyes": True, "clean_on": "recording"})
    )
    np.testing.assert_array_equal(in_folds, plain)
    assert np.abs(whole[0]).max() < np.abs(plain[0]).max() / 2


def test_ica_needs_something_that_follows_the_eyes():
    settings = Preprocess(remove_eyes=True, channels="ears")
    with pytest.raises(InputError, match="EOG channels or frontal electrodes"):
        fit_cleaning(recording(settings, eog=False), settings, seed=0)
