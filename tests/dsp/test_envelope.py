import sys
import tracemalloc

import numpy as np
import pytest
import soundfile
from scipy import signal

from aad.dsp.envelope import envelope
from aad.dsp.gammatone import RECIPES
from aad.errors import InputError
from tests.dsp.sounds import correlation, modulated_noise

KUL_CENTRES = [178.7, 250.3, 334.5, 433.5, 549.9, 686.8, 847.7, 1036.9, 1259.3, 1520.9, 1828.4, 2190.0, 2615.1, 3114.9,
               3702.6]  # fmt: skip


def plain_kul(sound, sound_fs, fs=8000, magnitude=np.abs):
    sound, time, total = signal.resample_poly(sound.astype(float), fs, sound_fs), np.arange(fs // 10) / fs, 0
    for centre in KUL_CENTRES:
        rate = 2 * np.pi * 1.5 * (24.7 + centre / 9.265)
        taps = 2 * rate**4 / (6 * fs) * time**3 * np.exp(-rate * time) * np.cos(2 * np.pi * centre * time)
        total = total + magnitude(np.convolve(sound, taps)[round(3 / rate * fs) :][: len(sound)]) ** 0.6
    return signal.resample_poly(total, 64, fs)


def plain_hilbert(sound, sound_fs):
    return plain_kul(sound, sound_fs, 12000, lambda band: np.abs(signal.hilbert(band)))


def plain_brain_pipe(sound, sound_fs):
    """SciPy's gammatone filters at the sound's own rate."""
    time, total = np.arange(sound_fs // 8) / sound_fs, 0
    for centre in RECIPES["brain_pipe"].centres:
        taps = signal.gammatone(centre, "fir", numtaps=len(time), fs=sound_fs)[0]
        total = total + np.abs(signal.oaconvolve(sound, taps)[: len(sound)]) ** 0.6
    return signal.resample_poly(total, 64, sound_fs)


def test_the_bands_are_the_published_ones():
    assert RECIPES["kul"].centres == pytest.approx(KUL_CENTRES, abs=0.06)
    assert RECIPES["brain_pipe"].centres[::27] == pytest.approx((50, 5000))


@pytest.mark.parametrize(
    ("recipe", "plain"), [("kul", plain_kul), ("hilbert", plain_hilbert), ("brain_pipe", plain_brain_pipe)]
)
def test_real_speech_agrees_with_a_plain_version(real_data, recipe, plain):
    sound, sound_fs = soundfile.read(real_data / "kuruvila_wav" / "stim_1min.wav")
    sound = sound[: 14 * sound_fs, 0]  # Longer than a block.
    ours, expected = envelope(sound, sound_fs=sound_fs, recipe=recipe)[16:-16], plain(sound, sound_fs)[16:-16]
    assert correlation(ours, expected) > 0.999
    assert ours.mean() == pytest.approx(expected.mean(), rel=0.01)


@pytest.mark.parametrize("sound_fs", [4000, 8000, 22050, 24414, 48000])
def test_any_rate_agrees_with_a_plain_version(sound_fs):
    sound = modulated_noise(2.5, sound_fs)
    ours = envelope(sound, sound_fs=sound_fs)
    assert (ours.shape, ours.dtype) == ((160,), np.float32)
    assert correlation(ours[10:-10], plain_kul(sound, sound_fs)[10:-10]) > 0.999


def test_files_arrays_and_channels_give_one_result(tmp_path):
    pair = (np.c_[modulated_noise(2, 16000), modulated_noise(2, 16000, seed=1)] * 2**15).astype(np.int16)
    soundfile.write(tmp_path / "pair.flac", pair, 16000)
    second = envelope(pair[:, 1] / 2**15, sound_fs=16000)
    np.testing.assert_allclose(envelope(tmp_path / "pair.flac", channel=1), second, rtol=1e-4)
    np.testing.assert_allclose(envelope(pair.T, sound_fs=16000, channel=1), second, rtol=1e-4)
    mean = envelope(pair.mean(axis=1) / 2**15, sound_fs=16000)
    np.testing.assert_allclose(envelope(str(tmp_path / "pair.flac")), mean, rtol=1e-4)


def test_a_long_file_is_never_held_whole(tmp_path):
    sound = np.tile(modulated_noise(10, 8000), 60)
    soundfile.write(tmp_path / "long.wav", sound, 8000)
    envelope(sound[:8000], sound_fs=8000)
    tracemalloc.start()
    values = envelope(tmp_path / "long.wav")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < sound.nbytes / 2
    np.testing.assert_allclose(values[640:-1280], values[1280:-640], atol=1e-4)  # No seam where blocks meet.


@pytest.mark.parametrize(
    ("sound", "options", "message"),
    [
        (np.zeros(8000), {}, "need their rate"),
        (np.zeros(0), {"sound_fs": 8000}, "no samples"),
        (np.full(8000, np.nan), {"sound_fs": 8000}, "NaN"),
        (np.zeros(8000), {"sound_fs": 64}, "too slow"),
        (np.zeros(8000), {"sound_fs": 8000, "channel": 1}, "no channel 1"),
        (np.zeros(8000), {"sound_fs": 8000, "recipe": "hilbret"}, "Did you mean 'hilbert'"),
        ("absent.wav", {}, "no sound file"),
        (__file__, {}, "cannot be read as sound"),
    ],
)
def test_bad_sound_is_explained(sound, options, message):
    with pytest.raises(InputError, match=message):
        envelope(sound, **options)


def test_a_torchaudio_that_does_not_load_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "torchaudio", None)
    with pytest.raises(InputError, match="different builds"):
        envelope(np.zeros(8000), sound_fs=8000)


def test_the_envelopes_rate_has_a_clear_keyword():
    sound = np.random.default_rng(0).normal(size=16000)
    named = envelope(sound, sound_fs=8000, envelope_fs=20)
    assert len(named) == 40
    np.testing.assert_array_equal(named, envelope(sound, 20, sound_fs=8000))
    with pytest.raises(InputError, match="The sound's is sound_fs"):
        envelope(sound, 8000, envelope_fs=20)
