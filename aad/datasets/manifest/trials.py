"""Joins the rows that share a subject and a trial into one `Trial`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aad.datasets.manifest.library import Library
from aad.datasets.manifest.problems import Problems
from aad.datasets.manifest.rows import Row
from aad.datasets.manifest.stretches import Excerpt, Stretch, cut_eeg, fit_stream
from aad.errors import InputError
from aad.formats.audio import Audio
from aad.trial import UNKNOWN, Origin, Stream, Trial

_JOINED = "Rows with the same subject and trial are joined; if these are separate trials, name them differently."


@dataclass(frozen=True, eq=False)
class Part:
    """A row's EEG and streams. `columns` holds the row's talker, from 0, for each of the trial's."""

    stretch: Stretch
    excerpts: tuple[Excerpt, ...]
    columns: tuple[int, ...]


def read_parts(rows: Sequence[Row], library: Library, problems: Problems) -> list[Part]:
    """The parts of a trial in playing order, or none once each fault is in `problems`."""
    before = problems.count
    if len({row.eeg for row in rows}) == 1:
        rows = sorted(rows, key=lambda row: row.start or 0)
    opened = []
    for row in rows:
        audios = []
        for n, reference in enumerate(row.streams, start=1):
            with problems.at(row.number, f"stream{n} ({reference}): "):
                audios.append(library.audio(reference, row.stream_fs))
        with problems.at(row.number, f"eeg ({row.eeg}): "):
            opened.append((cut_eeg(row, library), audios))

    parts: list[Part] = []
    for index, (stretch, audios) in enumerate(opened):
        if problems.count == before:
            later = {audio.source for _, others in opened[index + 1 :] for audio in others}
            with problems.at(stretch.row.number):
                parts.append(_part(stretch, audios, parts[-1] if parts else None, later))
    return parts if problems.count == before else []


def _part(stretch: Stretch, audios: list[Audio], previous: Part | None, later: set[str]) -> Part:
    row = stretch.row
    columns, ends = tuple(range(len(row.azimuths))), {}
    if previous is not None:
        _check_continues(stretch, previous.stretch)
        columns = _follow_talkers(row, audios, previous)
        ends = {excerpt.audio.source: excerpt.start + previous.stretch.duration for excerpt in previous.excerpts}
    excerpts = [
        Excerpt(audio, ends.get(audio.source, 0.0) if row.stream_start is None else row.stream_start)
        for audio in audios
    ]
    sources = [audio.source for audio in audios]
    for n, excerpt in enumerate(excerpts):
        if (twin := sources.index(sources[n])) < n:
            hint = f" For a stereo file, write {audios[n].reference}:1 and :2." if audios[n].envelope is None else ""
            raise InputError(f"stream{twin + 1} and stream{n + 1} are the same audio, but must differ.{hint}")
        stretch = fit_stream(stretch, f"stream{n + 1}", excerpt, sources[n] in later)
    excerpts = [excerpts[column] for column in columns] if excerpts else []
    if previous is not None and _kinds(excerpts) != _kinds(previous.excerpts):
        raise InputError(f"its streams differ in kind or rate from row {previous.stretch.row.number}'s. {_JOINED}")
    return Part(stretch, tuple(excerpts), columns)


def _kinds(excerpts: Iterable[Excerpt]) -> list[float | None]:
    return [None if excerpt.audio.envelope is None else excerpt.audio.fs for excerpt in excerpts]


def _check_continues(stretch: Stretch, previous: Stretch) -> None:
    row, earlier = stretch.row, previous.row
    for what, now, then in (
        ("rate", stretch.fs, previous.fs),
        ("channels", sorted(stretch.layout.keys), sorted(previous.layout.keys)),
        ("EOG channels", len(stretch.layout.eog), len(previous.layout.eog)),
        ("number of talkers", (len(row.streams), len(row.azimuths)), (len(earlier.streams), len(earlier.azimuths))),
    ):
        if now != then:
            raise InputError(f"it differs in its {what} from row {earlier.number}. {_JOINED}")
    end = previous.recording.n_samples if earlier.stop is None else round(earlier.stop * previous.fs)
    if row.eeg == earlier.eeg and abs(stretch.first - end) > 1:
        raise InputError(
            f"it starts at {stretch.first / stretch.fs:g} s, but row {earlier.number} stops at {end / stretch.fs:g} s, "
            f"and a trial has no gaps or overlaps. {_JOINED}"
        )


