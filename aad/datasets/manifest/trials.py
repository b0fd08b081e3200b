"""Joins the rows that share a subject and a trial into one `Trial`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from aad.datasets.manifest.cuts import SAME_RATE, Stretch, cut_eeg
from aad.datasets.manifest.excerpts import Excerpt, fit_stream, note_surplus
from aad.datasets.manifest.library import Library
from aad.datasets.manifest.problems import Problems
from aad.datasets.manifest.rows import Row
from aad.datasets.manifest.times import Cue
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
    mixture: Excerpt | None = None


def read_parts(rows: Sequence[Row], library: Library, problems: Problems) -> list[Part]:
    """The parts of a trial in playing order, or none once each fault is in `problems`."""
    before = problems.count
    opened = []
    for row in rows:
        audios = []
        for n, reference in enumerate(row.streams, start=1):
            with problems.at(row.number, f"stream{n} ({reference}): "):
                audios.append(library.audio(reference, row.stream_fs))
        mixture = None
        with problems.at(row.number, f"mixture ({row.mixture}): "):
            if row.mixture and (row.mixture.is_array or row.mixture.channel is not None):
                raise InputError("it must be a whole sound file, with a channel for each microphone.")
            mixture = library.audio(row.mixture, None) if row.mixture else None
        heard = [audio.duration - (row.stream_start or 0) for audio in audios or filter(None, [mixture])]
        with problems.at(row.number, f"eeg ({row.eeg}): "):
            opened.append((cut_eeg(row, library, _lasts(row, audios, heard)), audios, mixture))
    if len({row.eeg for row in rows}) == 1:
        opened.sort(key=lambda each: each[0].start)

    parts: list[Part] = []
    for index, (stretch, audios, mixture) in enumerate(opened):
        if problems.count == before:
            later = {audio.source for _, others, _ in opened[index + 1 :] for audio in others}
            with problems.at(stretch.row.number):
                previous = parts[-1] if parts else None
                part = _part(stretch, audios, previous, later, library.options.strict)
                parts.append(_with_mixture(part, mixture, previous))
    return parts if problems.count == before else []


def _lasts(row: Row, audios: list[Audio], heard: list[float]) -> float | None:
    """How long the streams can last. An epoch's own length is the only check of the rate of an envelope."""
    sure = isinstance(row.start, Cue) or all(audio.envelope is None for audio in audios)
    return min(heard) if heard and sure and min(heard) > 0 else None


def _with_mixture(part: Part, audio: Audio | None, previous: Part | None) -> Part:
    """A trial has one stretch of one mixture, which its first row names."""
    row, first = part.stretch.row, previous and previous.mixture
    if previous is not None and (audio and audio.source) != (first and first.audio.source):
        raise InputError(f"it differs in its mixture from row {previous.stretch.row.number}. {_JOINED}")
    if audio is None:
        return part
    start = first.start + previous.stretch.duration if first and previous else row.mixture_start
    excerpt = Excerpt(audio, (row.stream_start or 0.0) if start is None else start)
    return replace(part, stretch=fit_stream(part.stretch, "mixture", excerpt, True, True), mixture=excerpt)


def _part(stretch: Stretch, audios: list[Audio], previous: Part | None, later: set[str], strict: bool) -> Part:
    row = stretch.row
    late = stretch.start if row.start is None and previous is None else 0.0  # An epoch may begin after its sound.
    columns, ends = tuple(range(len(row.azimuths))), {}
    if previous is not None:
        _check_continues(stretch, previous.stretch)
        stretch = _at_rate(stretch, previous.stretch.fs)
        columns = _follow_talkers(row, audios, previous)
        ends = {excerpt.audio.source: excerpt.start + previous.stretch.duration for excerpt in previous.excerpts}
    excerpts = [
        Excerpt(audio, ends.get(audio.source, late) if row.stream_start is None else row.stream_start)
        for audio in audios
    ]
    stretch = note_surplus(stretch, excerpts)
    sources = [audio.source for audio in audios]
    for n, excerpt in enumerate(excerpts):
        if (twin := sources.index(sources[n])) < n:
            several = audios[n].envelope is None or audios[n].bands is not None
            hint = f" For a file that holds both talkers, write {audios[n].reference}:1 and :2." * several
            raise InputError(f"stream{twin + 1} and stream{n + 1} are the same audio, but must differ.{hint}")
        stretch = fit_stream(stretch, f"stream{n + 1}", excerpt, sources[n] in later, strict)
    excerpts = [excerpts[column] for column in columns] if excerpts else []
    if previous is not None and _kinds(excerpts) != _kinds(previous.excerpts):
        raise InputError(f"its streams differ in kind or rate from row {previous.stretch.row.number}'s. {_JOINED}")
    return Part(stretch, tuple(excerpts), columns)


