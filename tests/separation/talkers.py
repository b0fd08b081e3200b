"""Short trials with sound, and separators whose outputs are known."""

import numpy as np
import soundfile

from aad.datasets.simulator.eeg_parts import speech
from aad.datasets.simulator.voices import FS, voice
from aad.preprocessing.pipeline import preprocess_trial
from aad.preprocessing.settings import Preprocess
from aad.separation.algorithms import beamformer
from aad.trial import Origin, Stream, Trial

LINEAR = Preprocess(fs=20, lowpass=9)


def voices(seconds=8, n=2, seed=0):
    """(talker, time) at `FS`."""
    rng = np.random.default_rng(seed)
    return np.array([voice(rng, k, speech(rng, k, round(seconds * 128), 128), 128) for k in range(n)], np.float32)


def saved(path, sounds, fs=FS):
    soundfile.write(path, sounds.T, fs)
    return [Origin(f"{path.name}:{k}", 0.0, sounds.shape[1] / fs, str(path), k) for k in range(len(sounds))]


def trial(origins, settings=LINEAR, seconds=8, **fields):
    streams = tuple(Stream(origins=(origin,)) for origin in origins)
    eeg = np.random.default_rng(0).standard_normal((1, round(seconds * 64)))
    return preprocess_trial(Trial("S1", "1", eeg, 64, ("Cz",), streams=streams, **fields), settings)


def exchanged(sound, fs, azimuths, positions):
    """The beamformer, with its outputs exchanged in about every other trial."""
    return beamformer(sound, fs, azimuths, positions)[:: 1 if sound.sum() > 0 else -1]


def first_channels(sound, fs, n_talkers):
    return sound[:n_talkers]
