import numpy as np
import pytest

from aad.errors import InputError
from aad.separation import algorithms
from aad.separation.hearing_aid import Separation
from aad.separation.quality import envelope_quality
from aad.separation.scene import Scene
from aad.separation.separator import Separator
from aad.trial import Origin
from tests.separation.talkers import LINEAR, saved, trial, voices


def quality(method, heard, scene):
    return envelope_quality(*Separation("", Separator(method), scene).apply([heard], LINEAR))


def test_separators_take_away_the_other_talker_and_keep_the_level(tmp_path):
    heard, scene = trial(saved(tmp_path / "two.wav", voices())), Scene(0.2, 20, fs=8000)
    raw = quality(algorithms.raw_microphones, heard, scene)
    assert raw["correlation"] - raw["crosstalk"] < 0.2
    for method in (algorithms.beamformer, algorithms.blind):
        (done,) = Separation("", Separator(method), scene).apply([heard], LINEAR)
        found = envelope_quality(done)
        assert found["correlation"] > 0.85 and found["crosstalk"] < 0.45
        assert np.allclose(done.as_tested().envelopes.std(axis=1), heard.envelopes.std(axis=1), rtol=0.4)


@pytest.mark.slow
def test_two_real_voices_in_a_room(real_data):
    path = str(real_data / "kuruvila_wav" / "stim_1min.wav")
    heard = trial([Origin(str(k), 0.0, 60.0, path, k) for k in range(2)], seconds=60, azimuths=np.array([-60, 60]))
    assert quality(algorithms.blind, heard, Scene(0.3, fs=8000))["correlation"] >= 0.85


@pytest.mark.parametrize("flaw", ["silence", "dead microphone", "silent start"])
def test_flawed_recordings_give_finite_sound(flaw):
    sound = np.random.default_rng(0).standard_normal((4, 16000)).astype(np.float32)
    sound[{"silence": np.s_[:], "dead microphone": np.s_[1], "silent start": np.s_[:, :8000]}[flaw]] = 0
    beams = algorithms.beamformer(sound, 8000, np.array([-60, 60]), Scene(microphones=2).positions, frame=0.008)
    for outputs in (beams, algorithms.blind(sound, 8000, 2, frame=0.008)):
        assert outputs.shape == (2, 16000) and np.isfinite(outputs).all()


def test_the_raw_microphones_are_the_front_ones_and_must_be_enough():
    assert algorithms.raw_microphones(np.arange(6)[:, None], 8000, 2).ravel().tolist() == [0, 3]
    with pytest.raises(InputError, match="each of the 3 talkers"):
        algorithms.blind(np.ones((2, 8000)), 8000, 3)