def _kinds(excerpts: Iterable[Excerpt]) -> list[tuple[float, int] | None]:
    audios = [excerpt.audio for excerpt in excerpts]
    return [None if a.envelope is None else (a.fs, 1 if a.bands is None else len(a.bands)) for a in audios]


def _at_rate(stretch: Stretch, fs: float) -> Stretch:
    """Two files of one amplifier differ in their measured rates. Each sample is taken from the nearest in time."""
    if stretch.fs == fs:
        return stretch
    nearest = (np.arange(round(stretch.duration * fs)) * stretch.fs / fs).round().astype(int)
    return replace(stretch, fs=fs, signals=stretch.signals.take(nearest, axis=1, mode="clip"))


def _check_continues(stretch: Stretch, previous: Stretch) -> None:
    row, earlier = stretch.row, previous.row
    for what, now, then in (
        ("rate", previous.fs if abs(stretch.fs / previous.fs - 1) < SAME_RATE else stretch.fs, previous.fs),
        ("channels", sorted(stretch.layout.keys), sorted(previous.layout.keys)),
        ("EOG channels", len(stretch.layout.eog), len(previous.layout.eog)),
        ("number of talkers", (len(row.streams), len(row.azimuths)), (len(earlier.streams), len(earlier.azimuths))),
    ):
        if now != then:
            raise InputError(f"it differs in its {what} from row {earlier.number}. {_JOINED}")
    if row.eeg == earlier.eeg and abs(stretch.start - previous.stop) > 1.5 / stretch.fs:
        raise InputError(
            f"it starts at {stretch.start:g} s, but row {earlier.number} stops at {previous.stop:g} s, "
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

    signals = np.hstack([each.signals[[each.layout.keys.index(key) for key in layout.keys]] for each in stretches])

    def over_time(values: Sequence[object]) -> np.ndarray:
        steps = np.array(values).T
        return steps[..., 0] if len(parts) == 1 else np.repeat(steps, lengths, axis=-1)

    mixture = None
    if (heard := parts[0].mixture) is not None:
        stop = min(heard.start + sum(lengths) / first.fs, heard.audio.duration)
        mixture = Origin(heard.audio.source, heard.start, stop, str(heard.audio.reference.path))
    remarks = [note for stretch in stretches for note in (*stretch.row.notes, *stretch.notes)]
    attended = [
        UNKNOWN if row.attended == UNKNOWN else part.columns.index(row.attended)
        for part, row in zip(parts, rows, strict=True)
    ]
    return Trial(
        subject=first.row.subject,
        name=name,
        fs=first.fs,
        **layout.fields(signals),
        streams=tuple(_stream(parts, index) for index in range(len(first.row.streams))),
        attended=over_time(attended),
        azimuths=over_time([[part.stretch.row.azimuths[column] for column in part.columns] for part in parts]),
        order=order,
        story=_label(row.story for row in rows),
        condition=_label(row.condition for row in rows),
        notes=tuple(dict.fromkeys([*notes, *remarks])),
        recordings=tuple(map(recorded, stretches)),
        block=_label(row.block for row in rows),
        group=_label(row.group for row in rows),
        mixture=mixture,
    )


def recorded(stretch: Stretch) -> Origin:
    """Where the EEG is in its continuous recording, as far as the file knows."""
    source, zero = stretch.recording.parent or (stretch.recording.identity, 0.0)
    return Origin(source, zero + stretch.start, zero + stretch.start + stretch.duration)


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
            n_samples = round(elapsed * audio.fs) - sum(piece.shape[1] for piece in pieces)
            bands = audio.envelope[None] if audio.bands is None else audio.bands
            pieces.append(bands.take(round(start * audio.fs) + np.arange(n_samples), axis=1, mode="clip"))
    talker = _label(part.stretch.row.talkers[part.columns[index]] for part in parts)
    if not pieces:
        return Stream(talker=talker, origins=tuple(origins))
    bands = np.hstack(pieces)
    if not np.ptp(bands, axis=1).any():
        reference = parts[0].excerpts[index].audio.reference
        raise InputError(f"stream{index + 1} ({reference}) is constant throughout the trial, but must be an envelope.")
    return Stream(bands.mean(axis=0), audio.fs, talker, tuple(origins), features=bands if len(bands) > 1 else None)
