"""Cuts the EEG that one row describes out of its recording, on the recording's clock."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from aad.datasets.manifest.library import Library
from aad.datasets.manifest.rows import Row
from aad.datasets.manifest.times import Cue, resolve
from aad.dsp.gaps import bridge
from aad.errors import InputError
from aad.formats.audio import MAX_HOURS, SLOWEST_SOUND
from aad.formats.channel_types import Layout
from aad.formats.clocks import Clock, Run
from aad.formats.markers import by_label
from aad.formats.recordings import Recording

MIN_SECONDS = 0.05
MAX_VALUES = 4_000_000_000
SPARE_SAMPLES = 10
SAME_RATE = 0.01
"""Rates that differ by less are one rate, as set and as measured."""

_LONGEST_BRIDGE = 0.5


@dataclass(frozen=True, eq=False)
class Stretch:
    """A row's `signals` (channel, time) in microvolts.

    Attributes:
        start: Where they begin, in seconds on their recording's clock.
        stop: Where they ended before a stream cut them short.
        anchored: Whether the file's own 0 or the row says where the sound begins.
        open_ended: Whether they are meant to end with the streams.
    """

    row: Row
    recording: Recording
    layout: Layout
    fs: float
    start: float
    stop: float
    signals: np.ndarray
    notes: tuple[str, ...] = ()
    anchored: bool = True
    open_ended: bool = False

    @property
    def n_samples(self) -> int:
        return self.signals.shape[1]

    @property
    def duration(self) -> float:
        return self.n_samples / self.fs


def cut_eeg(row: Row, library: Library, lasts: float | None = None) -> Stretch:
    """Read a row's EEG. The streams last `lasts` seconds at most. An error's message goes on from the file's name."""
    recording, layout, name = library.recording(row.eeg), library.layout(row.eeg, row.eog), row.eeg.path.name
    fs, notes = _rate(row, recording, library.options.eeg_fs)
    clock = recording.clock(fs)
    # Only in a file of epochs is there no doubt that typed times count from its 0, and not from its first sample.
    origin = clock[0].start if isinstance(row.start, float) and not recording.is_epoch else 0.0
    doubt, first_time = "", origin or recording.first_time
    if abs(first_time) > 1 / fs and any(isinstance(time, float) for time in (row.start, row.stop)):
        advice = f"add {-first_time:g} s" if first_time < 0 else f"subtract {first_time:g} s, or name the markers"
        doubt = (
            f"begins at {first_time:g} s of the clock that its {'times' if origin else 'events'} use, but "
            f"start and stop count from its first sample. If they are on that clock, {advice}."
        )
    start, stop = _times(row, library, clock, origin)
    open_ended = stop is None and lasts is not None and (isinstance(row.start, Cue) or clock[0].start < 0)
    if open_ended and lasts is not None and start + lasts < clock[-1].stop:
        stop = start + lasts
    _check_within(row, recording, clock, start, stop, f" It {doubt}" * bool(doubt))

    end = clock[-1].stop if stop is None else min(clock[-1].stop, stop)
    own = max(clock, key=lambda run: min(run.stop, end) - max(run.start, start))
    first, last = (round((time - own.start) * own.fs) for time in (start, end))
    fs, start, stop = own.fs, own.start + first / own.fs, own.start + last / own.fs
    if not MIN_SECONDS <= stop - start <= MAX_HOURS * 3600:
        raise InputError(
            f"the stretch lasts {stop - start:g} s, but must last from {MIN_SECONDS} s to {MAX_HOURS} hours. "
            f"It is read as {start:g} to {stop:g} s at {fs:g} Hz: check start, stop and eeg_fs."
        )
    if (last - first) * len(layout.names) > MAX_VALUES:
        raise InputError(f"the stretch holds over {MAX_VALUES:,} values. Cut it into trials with start and stop.")

    stretch = Stretch(row, recording, layout, fs, start, stop, np.empty((0, last - first)))
    signals, taken = _fetch(stretch, clock, library.options.unit)
    remarks = [*recording.notes, doubt, *_marks(stretch)]
    if isinstance(row.start, float) and own is not clock[0]:
        remarks.append(f"has a gap from {clock[0].stop:.6g} s on. start and stop are on its clock, which counts gaps.")
    if library.options.strict:
        notes += _check_values(signals, taken, stretch)
        remarks += _check_gaps(stretch, clock)
        signals = signals if taken.all() else np.where(np.isfinite(signals).any(1)[:, None], bridge(signals), signals)
    spans = [np.fmax.reduce(signals[n]) - np.fmin.reduce(signals[n]) for n in layout.eeg]
    if np.fmax.reduce(spans) == 0:
        raise InputError("every EEG channel is flat in this stretch. Check the file, start and stop.")
    notes += [*layout.notes, *(f"{name} {remark}" for remark in remarks if remark)]
    anchored = row.start is not None or clock[0].start != 0
    return replace(stretch, signals=signals, notes=tuple(notes), anchored=anchored, open_ended=open_ended)


