"""Small recordings with a planted response, and plain ways to fit and score them."""

import numpy as np
import torch
from scipy.signal import butter, sosfiltfilt

from aad.batches.store import Store
from aad.batches.windows import Windows
from aad.models.base.signal_spec import SignalSpec
from aad.splits.directions import Directions
from aad.splits.folds import Segment
from aad.trial import Stream, Trial

DELAY = 3
"""The planted response follows the sound by this many samples."""


def topographies(channels):
    """(3, channel): where the planted sources project."""
    return np.random.default_rng(99).standard_normal((3, channels))


def _noise(rng, channels, samples):
    mixing = np.eye(channels) + 0.4 * np.random.default_rng(98).standard_normal((channels, channels))
    return mixing @ rng.standard_normal((channels, samples))


def _trial(index, eeg, fs, subjects=1, **fields):
    names = tuple(f"E{channel}" for channel in range(len(eeg)))
    return Trial(f"S{index % subjects}", str(index), eeg.astype(np.float32), fs, names, **fields)


def listening(count=8, seconds=20, channels=6, talkers=2, gain=0.5, seed=0, subjects=1):
    """Trials at 20 Hz, of unequal length, whose EEG follows the attended envelope."""
    rng, trials = np.random.default_rng(seed), []
    for index in range(count):
        samples, attended = 20 * seconds + 7 * index, int(rng.integers(talkers))
        envelopes = rng.standard_normal((talkers, samples)).astype(np.float32)
        response = np.outer(topographies(channels)[0], np.roll(envelopes[attended], DELAY))
        streams = tuple(Stream(envelope, 20) for envelope in envelopes)
        eeg = _noise(rng, channels, samples) + gain * response
        trials.append(_trial(index, eeg, 20, subjects, streams=streams, attended=attended))
    return trials


def facing(count=12, seconds=8, channels=8, azimuths=(-90, 90), gain=2.0, seed=0):
    """Trials at 64 Hz in which each direction has its own source of 18 to 22 Hz."""
    rng, trials = np.random.default_rng(seed), []
    for index in range(count):
        samples, attended = 64 * seconds + 5 * index, index % len(azimuths)
        rhythm = sosfiltfilt(butter(4, (18, 22), "bandpass", fs=64, output="sos"), rng.standard_normal(samples))
        eeg = _noise(rng, channels, samples) + gain * np.outer(topographies(channels)[attended], rhythm)
        trials.append(_trial(index, eeg, 64, attended=attended, azimuths=np.array(azimuths)))
    return trials


def stored(trials, windows=(1.0, 5.0)):
    """The trials' store, and the description of it that a model takes."""
    if trials[0].streams:
        store = Store(trials)
        return store, SignalSpec(store.fs, trials[0].channels, store.envelopes.shape[1], windows=windows)
    directions = Directions("azimuth").fit(trials)
    signal = SignalSpec(trials[0].fs, trials[0].channels, 0, tuple(directions.classes), windows)
    return Store(trials, directions), signal


def part(store, numbers):
    return store.part(map(Segment, numbers))


def fitted(cls, trials, numbers=None, windows=(1.0, 5.0), **settings):
    store, signal = stored(trials, windows)
    model = cls(signal, **settings).eval()
    model.fit(part(store, range(len(trials)) if numbers is None else numbers))
    return model, store


def accuracy(model, test, seconds):
    windows = Windows(test, seconds, context=model.context).arrange(np.random.default_rng(0))
    return float((model.score(windows).argmax(1) == torch.as_tensor(windows.batch_target)).float().mean())


def design(trial, taps=6):
    """The trial's centred lagged EEG (time, channel * tap) and attended envelope, written out."""
    padded = np.pad(trial.eeg.astype(float), ((0, 0), (0, taps)))
    x = np.stack([row[lag : lag + trial.n_samples] for row in padded for lag in range(taps)], axis=1)
    y = trial.envelopes[trial.attended, np.arange(trial.n_samples)].astype(float)
    x, y = x[trial.attended >= 0], y[trial.attended >= 0]
    return x - x.mean(0), y - y.mean()


def joined(trials):
    return tuple(np.concatenate(arrays) for arrays in zip(*map(design, trials), strict=True))


def weights(model, index=0):
    return model.decoder.weight[index].detach().double().numpy().ravel()