def _follow_talkers(row: Row, audios: list[Audio], previous: Part) -> tuple[int, ...]:
    """Keep each talker in one stream, even where a switch is written by swapping the files between columns."""
    earlier = previous.stretch.row
    for now, then in (
        ([audio.source for audio in audios], [excerpt.audio.source for excerpt in previous.excerpts]),
        (list(row.talkers), [earlier.talkers[column] for column in previous.columns]),
    ):
        if now and len(set(now)) == len(now) and set(now) == set(then):
            return tuple(now.index(name) for name in then)
    return previous.columns


def join(parts: Sequence[Part], name: str, order: int, notes: Sequence[str]) -> Trial:
    """The trial, with its channels in the order of the first part's file."""
    stretches = [part.stretch for part in parts]
    first, rows = stretches[0], [stretch.row for stretch in stretches]
    layout, lengths = first.layout, [stretch.n_samples for stretch in stretches]

    def signals(channels: Sequence[int]) -> np.ndarray:
        keys = [layout.keys[channel] for channel in channels]
        return np.hstack([each.signals[[each.layout.keys.index(key) for key in keys]] for each in stretches])

    def over_time(values: Sequence[object]) -> np.ndarray:
        steps = np.array(values).T
        return steps[..., 0] if len(parts) == 1 else np.repeat(steps, lengths, axis=-1)

    positions = layout.positions
    if positions is None and first.recording.positions is not None:
        measured = first.recording.positions[list(layout.eeg)]
        positions = measured if np.isfinite(measured).any() else None
    attended = [
        UNKNOWN if row.attended == UNKNOWN else part.columns.index(row.attended)
        for part, row in zip(parts, rows, strict=True)
    ]
    return Trial(
        subject=first.row.subject,
        name=name,
        eeg=signals(layout.eeg),
        fs=first.fs,
        channels=tuple(layout.names[channel] for channel in layout.eeg),
        positions=positions,
        aux=signals(layout.aux) if layout.aux else None,
        aux_channels=tuple(layout.names[channel] for channel in layout.aux),
        eog=tuple(layout.names[channel] for channel in layout.eog),
        streams=tuple(_stream(parts, index) for index in range(len(first.row.streams))),
        attended=over_time(attended),
        azimuths=over_time([[part.stretch.row.azimuths[column] for column in part.columns] for part in parts]),
        order=order,
        story=_label(row.story for row in rows),
        condition=_label(row.condition for row in rows),
        notes=tuple(dict.fromkeys([*notes, *(note for stretch in stretches for note in stretch.notes)])),
    )


def _label(names: Iterable[str]) -> str | None:
    return " + ".join(dict.fromkeys(filter(None, names))) or None


def _stream(parts: Sequence[Part], index: int) -> Stream:
    origins: list[Origin] = []
    pieces: list[np.ndarray] = []
    elapsed = 0.0
    for part in parts:
        audio, start = part.excerpts[index].audio, part.excerpts[index].start
        stop = min(start + part.stretch.duration, audio.duration)
        if origins and origins[-1].source == audio.source and abs(origins[-1].stop - start) <= 1 / part.stretch.fs:
            origins[-1] = replace(origins[-1], stop=min(origins[-1].stop + part.stretch.duration, audio.duration))
        elif audio.envelope is None:
            origins.append(Origin(audio.source, start, stop, str(audio.reference.path), audio.reference.channel))
        else:
            origins.append(Origin(audio.source, start, stop))
        elapsed += part.stretch.duration
        if audio.envelope is not None:
            # Counted from the trial's beginning, so that rounding does not add up over many rows.
            n_samples = round(elapsed * audio.fs) - sum(map(len, pieces))
            pieces.append(audio.envelope.take(round(start * audio.fs) + np.arange(n_samples), mode="clip"))
    talker = _label(part.stretch.row.talkers[part.columns[index]] for part in parts)
    if not pieces:
        return Stream(talker=talker, origins=tuple(origins))
    envelope = np.concatenate(pieces)
    if not np.ptp(envelope):
        reference = parts[0].excerpts[index].audio.reference
        raise InputError(f"stream{index + 1} ({reference}) is constant throughout the trial, but must be an envelope.")
    return Stream(envelope, audio.fs, talker, tuple(origins))
