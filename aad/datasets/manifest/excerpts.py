"""The part of each stream that a row's EEG goes with, and the checks that they fit together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from aad.datasets.manifest.cuts import MIN_SECONDS, SPARE_SAMPLES, Stretch
from aad.errors import InputError
from aad.formats.audio import Audio
from aad.formats.clocks import USUAL_RATES

_HARMLESS = 0.05
"""Seconds by which EEG and sound can be out of line with the response still among a model's lags."""


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The part of a stream that begins `start` seconds into `audio`."""

    audio: Audio
    start: float


def note_surplus(stretch: Stretch, excerpts: Sequence[Excerpt]) -> Stretch:
    """EEG that outlasts every stream may have begun before them, unless something says where the sound begins."""
    surplus = min((stretch.duration - each.audio.duration + each.start for each in excerpts), default=0)
    rounding = max((2 / each.audio.fs for each in excerpts), default=0)
    if stretch.anchored or surplus <= max(_HARMLESS, rounding):
        return stretch
    note = (
        f"The EEG lasts {surplus:.1f} s longer than its streams, and that was cut from its end. If it is a baseline "
        f"before the sound, everything is {surplus:.1f} s out of line. Say where the sound begins in the column start."
    )
    return replace(stretch, notes=(*stretch.notes, note))


def fit_stream(stretch: Stretch, column: str, excerpt: Excerpt, goes_on: bool, strict: bool) -> Stretch:
    """Check a stream against the EEG, and drop the EEG's last few samples if the stream lacks them.

    `goes_on` says that a later row of the trial continues with this audio. Unless `strict`, NaNs pass.
    """
    row, audio = stretch.row, excerpt.audio
    left = audio.duration - excerpt.start
    slack = max(SPARE_SAMPLES / min(stretch.fs, audio.fs), min(0.01 * stretch.duration, 1.0))
    mismatch = f"the EEG lasts {stretch.duration:.1f} s but {column} ({audio.reference}) lasts {max(left, 0):.1f} s"
    mismatch += f" from {excerpt.start:g} s on." if excerpt.start else "."
    ends_here = stretch.open_ended and not audio.truncated
    if left < max(0 if ends_here else stretch.duration - slack, MIN_SECONDS):
        if audio.truncated:
            raise InputError(f"{mismatch} The file is truncated: copy it again.")
        advice = "Give start and stop where the sound begins and ends in the EEG, or correct stream_start."
        if excerpt.start and row.stream_start is None:
            advice = "This row continues an earlier one of the same subject and trial. Is it a trial of its own?"
        raise InputError(f"{mismatch} {_rate_advice(stretch, excerpt) or advice}")

    if left > stretch.duration + slack and row.stream_start is None and not goes_on and not _cut_to_another(stretch):
        spans_recording = abs(audio.duration - stretch.recording.n_samples / stretch.fs) <= slack
        if spans_recording and abs(stretch.start - excerpt.start) > 1 / stretch.fs:
            raise InputError(
                f"{column} ({audio.reference}) is as long as the whole EEG file, so it is unclear where this stretch "
                "begins in it. Give stream_start: the same as start if they were recorded together, or else 0."
            )
        if not spans_recording:
            advice = _rate_advice(stretch, excerpt)
            if advice or (row.stop is None and audio.envelope is not None):
                advice = advice or "Are eeg_fs and stream_fs right, and is it the right EEG file?"
                raise InputError(f"{mismatch} {advice} If the stream does outlast the EEG, give stream_start.")
            if row.stop is None:
                note = "Some sound files outlast their EEG. Both were taken to begin together."
                stretch = replace(stretch, notes=(*stretch.notes, note))

    stretch = replace(stretch, signals=stretch.signals[:, : round(left * stretch.fs)])
    if audio.envelope is not None and strict:
        heard = audio.envelope[round(excerpt.start * audio.fs) :][: round(stretch.duration * audio.fs)]
        if not np.isfinite(heard).all():
            at = excerpt.start + np.isfinite(heard).argmin() / audio.fs
            raise InputError(
                f"{column} ({audio.reference}) has NaN or infinite values, first at {at:g} s. Repair them."
            )
    return stretch


def _cut_to_another(stretch: Stretch) -> bool:
    """Whether the EEG ends with a shorter stream, and not with its file."""
    return stretch.open_ended and stretch.stop < stretch.recording.clock(stretch.fs)[-1].stop - 1 / stretch.fs


def _rate_advice(stretch: Stretch, excerpt: Excerpt) -> str:
    """Name each typed rate that, replaced by a usual one, would make the lengths agree."""
    audio, row = excerpt.audio, stretch.row
    needed = {}
    if audio.envelope is not None:
        needed["stream_fs"] = (audio.fs, audio.n_samples / (excerpt.start + stretch.duration))
    if row.eeg.is_array and row.stop is None and not excerpt.start:
        needed["eeg_fs"] = (stretch.fs, stretch.n_samples / audio.duration)
    return " ".join(
        f"Is {column} right? It is {typed:g}; at {usual} Hz the lengths would agree."
        for column, (typed, exact) in needed.items()
        for usual in USUAL_RATES
        if abs(exact / usual - 1) < 0.005 and usual != typed
    )
