"""The talkers' sound, mixed as the gain control would mix it, and how much that helps the attended talker."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from aad.dsp.envelope import open_sound
from aad.errors import InputError
from aad.files import atomic
from aad.online.whole_recordings import Decoded
from aad.separation.hearing_aid import has_clean_streams
from aad.separation.quality import talker_shares
from aad.separation.waveforms import play, playable
from aad.trial import UNKNOWN, Stream, Trial

RANGE_DB = 12.0
"""A talker at gain 0 is this much softer than one at gain 1, and so still audible enough to switch to."""

RAMP = 0.05
"""Seconds over which a gain moves to its new value, so that it does not click."""

BENEFITS = ("unsteered_db", "steered_db", "perfect_db")


def check_sound(trial: Trial) -> None:
    if not playable(trial.streams):
        other = "choose a separation= for its mixture" if trial.mixture else "leave --audio out"
        raise InputError(
            f"Subject {trial.subject}, trial {trial.name}: --audio needs a sound file for each stream, and an envelope "
            f"cannot be played. Name sound files in the manifest, or {other}."
        )


def write_mixture(decoded: Sequence[Decoded], path: Path) -> None:
    """Write the trials one after another as one mono WAV file, at the highest rate among their sounds.

    Separated sound can exceed full scale. The whole file is then turned down, so that nothing clips.
    """
    fs = _rate(decoded)
    peak = max(np.abs(_sounds(each.trial.separated, each.trial, fs)).max(initial=1) for each in decoded)
    kind = "WAV" if 2 * fs * sum(each.trial.duration for each in decoded) < 4e9 else "RF64"
    with atomic(path) as scratch, soundfile.SoundFile(scratch, "w", fs, 1, "PCM_16", format=kind) as output:
        for each in decoded:
            sounds = _sounds(each.trial.as_tested().streams, each.trial, fs) / peak
            for samples, _, gains in _gains(each, fs):
                output.write((_weights(gains) * sounds[:, samples]).sum(axis=0).clip(-1, 1))


def measure_benefit(decoded: Sequence[Decoded]) -> dict[str, float]:
    """The attended talker's power over that of all else in the mixture, in dB, over the labelled time.

    The three `BENEFITS` are with equal gains, with the decoder's, and with the attended talker's always at the top.
    They are NaN if no trial has both labels and clean sounds.
    """
    energies = np.zeros((len(BENEFITS), 2))
    for each in decoded:
        trial, fs = each.trial, _rate([each])
        if not (has_clean_streams(trial) and playable(trial.streams)) or (trial.attended == UNKNOWN).all():
            continue
        clean, sounds = (_sounds(version.streams, trial, fs) for version in (trial, trial.as_tested()))
        shares = talker_shares(clean, sounds, fs) if trial.separated else None
        for samples, attended, gains in _gains(each, fs):
            is_attended = np.arange(len(sounds))[:, None] == attended
            wanted = sounds[:, samples] * is_attended if shares is None else shares[attended, :, samples].T
            parts = np.array([wanted, sounds[:, samples] - wanted]) * (attended != UNKNOWN)
            for row, steering in enumerate((np.zeros_like(gains), gains, is_attended)):
                energies[row] += np.square((_weights(steering) * parts).sum(axis=1)).sum(axis=1)
    ratios = [10 * math.log10(wanted / rest) if wanted and rest else math.nan for wanted, rest in energies]
    return dict(zip(BENEFITS, ratios, strict=True))


def _rate(decoded: Sequence[Decoded]) -> int:
    fs = 0
    for file in {o.path for each in decoded for stream in each.trial.as_tested().streams for o in stream.origins}:
        with open_sound(str(file)) as sound:
            fs = max(fs, sound.fs)
    return fs


def _sounds(streams: Sequence[Stream], trial: Trial, fs: int) -> np.ndarray:
    return np.array([play(stream.origins, fs, round(trial.duration * fs)) for stream in streams])


def _gains(decoded: Decoded, fs: int) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Block by block: the numbers of the samples, the attended talker (time,), and each one's gain (talker, time)."""
    trial, n_samples = decoded.trial, round(decoded.trial.duration * fs)
    gains = np.vstack([np.full(len(decoded.candidates), 0.5), decoded.stacked("gains")])
    ramp = min(RAMP, np.diff(decoded.times).min(initial=RAMP))
    knots = np.r_[0, np.stack([decoded.times, decoded.times + ramp], axis=1).ravel()]
    for first in range(0, n_samples, 10 * fs):
        samples = np.arange(first, min(first + 10 * fs, n_samples))
        curves = np.stack([np.interp(samples / fs, knots, values.repeat(2)[:-1]) for values in gains.T])
        rows = (samples * trial.fs / fs).astype(int).clip(max=trial.n_samples - 1)
        places = decoded.places[:, rows].astype(int)
        own = np.where(places == UNKNOWN, 0.5, np.take_along_axis(curves, places, axis=0))
        yield samples, trial.attended[rows], own


def _weights(gains: np.ndarray) -> np.ndarray:
    """Weights (talker, time) that add up to one, and so cannot clip."""
    weights = 10 ** (RANGE_DB * gains / 20)
    return weights / weights.sum(axis=0)
