"""The talkers' sound, mixed as the gain control would mix it."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from aad.dsp.envelope import open_sound
from aad.errors import InputError
from aad.files import atomic
from aad.online.whole_recordings import Decoded
from aad.trial import UNKNOWN, Stream, Trial

RANGE_DB = 12.0
"""A talker at gain 0 is this much softer than one at gain 1, and so still audible enough to switch to."""

RAMP = 0.05
"""Seconds over which a gain moves to its new value, so that it does not click."""


def check_sound(trial: Trial) -> None:
    if not trial.streams or not all(s.origins and all(o.path for o in s.origins) for s in trial.streams):
        raise InputError(
            f"Subject {trial.subject}, trial {trial.name}: --audio needs a sound file for each stream, and an envelope "
            "cannot be played. Name sound files in the manifest, or leave --audio out."
        )


def write_mixture(decoded: Sequence[Decoded], path: Path) -> None:
    """Write the trials one after another as one mono WAV file, at the highest rate among their sounds."""
    files = {origin.path for each in decoded for stream in each.trial.streams for origin in stream.origins}
    fs = 0
    for file in files:
        with open_sound(str(file)) as sound:
            fs = max(fs, sound.fs)
    kind = "WAV" if 2 * fs * sum(each.trial.duration for each in decoded) < 4e9 else "RF64"
    with atomic(path) as scratch, soundfile.SoundFile(scratch, "w", fs, 1, "PCM_16", format=kind) as output:
        for each in decoded:
            for block in _mix(each, fs):
                output.write(block.clip(-1, 1))


def _mix(decoded: Decoded, fs: int) -> Iterator[np.ndarray]:
    trial, n_samples = decoded.trial, round(decoded.trial.duration * fs)
    sounds = [_play(stream, fs, n_samples) for stream in trial.streams]
    gains = np.vstack([np.full(len(decoded.candidates), 0.5), decoded.stacked("gains")])
    ramp = min(RAMP, np.diff(decoded.times).min(initial=RAMP))
    knots = np.r_[0, np.stack([decoded.times, decoded.times + ramp], axis=1).ravel()]
    for first in range(0, n_samples, 10 * fs):
        samples = np.arange(first, min(first + 10 * fs, n_samples))
        curves = np.stack([np.interp(samples / fs, knots, values.repeat(2)[:-1]) for values in gains.T])
        places = decoded.places[:, (samples * trial.fs / fs).astype(int).clip(max=trial.n_samples - 1)].astype(int)
        own = np.where(places == UNKNOWN, 0.5, np.take_along_axis(curves, places, axis=0))
        weights = 10 ** (RANGE_DB * own / 20)
        # Weights that add up to one cannot clip.
        yield sum(w * sound[samples] for w, sound in zip(weights, sounds, strict=True)) / weights.sum(axis=0)


def _play(stream: Stream, fs: int, n_samples: int) -> np.ndarray:
    played, elapsed = np.zeros(n_samples, dtype=np.float32), 0.0
    for origin in stream.origins:
        with open_sound(str(origin.path), origin.channel) as sound:
            samples = sound.read(round(origin.start * sound.fs), round(origin.stop * sound.fs))
            samples = resample_poly(samples, fs, sound.fs)
        room = played[round(elapsed * fs) :][: len(samples)]
        room[:] = samples[: len(room)]
        elapsed += origin.stop - origin.start
    return played