def _rate(row: Row, recording: Recording, usual: float | None) -> tuple[float, list[str]]:
    """`usual` stands in where neither the row nor the file gives a rate."""
    typed, own = row.eeg_fs, recording.fs
    if typed is None:
        own = None if own and row.eeg.is_array and own >= SLOWEST_SOUND and not recording.runs else own
        if not (fs := own or usual):
            hint = f" The file mentions {recording.fs:g}." if recording.fs else ""
            raise InputError(f"it is an array, so the column eeg_fs must give its rate in Hz.{hint}")
        return fs, []
    if own is None:
        return typed, []
    if abs(typed / own - 1) < SAME_RATE or typed == recording.nominal_fs:
        user_measured = row.eeg.is_array and own.is_integer() and not typed.is_integer()
        if user_measured or abs(typed / own - 1) < 1e-3:
            return typed if user_measured else own, []
        return own, [f"{row.eeg.path.name} is read at its own rate of {own:g} Hz, and not at eeg_fs = {typed:g} Hz."]
    if not row.eeg.is_array:
        raise InputError(f"it was recorded at {own:g} Hz, but eeg_fs is {typed:g}. Correct eeg_fs or leave it empty.")
    # A variable beside an array may be the rate of something else, so the streams' length decides where it can.
    if own < SLOWEST_SOUND and not (row.streams and row.stop is None):
        raise InputError(
            f"eeg_fs is {typed:g}, but the file gives a rate of {own:g} Hz. "
            "Correct eeg_fs, or save the array without a rate that is not its own."
        )
    return typed, [f"The EEG is read at eeg_fs = {typed:g} Hz, although its file holds a rate of {own:g} Hz."]


def _times(row: Row, library: Library, clock: Clock, origin: float) -> tuple[float, float | None]:
    """Seconds. Without a start, an epoch begins at its 0."""

    def seconds(time: float | Cue, after: float | None = None) -> float:
        return resolve(time, library.markers(row.eeg, clock[0].fs), after) if isinstance(time, Cue) else origin + time

    start = max(clock[0].start, 0.0) if row.start is None else seconds(row.start)
    stop = None if row.stop is None else seconds(row.stop, start)
    if stop is not None and stop <= start:
        raise InputError(f"stop is {_said(row.stop, stop)}, but must come after start, {_said(row.start, start)}.")
    return start, stop


def _said(cell: float | Cue | None, seconds: float) -> str:
    return f"{cell}, at {seconds:g} s" if isinstance(cell, Cue) else f"{seconds:g}"


def _check_within(row: Row, recording: Recording, clock: Clock, start: float, stop: float | None, more: str) -> None:
    begins, ends, fs = clock[0].start, clock[-1].stop, clock[-1].fs
    if recording.truncated and (stop is None or stop > ends + 0.5 / fs):
        raise InputError(
            f"the file is truncated: it ends after {ends:g} s, sooner than its header says. "
            "Copy it again, or give a stop within that time."
        )
    if start < begins - 0.5 / fs:
        raise InputError(f"it begins at {begins:g} s, but start is {_said(row.start, start)}.")
    late_start = start >= ends - 0.5 / fs
    if late_start or (stop is not None and stop > ends + (SPARE_SAMPLES + 0.5) / fs):
        late = f"start is {_said(row.start, start)}" if late_start else f"stop is {_said(row.stop, stop or 0)}"
        doubt = f"Is eeg_fs ({fs:g}) right, and are" if row.eeg.is_array else "Is it the right file, and are"
        after = " after its 0" * (begins != 0)
        raise InputError(f"it lasts {ends:g} s{after}, but {late}. {doubt} the times in seconds?{more}")


def _fetch(stretch: Stretch, clock: Clock, unit: str | None) -> tuple[np.ndarray, np.ndarray]:
    """The signals, NaN in the gaps between runs, and which of their samples were recorded."""
    pieces = []
    for run in clock:
        skipped = round((stretch.start - run.start) * run.fs)
        at = 0 if skipped >= 0 else round((run.start - stretch.start) * stretch.fs)
        if (count := min(run.count - max(skipped, 0), stretch.n_samples - at)) > 0:
            first = run.first + max(skipped, 0)
            pieces.append((at, stretch.recording.microvolts(first, first + count, stretch.layout.eeg, unit)))
    if len(pieces) == 1 and pieces[0][1].shape[1] == stretch.n_samples:
        return pieces[0][1], np.ones(stretch.n_samples, dtype=bool)
    signals = np.full((len(stretch.layout.names), stretch.n_samples), np.nan, dtype=np.float32)
    taken = np.zeros(stretch.n_samples, dtype=bool)
    for at, piece in pieces:
        signals[:, at : at + piece.shape[1]], taken[at : at + piece.shape[1]] = piece, True
    return signals, taken


