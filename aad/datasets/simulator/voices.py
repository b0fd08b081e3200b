"""Speech-like sound for the simulated talkers. It says nothing, but has a voice's pitch, formants and pauses."""

import hashlib
from pathlib import Path

import numpy as np
import scipy

from aad import cache_space
from aad.datasets.simulator.eeg_parts import band, noise
from aad.files import atomic, cache_dir
from aad.locks import Lock

FS = 16000
FRAME = 256
PITCHES = (110.0, 205.0, 190.0, 125.0)
FORMANTS = ((520.0, 0.28), (1450.0, 0.25), (2600.0, 0.1))
"""Each one's mean in Hz, and how far it wanders, as the deviation of its logarithm."""


def voice_file(talker: int, envelope: np.ndarray, fs: float) -> Path:
    """A sound file in the cache in which the talker speaks with this envelope. It is made if it is not there."""
    import soundfile

    key = hashlib.sha256(Path(__file__).read_bytes() + f"{talker} {fs}".encode() + envelope.tobytes()).hexdigest()
    path = cache_dir() / "voices" / key[:32] / "voice.flac"
    cache_space.use(path.parent)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        with Lock(path.parent / "lock"):
            if not path.exists():  # Another job may have made it meanwhile.
                with atomic(path) as scratch:
                    soundfile.write(scratch, voice(np.random.default_rng(int(key, 16)), talker, envelope, fs), FS)
        cache_space.make_room(path.parent)
    return path


def voice(rng: np.random.Generator, talker: int, envelope: np.ndarray, fs: float) -> np.ndarray:
    """Sound (time,) at `FS` Hz whose auditory envelope follows `envelope` (time,) at `fs`."""
    times, knots = np.arange(round(len(envelope) / fs * FS)) / FS, np.arange(len(envelope)) / fs
    melody, *tongue = noise(rng, 1 + len(FORMANTS), len(envelope), fs, band(0, 3))
    pitch = PITCHES[talker % len(PITCHES)] * np.exp(0.1 * np.interp(times, knots, melody))
    # A pulse for each cycle of the vocal folds, shared between the two nearest samples, and some breath.
    cycles = np.cumsum(pitch) / FS
    at = np.interp(np.arange(1, int(cycles[-1])), cycles, np.arange(len(times)))
    source = 0.02 * rng.standard_normal(len(times), dtype=np.float32)
    source[at.astype(int)] += 1 - at % 1
    source[at.astype(int) + 1] += at % 1

    frequencies, frames, spectra = scipy.signal.stft(source, FS, nperseg=FRAME)
    shape = np.zeros(spectra.shape, dtype=np.float32)
    for (mean, spread), path in zip(FORMANTS, tongue, strict=True):
        centre = mean * np.exp(spread * np.interp(frames, knots, path))
        shape += (500 / mean) / np.hypot(1, (frequencies[:, None] - centre) / (60 + 0.04 * mean))
    spectra *= shape * (frequencies[:, None] > 70) / np.linalg.norm(shape, axis=0)
    carrier = scipy.signal.istft(spectra, nperseg=FRAME)[1][: len(times)]
    # The envelope of preprocessing compresses by the power 0.6, which this undoes.
    sound = carrier * np.interp(times, knots, envelope ** (1 / 0.6))
    return (0.03 * sound / max(float(sound.std()), 1e-9)).clip(-1, 1)
