"""Cuts out the EEG and the audio that one row describes, and checks that they fit together."""

from dataclasses import dataclass, replace

import numpy as np

from aad.datasets.manifest.library import Library
from aad.datasets.manifest.rows import Row
from aad.errors import InputError
from aad.formats.audio import MAX_HOURS, Audio
from aad.formats.channel_types import Layout
from aad.formats.recordings import Recording

MIN_SECONDS = 0.1
MAX_VALUES = 4_000_000_000

_SPARE_SAMPLES = 10
_SLOWEST_SOUND = 8000
_USUAL_RATES = (
    *(10, 16, 20, 25, 32, 40, 50, 60, 64, 70, 80, 100, 120, 125, 128, 160, 200, 250, 256, 500, 512),
    *(1000, 1024, 2000, 2048, 4096, 5000, 8000, 8192, 16000, 16384, 22050, 32000, 44100, 48000),
)


@dataclass(frozen=True, eq=False)
class Stretch:
    """A row's `signals` (channel, time) in microvolts, which begin at the sample `first` of their recording."""

    row: Row
    recording: Recording
    layout: Layout
    fs: float
    first: int
    signals: np.ndarray
    notes: tuple[str, ...] = ()

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    @property
    def duration(self) -> float:
        return self.n_samples / self.fs


@dataclass(frozen=True, eq=False)
class Excerpt:
    """The part of a stream that begins `start` seconds into `audio`."""

    audio: Audio
    start: float


