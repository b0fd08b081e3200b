import numpy as np
import pytest
import scipy

from aad.errors import InputError
from aad.separation.scene import Scene

FS = 8000


def hear(scene, sounds, *placement):
    return scene.hear(np.atleast_2d(sounds).astype(np.float32), list(placement), np.random.default_rng(0))


def lag(later, earlier):
    return scipy.signal.correlate(later, earlier).argmax() - len(earlier) + 1


def test_sound_reaches_the_nearer_ear_first_and_stays_in_step_also_after_a_move():
    sound = np.random.default_rng(1).standard_normal(FS)
    heard = hear(Scene(0, fs=FS), sound, (0.0, (-90.0,)), (0.5, (90.0,)))
    ear = round(0.08 / 343 * FS)
    for part, side in ((slice(0, 3900), 1), (slice(4100, FS), -1)):
        assert (lag(heard[0, part], sound[part]), lag(heard[3, part], sound[part])) == (-side * ear, side * ear)
    assert heard.std() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("seconds", [0.15, 0.5])
def test_the_room_rings_for_as_long_as_asked(seconds, monkeypatch):
    monkeypatch.setattr("aad.separation.scene.OWN_NOISE_DB", 200)
    response = hear(Scene(seconds, fs=FS), np.eye(1, FS), (0.0, (-60.0,)))[0].astype(float)
    decay = 10 * np.log10(np.cumsum(response[::-1] ** 2)[::-1] / np.sum(response**2))
    assert 2 * (np.argmax(decay < -35) - np.argmax(decay < -5)) / FS == pytest.approx(seconds, rel=0.15)


def test_noise_has_its_level_the_talkers_spectrum_and_the_coherence_of_a_diffuse_field():
    sound = scipy.signal.lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal(10 * FS))
    quiet, noisy = (hear(Scene(0, snr, fs=FS), sound, (0.0, (0.0,))) for snr in (None, 6))
    noise = noisy - quiet
    assert 20 * np.log10(quiet.std() / noise.std()) == pytest.approx(6, abs=0.1)
    frequencies, power = scipy.signal.welch(noise[0], FS, nperseg=64)
    assert np.std(np.log10(power / scipy.signal.welch(sound, FS, nperseg=64)[1])) < 0.05
    coherence = scipy.signal.csd(noise[0], noise[3], FS, nperseg=64)[1].real / power
    assert np.abs(coherence - np.sinc(2 * frequencies * 0.16 / 343))[1:-1].max() < 0.08


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reverberation": 300}, "in seconds"),
        ({"reverberation": 0.02}, "too short"),
        ({"reverberation": 3}, "too long"),
        ({"snr": "loud"}, "scene.snr"),
        ({"distance": 4}, "within scene.room"),
        ({"room": [6, 5]}, r"\[6,5,3\]"),
        ({"azimuths": 60}, r"\[-60,60\]"),
        ({"microphones": [[0, 8, 0], [0, -8, 0]]}, "at most 0.25"),
        ({"microphones": 0}, "behind each ear"),
    ],
)
def test_an_impossible_scene_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        hear(Scene(**settings), np.ones(100), (0.0, (0.0,)))
