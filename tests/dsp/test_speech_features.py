import numpy as np
import pytest

from aad.dsp.envelope import open_sound
from aad.dsp.speech_features import MEL_FS, PRETRAINED_FS, mel_spectrogram, pretrained_layer
from aad.errors import InputError
from tests.dsp.speech_model import write_speech_model


def bursts(times, fs, seconds, pitch=1000):
    t = np.arange(round(seconds * fs)) / fs
    return sum(np.exp(-(((t - time) / 0.004) ** 2)) for time in times) * np.sin(2 * np.pi * pitch * t)


@pytest.mark.parametrize("fs", [8000, 44100])
def test_a_burst_falls_in_its_mel_band_and_its_frame_also_across_blocks(fs):
    for time, pitch, band in ((0.5, 250, 0), (16.0, 3400, 7), (17.2, 1150, 3)):
        with open_sound(bursts([time], fs, 17.5, pitch), fs=fs) as sound:
            mel = mel_spectrogram(sound, 8, 0.6)
        assert mel.shape == (8, 17.5 * MEL_FS)
        assert np.unravel_index(mel.argmax(), mel.shape) == (band, round(time * MEL_FS))


def test_a_burst_falls_in_its_frame_of_a_model_in_a_folder(tmp_path):
    with open_sound(bursts([1.0, 16.5], 8000, 18), fs=8000) as sound:
        frames = pretrained_layer(sound, write_speech_model(tmp_path), 1)
        with pytest.raises(InputError, match="has 2 layers"):
            pretrained_layer(sound, str(tmp_path), 3)
        (tmp_path / "empty").mkdir()
        with pytest.raises(InputError, match="cannot be loaded"):
            pretrained_layer(sound, str(tmp_path / "empty"), 1)
    change = np.square(frames - np.median(frames, axis=1, keepdims=True)).sum(axis=0)
    assert frames.shape == (48, 18 * PRETRAINED_FS) and sorted(change.argsort()[-2:]) == [50, 825]