def cut_eeg(row: Row, library: Library) -> Stretch:
    """Read a row's EEG. An error's message goes on from the file's name."""
    recording, layout = library.recording(row.eeg), library.layout(row.eeg, row.eog)
    fs, notes = _rate(row, recording)
    length = recording.n_samples / fs
    first = round((row.start or 0) * fs)
    last = recording.n_samples if row.stop is None else round(row.stop * fs)
    if recording.truncated and (row.stop is None or last > recording.n_samples):
        raise InputError(
            f"the file is truncated: it ends after {length:g} s, sooner than its header or markers say. "
            "Copy it again, or give a stop within that time."
        )
    if first >= recording.n_samples or last > recording.n_samples + _SPARE_SAMPLES:
        column, value = ("start", row.start) if first >= recording.n_samples else ("stop", row.stop)
        doubt = f"Is eeg_fs ({fs:g}) right, and are" if row.eeg.is_array else "Is the file whole, and are"
        raise InputError(f"it lasts {length:g} s, but {column} is {value or 0:g}. {doubt} the times in seconds?")
    last = min(last, recording.n_samples)
    if not MIN_SECONDS <= (last - first) / fs <= MAX_HOURS * 3600:
        raise InputError(
            f"the stretch lasts {(last - first) / fs:g} s, but must last from {MIN_SECONDS} s to {MAX_HOURS} hours. "
            f"It is read as {first / fs:g} to {last / fs:g} s at {fs:g} Hz: check start, stop and eeg_fs."
        )
    if (last - first) * len(layout.names) > MAX_VALUES:
        raise InputError(f"the stretch holds over {MAX_VALUES:,} values. Cut it into trials with start and stop.")

    factors = recording.to_microvolts(layout.eeg, library.options.unit)
    signals = np.empty((len(layout.names), last - first), dtype=np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        np.multiply(recording.fetch(first, last), factors[:, None], out=signals)
    notes += _check_values(signals, layout, first, fs)
    if recording.bads:
        notes.append(f"{row.eeg.path.name} marks {', '.join(recording.bads)} as bad; they are read like the others.")
    return Stretch(row, recording, layout, fs, first, signals, tuple(notes))


def _rate(row: Row, recording: Recording) -> tuple[float, list[str]]:
    fs = row.eeg_fs if row.eeg.is_array else recording.fs
    if fs is None:
        hint = f" The file mentions {recording.fs:g}." if recording.fs else ""
        raise InputError(f"it is an array, so the column eeg_fs must give its rate in Hz.{hint}")
    if row.eeg_fs is None or recording.fs is None or np.isclose(row.eeg_fs, recording.fs, rtol=1e-3):
        return fs, []
    if not row.eeg.is_array:
        raise InputError(
            f"it was recorded at {fs:g} Hz, but eeg_fs is {row.eeg_fs:g}. Correct eeg_fs or leave it empty."
        )
    # A variable beside an array may be the rate of something else, so the streams' length decides where it can.
    if recording.fs < _SLOWEST_SOUND and not (row.streams and row.stop is None):
        raise InputError(
            f"eeg_fs is {fs:g}, but the file gives a rate of {recording.fs:g} Hz. "
            "Correct eeg_fs, or save the array without a rate that is not its own."
        )
    return fs, [f"The EEG is read at eeg_fs = {fs:g} Hz, although its file holds a rate of {recording.fs:g} Hz."]


def _check_values(signals: np.ndarray, layout: Layout, first: int, fs: float) -> list[str]:
    """Refuse gaps in the EEG and EOG. Those in other channels, such as markers that are mostly blank, become zeros."""
    gaps = ~np.isfinite(signals)
    if broken := [row for row in (*layout.eeg, *layout.eog) if gaps[row].any()]:
        names = ", ".join(layout.names[row] for row in broken[:5]) + " and more" * (len(broken) > 5)
        at = (first + gaps[broken].any(axis=0).argmax()) / fs
        raise InputError(
            f"it has NaN or infinite values in {names}, first at {at:g} s. "
            "Repair them, avoid them with start and stop, or set those channels aside with data.aux."
        )
    if not any(np.ptp(signals[row]) for row in layout.eeg):
        raise InputError("every EEG channel is flat in this stretch. Check the file, start and stop.")
    signals[gaps] = 0
    names = ", ".join(layout.names[row] for row in np.flatnonzero(gaps.any(axis=1)))
    return [f"Missing values in the auxiliary channels {names} were set to 0."] if names else []


def fit_stream(stretch: Stretch, column: str, excerpt: Excerpt, goes_on: bool) -> Stretch:
    """Check a stream against the EEG, and drop the EEG's last few samples if the stream lacks them.

    `goes_on` says that a later row of the trial continues with this audio.
    """
    row, audio = stretch.row, excerpt.audio
    left = audio.duration - excerpt.start
    slack = max(_SPARE_SAMPLES / min(stretch.fs, audio.fs), min(0.01 * stretch.duration, 1.0))
    mismatch = f"the EEG lasts {stretch.duration:.1f} s but {column} ({audio.reference}) lasts {max(left, 0):.1f} s"
    mismatch += f" from {excerpt.start:g} s on." if excerpt.start else "."
    if left < max(stretch.duration - slack, MIN_SECONDS):
        if audio.truncated:
            raise InputError(f"{mismatch} The file is truncated: copy it again.")
        advice = "Is the file truncated? Otherwise end the EEG sooner with stop, or correct stream_start."
        if excerpt.start and row.stream_start is None:
            advice = "This row continues an earlier one of the same subject and trial. Is it a trial of its own?"
        raise InputError(f"{mismatch} {_rate_advice(stretch, excerpt) or advice}")

    if left > stretch.duration + slack and row.stream_start is None and not goes_on:
        spans_recording = abs(audio.duration - stretch.recording.n_samples / stretch.fs) <= slack
        if spans_recording and abs(stretch.first / stretch.fs - excerpt.start) > 1 / stretch.fs:
            raise InputError(
                f"{column} ({audio.reference}) is as long as the whole EEG file, so it is unclear where this stretch "
                "begins in it. Give stream_start: the same as start if they were recorded together, or else 0."
            )
        if not spans_recording:
            advice = _rate_advice(stretch, excerpt)
            if advice or (row.stop is None and audio.envelope is not None):
                advice = advice or "Are eeg_fs and stream_fs right, and is the EEG file whole?"
                raise InputError(f"{mismatch} {advice} If the stream does outlast the EEG, give stream_start.")
            if row.stop is None:
                note = "Some sound files outlast their EEG. Both were taken to begin together."
                stretch = replace(stretch, notes=(*stretch.notes, note))

    stretch = replace(stretch, signals=stretch.signals[:, : round(left * stretch.fs)])
    if audio.envelope is not None:
        heard = audio.envelope[round(excerpt.start * audio.fs) :][: round(stretch.duration * audio.fs)]
        if not np.isfinite(heard).all():
            at = excerpt.start + np.isfinite(heard).argmin() / audio.fs
            raise InputError(
                f"{column} ({audio.reference}) has NaN or infinite values, first at {at:g} s. Repair them."
            )
    return stretch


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
        for usual in _USUAL_RATES
        if abs(exact / usual - 1) < 0.005 and usual != typed
    )
