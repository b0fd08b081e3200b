from dataclasses import replace

import numpy as np
import pytest

from aad.datasets.manifest.reader import Manifest
from aad.evaluation.inspection import balance, lag_profile, mean_profile, sharing, survey
from aad.preprocessing import cache
from aad.preprocessing.pipeline import Preprocess
from aad.trial import UNKNOWN, Origin, Stream, Trial

FS = 20


def listening(delay=0.15, strength=0.2, seed=0, attended=0, seconds=60):
    """White EEG whose first channel follows the attended one of two white envelopes."""
    rng = np.random.default_rng(seed)
    envelopes, eeg = rng.standard_normal((2, seconds * FS)), rng.standard_normal((8, seconds * FS))
    eeg[0] += strength * np.roll(envelopes[attended, np.arange(seconds * FS)], round(delay * FS))
    streams = tuple(Stream(envelope, FS) for envelope in envelopes)
    return Trial("S1", str(seed), eeg, FS, tuple("abcdefgh"), streams=streams, attended=attended)


@pytest.mark.parametrize(("delay", "plausible"), [(0.15, True), (0.6, False), (-0.2, False), (3.0, False)])
def test_a_planted_delay_is_found_with_its_sign_and_size(delay, plausible):
    profile = lag_profile([listening(delay, 0.5, seed, attended=seed % 2) for seed in range(4)])
    assert (profile.peak, profile.is_clear, profile.is_plausible) == (pytest.approx(delay), True, plausible)
    assert profile.attended.max() == pytest.approx(0.5 / np.hypot(1, 0.5) * (1 - abs(delay) / 60), abs=0.04)
    assert not profile.favours_ignored


def test_noise_has_no_clear_peak_and_no_bias():
    profiles = [lag_profile([listening(strength=0, seed=seed)]) for seed in range(20)]
    assert not any(profile.is_clear for profile in profiles)
    assert abs(np.mean([profile.attended for profile in profiles])) < 0.01  # A filter fitted in place gives 0.08.


def test_attention_is_followed_through_a_switch():
    profile = lag_profile([listening(strength=0.5, attended=np.repeat([0, 1], 30 * FS))])
    assert profile.attended.max() > 0.4 > 3 * profile.ignored.max()


def test_swapped_labels_are_noticed():
    assert lag_profile([replace(listening(strength=0.5), attended=1)]).favours_ignored


def test_the_mean_shows_what_is_too_weak_in_each():
    profiles = [lag_profile([listening(0.8, 0.09, seed)]) for seed in range(24)]
    assert sum(profile.is_clear for profile in profiles) < 4
    assert (mean_profile(profiles).peak, mean_profile(profiles).is_clear) == (0.8, True)


def test_too_little_gives_no_profile():
    assert lag_profile([listening(seconds=5)]) is None
    assert lag_profile([replace(listening(), attended=UNKNOWN)]) is None


def test_flat_and_noisy_channels_are_counted_by_trial():
    trials = [listening(seed=seed) for seed in range(3)]
    for trial in trials:
        trial.eeg[1] = 5000
        trial.eeg[2] += np.linspace(0, 200, trial.n_samples)  # Drift is neither.
    trials[0].eeg[3] *= 20
    found = survey(trials)
    assert (found.flat, found.noisy, found.seconds) == ({"b": 3}, {"d": 1}, 180)


def test_balance_weighs_by_time():
    switching = replace(listening(attended=np.repeat([0, 1], 30 * FS)), azimuths=[-60, 60])
    found = balance([switching, replace(listening(), azimuths=[60, -60])])
    assert (found.streams, found.sides, found.n_switches) == ((0.75, 0.25), (0.25, 0, 0.75), 1)


def test_shared_audio_is_counted_within_and_between_subjects():
    def playing(subject, source, start=0):
        streams = tuple(Stream(origins=(Origin(f"{source}{n}", start, start + 60),)) for n in range(2))
        return replace(listening(), subject=subject, streams=streams)

    trials = [
        playing("S1", "a"),
        playing("S1", "a", 30),
        playing("S1", "b"),
        playing("S2", "b"),
        playing("S2", "a", 90),
    ]
    found = sharing(trials)
    assert (found.n_known, found.with_any, found.within_subject) == (5, 4, 2)


def test_real_eeg_peaks_where_the_brain_responds(real_data):
    source = Manifest(real_data / "dtu_single_talker" / "trials.csv", subjects=[1])
    trials = cache.load(source, Preprocess(fs=FS, lowpass=9)).trials
    profile = lag_profile(trials)
    assert profile.is_clear
    assert 0.05 <= profile.peak <= 0.2
    late = lag_profile([replace(trial, eeg=np.roll(trial.eeg, FS, axis=1)) for trial in trials])
    assert late.peak == pytest.approx(profile.peak + 1, abs=0.051)