def _check_gaps(stretch: Stretch, clock: Clock) -> list[str]:
    """Short gaps are bridged, so that what follows them stays in step with the sound."""

    def within(before: Run, after: Run) -> float:
        return min(after.start, stretch.stop) - max(before.stop, stretch.start)

    gaps = list(pairwise(clock))
    for before, after in gaps:
        if within(before, after) > _LONGEST_BRIDGE:
            raise InputError(
                f"the recording has a gap from {before.stop:.6g} to {after.start:.6g} s, within this row. "
                "Stop before it, and make the rest a trial of its own, with stream_start."
            )
    if not any(within(*gap) > 0.5 / stretch.fs for gap in gaps):
        return []
    short = [(a.stop, b.start - a.stop) for a, b in gaps if 0 < b.start - a.stop <= _LONGEST_BRIDGE]
    short = short or [(stretch.start, sum(max(within(*gap), 0) for gap in gaps))]
    lost = f"{len(short)} gap(s) of {sum(length for _, length in short):.2f} s in all, first at {short[0][0]:.2f} s"
    return [f"has {lost}. Within a trial they are filled in, so that the rest stays in step."]


def _marks(stretch: Stretch) -> list[str]:
    """What the file marks as bad or as cut within the stretch."""
    marks, margin, found = stretch.recording.marks(stretch.fs), 2 / stretch.fs, []
    inside = [mark for mark in marks if mark.is_break and stretch.start + margin < mark.time < stretch.stop - margin]
    if inside := list({round(mark.time, 2): mark for mark in inside}.values()):
        times = ", ".join(f"{round(mark.time, 2):g}" for mark in inside[:3]) + " and more" * (len(inside) > 3)
        found.append(
            f"has a boundary ({inside[0].label!r}) at {times} s, within a trial: samples were cut out or the recording "
            f"was paused there.{' What follows is out of step with the sound.' * bool(stretch.row.streams)} "
            "End the row at the boundary."
        )
    for label, bad in by_label(mark for mark in marks if mark.is_bad).items():
        if any(mark.time < stretch.stop and mark.time + mark.duration > stretch.start for mark in bad):
            where = f"{bad[0].time:g} to {bad[0].time + bad[0].duration:g} s"
            more = f" and {len(bad) - 1} more stretch(es), {sum(mark.duration for mark in bad):.1f} s in all,"
            found.append(f"marks {where}{more * (len(bad) > 1)} as {label}. That is used like the rest of a trial.")
    labels, layout = stretch.recording.labels, stretch.layout
    if bads := ", ".join(layout.names[row] for row in layout.eeg if labels[row] in stretch.recording.bads):
        found.append(
            f"marks {bads} as bad; they are used like the others, unless data.aux or preprocess.interpolate names them."
        )
    return found


def _check_values(signals: np.ndarray, taken: np.ndarray, stretch: Stretch) -> list[str]:
    """Refuse NaNs in the EEG and EOG, unless a channel has nothing else. Those in other channels become zeros."""
    layout, gaps = stretch.layout, ~np.isfinite(signals) & taken
    if not taken.any():
        return []
    empty = (gaps == taken).all(axis=1)
    alive = not empty[list(layout.eeg)].all()
    if broken := [row for row in (*layout.eeg, *layout.eog) if gaps[row].any() and not (alive and empty[row])]:
        names = ", ".join(layout.names[row] for row in broken[:5]) + " and more" * (len(broken) > 5)
        at = stretch.start + gaps[broken].any(axis=0).argmax() / stretch.fs
        raise InputError(
            f"it has NaN or infinite values in {names}, first at {at:g} s. "
            "Repair them, avoid them with start and stop, or set those channels aside with data.aux."
        )
    gaps[list(layout.eeg)] = False  # Preprocessing drops or rebuilds those.
    signals[gaps] = 0
    # Markers and slow sensors are mostly blank by design.
    names = ", ".join(
        layout.names[row] for row in layout.aux if 0 < gaps[row].mean() < 0.5 or (empty[row] and row in layout.eog)
    )
    return [f"Missing values in the auxiliary channels {names} were set to 0."] if names else []
